"""Legs of steps that follow the solution."""

import numpy as np

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.solvers.batches import Batch, Batches, Control
from dflux.solvers.leg import Kept, Leg
from dflux.solvers.march import March, State, StepFailed, StepTable, TooFast
from dflux.solvers.sampling import states_kept
from dflux.solvers.stepper import steps_in_a_leg

_BATCHES_IN_A_LEG = 512


class AdaptiveSteps:
    """The steps depend on nothing but the problem: not on the snapshots, the probes or the
    quantities, nor on where the run was paused."""

    def __init__(self, march: March) -> None:
        self._march, self._discrete, self._batches = march, march.discrete, Batches(march)
        self._most_steps, self._room = steps_in_a_leg(march.discrete), states_kept(march.discrete)
        self._unbounded = np.full(len(march.discrete.system.stencils), np.inf)

    def landed(self, leg: Leg, times: Array) -> Array:
        """The times that the output for these `times` really has. They differ only if the config
        asks for the state after the first step that reaches each time, which is called
        `overshoot`."""
        if not self._discrete.clock.overshoot:
            return times
        steps, fractions = leg.landings(times)
        return leg.marks[np.where(fractions > 0, steps + 1, steps)] * self._discrete.dt

    def leg_from(self, state: State, snapshot: float, readings: Array) -> Leg:
        control = self._batches.first_control()
        if state.control.size:
            control = Control(*state.control.tolist())
        self._discrete.limit.timetable.forget_before(control.t)
        batches: list[Batch] = []
        now, kept, end = state, 0, self._discrete.problem.settings.time.end
        try:
            while control.t < end and len(batches) < _BATCHES_IN_A_LEG:
                batch = self._batches.next(now, control, readings)
                now = State(
                    batch.kept.rings[-1], batch.kept.sums[-1], now.steps + len(batch.marks) - 1
                )
                self._march.check_speed(now.ring, batch.control.t)
                batches.append(batch)
                control, kept = batch.control, kept + batch.needed
                if now.steps - state.steps >= self._most_steps or kept >= self._room:
                    break
        except StepFailed, TooFast, RunError:
            if not batches:  # Otherwise the next leg meets it, unless the run stops before.
                raise
        finally:
            # Probes and quantities will replay parts of these steps. The kernel's bounds are
            # lifted, so that a replay cannot stop the run or widen its range.
            self._march.stepper.restrict(-self._unbounded, self._unbounded)
        return self._joined(state, batches)

    def _joined(self, state: State, batches: list[Batch]) -> Leg:
        first, zero = batches[0], np.array([0])
        marks, steps, samples = [first.marks[:1]], [zero], [zero]
        rings, sums, offset = [first.kept.rings[0]], [first.kept.sums[0]], 0
        for batch in batches:
            marks.append(batch.marks[1:])
            steps.append(batch.kept.steps[1:] + offset)
            samples.append(batch.samples[batch.samples > 0] + offset)
            rings.extend(batch.kept.rings[1:])
            sums.extend(batch.kept.sums[1:])
            offset += len(batch.marks) - 1
        table = StepTable(*map(np.concatenate, zip(*(batch.table for batch in batches))))
        control = batches[-1].control
        leg = Leg(
            self._march,
            state.steps,
            np.concatenate(marks) / self._discrete.dt,
            table,
            Kept(np.concatenate(steps), rings, sums),
            np.concatenate(samples),
            control.t,
        )
        leg.controls = state.control, np.array(control)
        return leg

    def check(self, leg: Leg) -> None:
        """Each batch has been checked as it was taken."""
