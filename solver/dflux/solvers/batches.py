"""Adaptive steps, a batch at a time.

All steps of a batch have one length, except that they end on each jump of the data. The length is
what the states present allow, and where accuracy matters what the error in time allows. The batch
is checked after it has been taken, and the steps from the first faulty one on are taken back.

An *allowance* is a step limit, with the interval of states for which it holds. `readings` are the
times at which the probes are read.
"""

import math
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.clock import StepNumbers, landings_among
from dflux.discrete.local_limits import Allowance, LocalLimits
from dflux.discrete.lulls import Lulls
from dflux.errors import RunError
from dflux.solvers.cuts import Cuts, PlannedSteps
from dflux.solvers.leg import Kept
from dflux.solvers.march import Escaped, March, State, StepFailed, StepTable
from dflux.solvers.sampling import sample_steps, states_kept
from dflux.solvers.stepper import steps_in_a_batch, steps_in_a_leg
from dflux.solvers.time_error import TimeError

_FEWEST = 32  # steps in a batch
_GROWTH = 10.0  # of the step, from one batch to the next
_LEAST_HEADROOM = 0.02


class Control(NamedTuple):
    """All that decides the next batch, beside the state at the time t.

    steps: the number of its steps.
    previous: the length of a step in the batch before.
    longest: an upper bound on that length, from the error in time or from a step that failed.
    headroom: the fraction by which the CFL rate may grow during the batch.
    least_rate: a CFL rate that the batch must allow for, such as that of a state just met.
    size: the size of the solution so far, against which errors are measured.
    """

    t: float
    steps: float
    previous: float
    longest: float
    headroom: float = _LEAST_HEADROOM
    least_rate: float = 0.0
    size: float = 0.0


class Batch(NamedTuple):
    """Steps that have passed their checks, and the control for the next ones. `marks` has their
    ends as times, from the batch's start on, and curves are sampled after the steps `samples`.
    `needed` counts the states that would be kept if there were no readings. It decides where a leg
    of the run ends, which must not depend on the probes."""

    marks: Array
    table: StepTable
    kept: Kept
    samples: StepNumbers
    control: Control
    needed: int


