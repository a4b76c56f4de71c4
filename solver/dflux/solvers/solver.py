"""What marching and front tracking share: taking one level further, a little at a time.

A solver computes the run in parts, called legs. Each leg is first surveyed for the quantities,
which may find that the run stops within it. Then come its readings and snapshots, in order.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.quantities.frames import Frame, Trajectory
from dflux.quantities.recorder import Recorder


@dataclass
class Progress:
    """How far a level has come: `stored` snapshots and `share` of its work are done.

    `arrays` and `findings` are whatever its solver needs to go on. Once it has `finished`,
    `arrays` holds further datasets for the level's file, `totals` further keys for its entry in
    the summary, `quantities` the numbers that the config asks for, and `notes` what the user
    should be told. `stopped_at` is the time at which `time.until` ended the run, if it did.

    A solver that starts the level again sets `stored` back, which voids the later snapshots.
    """

    stored: int = 0
    steps: int = 0
    share: float = 0.0
    seconds: float = 0.0
    dt: float | None = None
    findings: dict[str, float | str] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    totals: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    finished: bool = False
    stopped_at: float | None = None
    quantities: dict[str, float | None] = field(default_factory=dict)

    def times(self, planned: Sequence[float]) -> list[float]:
        """The times of the snapshots that are stored, given those that were planned."""
        if self.stopped_at is None:
            return list(planned[: self.stored])
        return [*planned[: self.stored - 1], self.stopped_at]


class StartAgain(Exception):
    """The level must be solved anew from t = 0, as this problem, and from these arrays."""

    def __init__(self, problem: Problem, arrays: dict[str, Array] | None = None) -> None:
        self.problem, self.arrays = problem, arrays or {}


class Solver[LegT: Trajectory](ABC):
    """One level of one problem. `problem` changes when the solution needs a wider range."""

    readings_at_once: int  # between two pauses

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid
        self._set_up()

    def go_on(self, progress: Progress, threads: int) -> Iterator[Array | None]:
        """Updates `progress` a fraction of a second at a time, and yields after each: the
        snapshot number `progress.stored - 1` on reaching it, and else None."""
        moves = tuple((int(index), bool(up)) for index, up in progress.arrays.get("moves", ()))
        if moves != tuple(self.problem.moves):
            self._change_to(Problem(self.problem.case, moves))
        while not progress.finished:
            try:
                yield from self._solve(progress, threads)
            except StartAgain as event:
                self._change_to(event.problem)
                progress.stored, progress.steps, progress.findings, progress.notes = 0, 0, {}, []
                progress.arrays = event.arrays | {"moves": np.array(self.problem.moves, float)}
                yield None

    def _change_to(self, problem: Problem) -> None:
        self.problem = problem
        self._set_up()

    def _solve(self, progress: Progress, threads: int) -> Iterator[Array | None]:
        recorder = Recorder(self.problem, self.grid, progress.arrays)
        for snapshot in self._attempt(progress, recorder, threads):
            if not progress.finished:
                moves = {"moves": np.array(self.problem.moves, float)}
                progress.arrays = progress.arrays | recorder.save() | moves
            yield snapshot

    @abstractmethod
    def _set_up(self) -> None:
        """Gets ready to solve `problem`."""

    @abstractmethod
    def _attempt(
        self, progress: Progress, recorder: Recorder, threads: int
    ) -> Iterator[Array | None]:
        """Takes leg after leg from where `progress` stands, and has `_record` go through each.
        Raises StartAgain if the range proves too narrow."""

    @abstractmethod
    def _frames(self, leg: LegT, times: Array) -> Iterator[Frame]:
        """The solution as it is stored for these times. They increase from call to call."""

    @abstractmethod
    def _approach(self, leg: LegT, t: float, progress: Progress) -> Iterator[None]:
        """Does, with pauses, whatever takes long before the snapshot at t."""

    @abstractmethod
    def _snapshot(self, leg: LegT, t: float, progress: Progress) -> tuple[Frame, Array]:
        """The frame and the cell values at t, checked. `progress` counts the snapshot already."""

    @abstractmethod
    def _conclude(self, leg: LegT, t: float, progress: Progress) -> None:
        """Adds the solver's own datasets, totals and notes to a level that has ended at t."""

    def _problem_for_another_run(self) -> Problem:
        return self.problem

    def _record(self, leg: LegT, progress: Progress, recorder: Recorder) -> Iterator[Array | None]:
        """Takes all that is due in a leg, or what is left of that after a pause."""
        survey, planned = recorder.survey, self.problem.times
        if recorder.quantities.sampled and survey.reached < leg.end:
            started = time.perf_counter()
            survey.take(leg)
            progress.seconds += time.perf_counter() - started
        while not progress.finished:
            t = planned[progress.stored]
            stops = t >= survey.stop * (1 - 1e-10)
            if stops:
                t = survey.stop
            yield from self._read(leg, min(t, leg.end), recorder)
            if t > leg.end:
                return
            is_last = stops or progress.stored + 1 == len(planned)
            if is_last and (arrays := recorder.next_run()):
                raise StartAgain(self._problem_for_another_run(), arrays)
            yield from self._approach(leg, t, progress)
            progress.stored += 1
            progress.stopped_at = t if stops else None
            frame, u = self._snapshot(leg, t, progress)
            recorder.snapshot(frame, u)
            if is_last:
                progress.finished, progress.share = True, 1.0
                progress.arrays = recorder.datasets(frame)
                progress.notes = progress.notes + recorder.notes()
                progress.quantities = recorder.numbers()
                self._conclude(leg, t, progress)
            yield u

    def _read(self, leg: LegT, t: float, recorder: Recorder) -> Iterator[None]:
        """Takes the readings up to the time t."""
        due = int(np.searchsorted(recorder.unread, t, "right"))
        for batch in range(math.ceil(due / self.readings_at_once)):
            if batch:
                yield None
            count = min(self.readings_at_once, due - batch * self.readings_at_once)
            recorder.read(self._frames(leg, recorder.unread[:count]))
