"""Front tracking as a solver."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.storage import cell_storage
from dflux.quantities.recorder import Recorder
from dflux.ranges.widening import LeftRange
from dflux.solvers.solver import Progress, Solver, StartAgain
from dflux.solvers.stores import store_notes, store_totals
from dflux.solvers.tracking.front import PATH_COLUMNS
from dflux.solvers.tracking.probes import FrontFrame
from dflux.solvers.tracking.scouts import FrontLeg, Scouts
from dflux.solvers.tracking.tracker import Tracker
from dflux.solvers.widening import widened

TRACKING_TOLERANCE = 1e-10  # rounding adds up over the events, as it is not checked between them
_EVENTS_BETWEEN_PAUSES = 10_000

# The checks of one snapshot. They take its index, its states, the findings so far, and the time at
# which `time.until` stopped the run or else None. They return the updated findings.
Checks = Callable[[int, Array, dict[str, float | str], float | None], dict[str, float | str]]


class Tracking(Solver[FrontLeg]):
    """Its checkpoint holds no fronts: going on elsewhere tracks again from the start, to the same
    numbers."""

    readings_at_once = 8

    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        delta: float,
        checker: Callable[[Tracker, Grid], Checks] | None,
    ) -> None:
        self.delta, self._checker = delta, checker
        super().__init__(problem, grid)

    def _set_up(self) -> None:
        started, make = time.perf_counter(), partial(Tracker, self.problem, self.delta)
        self.tracker = make()
        self._unreported = time.perf_counter() - started  # seconds
        self._cuts = self.grid.bounds()
        self._start = FrontFrame(self.tracker, 0.0, self._cuts, None)
        lo, hi = self.problem.range
        self._scouts = Scouts(self.problem, make, self._frame, (hi - lo) / self.delta)
        self.checks = self._checker(self.tracker, self.grid) if self._checker else None

    def _frame(self, tracker: Tracker, t: float) -> FrontFrame:
        return FrontFrame(tracker, t, self._cuts, self._start)

    def _attempt(
        self, progress: Progress, recorder: Recorder, threads: int
    ) -> Iterator[Array | None]:
        whole_run = FrontLeg(self._scouts, np.array([0.0, self.problem.times[-1]]))
        try:
            for leg in self._scouts.legs() if recorder.quantities.sampled else [whole_run]:
                if leg.end >= recorder.survey.reached:
                    is_new = leg.end > recorder.survey.reached
                    yield from self._record(leg, progress, recorder)
                    if progress.finished:
                        return
                    if is_new:
                        progress.share = 0.99 * leg.end / self.problem.times[-1]
                        yield None
        except LeftRange as event:
            raise StartAgain(widened(self.problem, event, self.delta)) from None

    def _advance(self, t: float, events: float = np.inf) -> bool:
        started = time.perf_counter()
        reached = self.tracker.advance(t, events)
        self._unreported += time.perf_counter() - started
        return reached

    def _frames(self, leg: FrontLeg, times: Array) -> Iterator[FrontFrame]:
        for t in times.tolist():
            self._advance(t)
            yield self._frame(self.tracker, t)

    def _approach(self, leg: FrontLeg, t: float, progress: Progress) -> Iterator[None]:
        tracker = self.tracker
        while True:
            reached = self._advance(t, max(tracker.events + _EVENTS_BETWEEN_PAUSES, progress.steps))
            progress.steps, progress.seconds = tracker.events, progress.seconds + self._unreported
            self._unreported = 0.0
            progress.share = max(progress.share, 0.99 * tracker.now / self.problem.times[-1])
            if reached:
                return
            yield None

    def _snapshot(self, leg: FrontLeg, t: float, progress: Progress) -> tuple[FrontFrame, Array]:
        u = cell_storage(self.problem, self.grid).states_of(self.tracker.profile(t))
        if not (imbalance := self.tracker.imbalance(t)) <= TRACKING_TOLERANCE:
            raise RunError(
                f"the mass balance of front tracking is off by {imbalance:.3g} (relative) "
                f"at t = {t:.6g}, so its results cannot be used; try another scheme.delta"
            )
        if self.checks:
            number = progress.stored - 1
            progress.findings = self.checks(number, u, progress.findings, progress.stopped_at)
        return self._frame(self.tracker, t), u

    def _conclude(self, leg: FrontLeg, t: float, progress: Progress) -> None:
        for column, values in zip(PATH_COLUMNS, self.tracker.paths(t).T):
            progress.arrays[f"front_{column}"] = values
        masses = self.tracker.stored(t)
        progress.totals = dict(store_totals(masses))
        progress.notes += store_notes(self.problem, masses)