class Batches:
    def __init__(self, march: March) -> None:
        self._march, self._discrete = march, (discrete := march.discrete)
        self._limits, self._cuts = LocalLimits(discrete), Cuts(discrete)
        self._lulls = Lulls(discrete.limit)
        self._error = TimeError(discrete) if discrete.limit.needs_accuracy else None
        self._most = steps_in_a_batch(discrete)
        self._room = states_kept(discrete)  # There is memory for this many copies of the state.
        self._widest_sampling = steps_in_a_leg(discrete) // 4
        if discrete.limit.implicit:  # every state is kept
            self._most = max(2, min(self._most, self._room))

    def first_control(self) -> Control:
        dt = self._discrete.dt
        return Control(0.0, _FEWEST, dt, dt if self._error else math.inf)

    def next(self, state: State, control: Control, readings: Array) -> Batch:
        """At least one further step. The state is kept just before each of the `readings` that
        there is room for.
        Raises StepFailed if even a short step fails, as when the solution leaves its range."""
        while True:
            batch = self._attempt(state, control, readings)
            if len(batch.marks) > 1:
                return batch
            control = batch.control

    def _attempt(self, state: State, control: Control, readings: Array) -> Batch:
        """Takes a batch, and keeps those of its steps that pass, which may be none."""
        allowance, planned, control = self._plan(state, control)
        (marks, lengths, at_cuts), unit = planned, self._discrete.dt
        table = self._march.table(marks[:-1] / unit, lengths / unit)
        checked = self._error.checked(len(lengths), at_cuts) if self._error else at_cuts[:0]
        stops, samples = self._stops(state, marks, checked, readings)

        self._march.stepper.restrict(allowance.low, allowance.high)
        try:
            rings, sums = self._march.record(state.ring, state.sums, table, stops)
            kept, failure = Kept(stops, rings, sums), None
        except StepFailed as caught:
            kept, failure = Kept(stops[: len(caught.rings)], caught.rings, caught.sums), caught

        taken = stable = failure.steps - 1 if failure else len(lengths)
        longest, size = _GROWTH * min(control.longest, 1e300), control.size
        if self._error:
            checks = checked[checked < stable]
            taken, fitting, size = self._error.judge(kept, checks, planned, allowance.limit, size)
            longest = min(fitting, _GROWTH * control.previous)
        control = control._replace(t=float(marks[taken]), longest=longest, size=size)
        if failure:
            control = self._after_failure(control, failure, allowance, lengths[stable], taken)
        else:
            headroom = max(control.headroom / 2, _LEAST_HEADROOM)
            # Steps that prove inaccurate have been taken in vain, so the next batch is shorter.
            count = control.steps if taken == stable else taken // 2
            control = control._replace(steps=count, headroom=headroom, least_rate=0.0)

        samples = np.concatenate([samples[samples < taken], [taken]])
        needed = taken if self._discrete.limit.implicit else len(samples) + 3 * len(checked)
        kept = self._up_to(kept, table, taken)
        return Batch(marks[: taken + 1], table.part(0, taken), kept, samples, control, needed)

    def _plan(self, state: State, control: Control) -> tuple[Allowance, PlannedSteps, Control]:
        # If accuracy already keeps the step short, the allowance can take in faster states.
        least_rate = max(control.least_rate, self._limits.rate_for(control.longest))
        lull, until = self._lulls.share_from(control.t, self._discrete.dt)
        allowance = self._limits.for_ring(state.ring, control.headroom, least_rate, lull)
        # A numerical flux may use the speed or λ in force. It finds them in this table over time.
        self._discrete.limit.timetable.enter(control.t, allowance.limit)
        dt = min(allowance.dt, control.longest)
        if not dt > 1e-13 * control.t:
            raise self._stalled(state, control)
        count = self._count(control, dt)
        planned = self._cuts.steps(control.t, dt, count, until)
        return allowance, planned, control._replace(steps=count, previous=dt)

    def _count(self, control: Control, dt: float) -> int:
        """Batches grow while the step stays, and shrink while it changes quickly."""
        count = control.steps
        change = max(dt, control.previous) / min(dt, control.previous)
        if change < 1.05:
            count *= 2
        elif change > 1.2:
            count //= 2
        return int(min(max(count, _FEWEST), self._most))

    def _stops(
        self, state: State, marks: Array, checked: StepNumbers, readings: Array
    ) -> tuple[StepNumbers, StepNumbers]:
        """The steps after which the state is kept, and those at which curves are sampled."""
        samples, count = checked[:0], len(marks) - 1
        if self._discrete.quantities.sampled:
            places = marks / self._discrete.dt
            samples = sample_steps(self._discrete, state.steps, places, self._widest_sampling)
        if self._discrete.limit.implicit:
            return np.arange(count + 1), samples
        start, stop = readings.searchsorted(marks[[0, -1]])
        if start == stop and not (samples.size or checked.size):
            return np.array([0, count]), samples
        read = landings_among(marks, readings[start:stop][: self._room])[0]
        wanted = [np.array([0, count]), checked - 1, checked, checked + 1, samples, read]
        return np.unique(np.concatenate(wanted)), samples

    def _after_failure(
        self, control: Control, failure: StepFailed, allowance: Allowance, length: float, taken: int
    ) -> Control:
        """A cell that left its allowance gets a wider one. A step that left the range, or could
        not be solved, may only have been too long. If it was not, the failure stands."""
        short = length <= 1e-12 * max(control.t, 1e-3 * self._discrete.dt)
        if isinstance(failure, Escaped):
            rate = self._limits.rate_beyond(allowance, failure.cell, failure.value)
            if rate is not None:
                headroom = min(control.headroom * (3 if taken else 8), 1e3)
                return control._replace(headroom=headroom, least_rate=max(rate, control.least_rate))
            short = short or self._barely_escaped(failure)
            if short and taken:
                # The good steps are kept. The next batch meets the failure at once, and raises it.
                return control
        if short and not taken:
            raise failure
        return control._replace(longest=min(control.longest, length / 4))

    def _barely_escaped(self, failure: Escaped) -> bool:
        stencils = self._discrete.system.stencils
        low, high = next(s.bounds for s in stencils if failure.cell < s.first + s.count)
        return abs(failure.value - min(max(failure.value, low), high)) <= 3e-3 * (high - low)

    def _up_to(self, kept: Kept, table: StepTable, last: int) -> Kept:
        """The states that were kept before the step `last`, and the state at its end."""
        if kept.steps[-1] == last:
            return kept
        count = int(kept.steps.searchsorted(last, "right"))
        steps, rings, sums = kept.steps[:count], kept.rings[:count], kept.sums[:count]
        if (start := int(steps[-1])) == last:
            return Kept(steps, rings, sums)
        stop = np.array([last - start])
        ring, last_sums = self._march.record(rings[-1], sums[-1], table.part(start, last), stop)
        return Kept(np.append(steps, last), rings + ring, sums + last_sums)

    def _stalled(self, state: State, control: Control) -> RunError:
        x, u = self._limits.fastest_cell(state.ring)
        return RunError(
            f"the time step shrinks to nothing at t = {control.t:.6g}, where u = {u:.6g} at "
            f"x = {x:.6g}; check the formulas near that state, or raise scheme.tolerance"
        )
