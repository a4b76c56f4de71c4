"""A grid scheme as a solver."""

import time
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete, discretised
from dflux.discrete.overshoot import warn_of_overshoot
from dflux.discrete.pile_up import warn_of_pile_up
from dflux.discrete.step_limit import why_adaptive
from dflux.discrete.unphysical import (
    warn_of_overdrawn_ends,
    warn_of_overfilled_rock,
    warn_of_unphysical_source,
)
from dflux.errors import ConfigError, RunError
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.quantities.recorder import Recorder
from dflux.ranges.widening import LeftRange
from dflux.solvers import widening
from dflux.solvers.adaptive_steps import AdaptiveSteps
from dflux.solvers.fixed_steps import FixedSteps
from dflux.solvers.grid_frame import GridFrame
from dflux.solvers.leg import Leg
from dflux.solvers.march import Escaped, March, State, Steps, TooFast, Unsolved
from dflux.solvers.solver import Progress, Solver, StartAgain
from dflux.solvers.stepper import make_stepper
from dflux.solvers.stores import store_notes, store_totals, stored_on_ring

_OBSERVED_VALUES = 2**14  # in one batch of steps


class Checker(Protocol):
    """Observes every step, and keeps its findings in the progress."""

    def __call__(self, steps: Steps) -> None: ...

    def resume(self, progress: Progress) -> None: ...

    def record(self, progress: Progress, landed: bool) -> None: ...


