"""Legs of steps that all have the length that was fixed beforehand."""

from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.discrete.clock import StepNumbers, landings_among
from dflux.problem.probes import probe_times
from dflux.solvers.leg import Kept, Leg
from dflux.solvers.march import March, State, StepFailed, StepTable
from dflux.solvers.sampling import sample_steps, states_kept
from dflux.solvers.stepper import steps_in_a_leg

_STEPS_PER_SPEED_CHECK = 1024  # a check costs as much as tens of steps


class FixedSteps:
    """With `replayed`, every step of a leg will be looked at again."""

    def __init__(self, march: March, replayed: bool) -> None:
        self._march, self._discrete = march, march.discrete
        self._clock, self._sampled = self._discrete.clock, self._discrete.quantities.sampled
        self._replayed = replayed or self._sampled
        self._longest = steps_in_a_leg(self._discrete)

    @cached_property
    def _overshot(self) -> dict[float, float]:
        problem = self._discrete.problem
        times = np.union1d(problem.times, probe_times(problem.settings)).tolist()
        return {t: steps * self._clock.dt for t, steps in zip(times, self._clock.overshot(times))}

    def landed(self, leg: Leg | None, times: Array) -> Array:
        """The times at which the states for these times are taken."""
        if not self._clock.overshoot:
            return times
        return np.array([self._overshot.get(t, t) for t in times.tolist()])

    def leg_from(self, state: State, snapshot: float, readings: Array) -> Leg:
        """It goes no further than the next snapshot, unless curves are sampled: their numbers
        must not depend on the snapshots. It keeps the states that the readings will need."""
        goal = self._discrete.problem.settings.time.end if self._sampled else snapshot
        (landed,) = self.landed(None, np.array([goal])).tolist()
        remaining = self._clock.landing(landed / self._clock.dt).steps - state.steps
        count = min(remaining, self._longest)
        while True:
            try:
                return self._leg(state, count, remaining, max(goal, landed), readings)
            except StepFailed as failure:
                # The run may stop before it comes to that step.
                if not self._discrete.quantities.until or failure.steps == 1:
                    raise
                count = failure.steps - 1

    def _leg(self, state: State, count: int, remaining: int, goal: float, readings: Array) -> Leg:
        """Of `count` steps, or fewer if there is no room for their states. After `remaining`
        steps it would be within a step of the time `goal`."""
        marks, room = self._clock.marks(state.steps, count), states_kept(self._discrete)
        read = self._steps_before(readings[:room], marks, goal)
        samples = np.array([0, count])
        if self._sampled:
            widest = self._longest // 4
            samples = sample_steps(self._discrete, state.steps, marks, widest)[: room + 1]
            count = int(samples[-1])
        elif len(read) == room and read[-1] > 0:
            count = int(read[-1])
        stops = np.append(read, count)
        if self._replayed:
            stops = np.append(stops, samples)
        if self._discrete.quantities.uses_u_t:
            stops = np.append(stops, np.maximum(stops - 1, 0))
        marks = marks[: count + 1]
        table = self._march.table(marks[:-1], np.diff(marks))
        kept = self._kept(state, table, np.unique(stops[stops <= count]))
        end = goal if count == remaining else float(marks[-1] * self._clock.dt)
        return Leg(self._march, state.steps, marks, table, kept, samples, end)

    def _steps_before(self, readings: Array, marks: Array, goal: float) -> StepNumbers:
        """The whole steps before each of the readings that a leg with these marks can serve."""
        served = readings[readings <= min(goal, (marks[-1] + 1) * self._clock.dt)]
        return landings_among(marks, self.landed(None, served) / self._clock.dt)[0]

    def _kept(self, state: State, table: StepTable, stops: StepNumbers) -> Kept:
        if len(stops) == 1 and stops[0] > 0:  # only the last state is needed, so spare a copy
            ring = self._march.advance(state.ring, state.sums, table)
            return Kept(stops, [ring], [state.sums])
        stops = np.union1d(stops, 0)
        return Kept(stops, *self._march.record(state.ring, state.sums, table, stops))

    def check(self, leg: Leg) -> None:
        """What must hold before the run goes on from a leg."""
        if leg.last.steps // _STEPS_PER_SPEED_CHECK > leg.first // _STEPS_PER_SPEED_CHECK:
            self._march.check_speed(leg.last.ring, leg.end)