class Marching(Solver[Leg]):
    """If the solution leaves a range that can be widened, a level with a fixed step starts again
    on the wider one. So it has one time step throughout, and its numbers do not depend on when
    that was seen. The checkpoint is the state from which the leg in hand can be taken again.
    """

    readings_at_once = 4096

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        checker: Callable[[Discrete], Checker] | None,
        repeats: int = 1,
    ) -> None:
        self._checker, self._repeats = checker, repeats
        self._planned = set(problem.times)
        super().__init__(problem, grid)

    def _set_up(self) -> None:
        try:
            self.discrete = discretised(self.problem, self.grid)
            self.discrete.dt  # noqa: B018
        except ConfigError as error:
            if not self.problem.moves:
                raise
            lo, hi = self.problem.range
            raise RunError(f"the solution needs the range [{lo:.6g}, {hi:.6g}]: {error}") from None
        self.verifier = self._checker(self.discrete) if self._checker else None
        self._threads = 0

    def _get_ready(self, progress: Progress, threads: int) -> None:
        if threads != self._threads:
            self._march = March(self.discrete, make_stepper(self.discrete, threads, self._repeats))
            self._stepping: FixedSteps | AdaptiveSteps
            if self.discrete.adaptive:
                self._stepping = AdaptiveSteps(self._march)
            else:
                self._stepping = FixedSteps(self._march, replayed=self.verifier is not None)
            self._threads = threads
        if self.verifier:
            self.verifier.resume(progress)

    def _attempt(
        self, progress: Progress, recorder: Recorder, threads: int
    ) -> Iterator[Array | None]:
        while not progress.finished:
            self._get_ready(progress, threads)
            try:
                yield from self._march_on(progress, recorder)
            except Escaped as event:
                self._widen(widening.left_range(self.discrete, event), progress)
            except TooFast as event:
                self._widen(widening.outran(self.problem, event.t), progress)
            except Unsolved as event:
                raise event.as_error() from None

    def _march_on(self, progress: Progress, recorder: Recorder) -> Iterator[Array | None]:
        ring = progress.arrays.get("ring", self.discrete.initial).copy()
        sums = progress.arrays.get("sums", np.zeros(self.discrete.system.sums)).copy()
        state = State(ring, sums, progress.steps, progress.arrays.get("control", np.empty(0)))
        progress.dt = self.discrete.dt
        while True:
            started, snapshot = time.perf_counter(), self.problem.times[progress.stored]
            leg = self._stepping.leg_from(state, snapshot, recorder.unread)
            progress.seconds += time.perf_counter() - started
            self._keep(leg.earliest, progress)
            yield from self._record(leg, progress, recorder)
            if progress.finished:
                return
            yield from self._observe(leg, len(leg.marks) - 1, progress)
            self._stepping.check(leg)
            self._keep(state := leg.last, progress)
            progress.share = leg.end / self.problem.times[-1]
            if self.problem.times[progress.stored - 1] < leg.end:  # else it has just paused
                yield None

    def _keep(self, state: State, progress: Progress) -> None:
        progress.steps = state.steps
        arrays = {"ring": state.ring, "sums": state.sums, "control": state.control}
        progress.arrays = progress.arrays | arrays

    def _widen(self, event: LeftRange, progress: Progress) -> None:
        """Adaptive steps go on from their checkpoint, and fixed ones start again."""
        wider = widening.widened(self.problem, event)
        if not self.discrete.adaptive:
            raise StartAgain(wider) from None
        narrower = self.discrete
        self._change_to(wider)
        if "ring" in progress.arrays:
            ring = progress.arrays["ring"].copy()
            ring[narrower.inside] = self.discrete.storage.to_ring(narrower.states(ring))
            progress.arrays = progress.arrays | {"ring": ring}

    def _problem_for_another_run(self) -> Problem:
        """Adaptive steps come out the same only if the range widens as it did before."""
        return Problem(self.problem.case) if self.discrete.adaptive else self.problem

    def _frames(self, leg: Leg, times: Array) -> Iterator[GridFrame]:
        return leg.frames(self._stepping.landed(leg, times))

    def _time_of_snapshot(self, leg: Leg, t: float) -> Array:
        """The state at a stop is taken at that very time, whatever `time.landing` says."""
        times = np.array([t])
        return self._stepping.landed(leg, times) if t in self._planned else times

    def _approach(self, leg: Leg, t: float, progress: Progress) -> Iterator[None]:
        if self.verifier:
            (steps,), _ = leg.landings(self._time_of_snapshot(leg, t))
            yield from self._observe(leg, int(steps), progress)

    def _observe(self, leg: Leg, stop: int, progress: Progress) -> Iterator[None]:
        """Shows the checks the steps of a leg, up to `stop`, that they have not seen yet."""
        if not self.verifier:
            return
        batch = 1 + _OBSERVED_VALUES // self.discrete.size
        for start in range(int(progress.arrays.get("observed", 0)) - leg.first, stop, batch):
            end = min(start + batch, stop)
            self.verifier(leg.observed(start, end))
            progress.arrays = progress.arrays | {"observed": np.array(leg.first + end)}
            progress.share = leg.marks[end] * self.discrete.dt / self.problem.times[-1]
            self.verifier.record(progress, False)
            if end < stop:
                yield None

    def _snapshot(self, leg: Leg, t: float, progress: Progress) -> tuple[GridFrame, Array]:
        (frame,) = leg.frames(self._time_of_snapshot(leg, t))
        (steps,), (fraction,) = leg.landings(frame.t)
        taken = leg.first + int(steps) + (1 if fraction else 0)
        self._landed = State(frame.rings[0], frame.sums[0], taken)
        if not self.discrete.adaptive:
            self._march.check_speed(self._landed.ring, t)
        self._march.check_mass(self._landed, t)
        if self.verifier:
            if aside := leg.observed_aside(frame):
                self.verifier(aside)
            self.verifier.record(progress, True)
        u = self.discrete.states(self._landed.ring)
        warn_of_overshoot(self.discrete.limit, u, t, progress.notes)
        warn_of_unphysical_source(self.problem, self.discrete.grid, u, t, progress.notes)
        warn_of_pile_up(self.problem, self.discrete.grid, u, t, progress.notes)
        if self.discrete.limit.monotone:  # Otherwise the scheme may be what overshoots.
            warn_of_overdrawn_ends(self.problem, u, t, progress.notes)
            warn_of_overfilled_rock(self.problem, self.discrete.grid, u, t, progress.notes)
        return frame, self.discrete.snapshot(self._landed.ring)

    def _conclude(self, leg: Leg, t: float, progress: Progress) -> None:
        discrete, progress.steps = self.discrete, self._landed.steps
        masses = stored_on_ring(discrete, self._landed.ring)
        progress.totals = dict(store_totals(masses))
        progress.notes += store_notes(self.problem, masses)
        if discrete.adaptive:
            progress.totals["step"] = "adaptive"
            progress.dt = t / progress.steps if progress.steps else None
            progress.notes += why_adaptive(self.problem)
        if self.problem.equation.diffusion or discrete.limit.implicit:
            progress.totals["diffusion"] = way = discrete.limit.diffusion_steps
            progress.notes.append(f"The steps of diffusion are {way}.")
