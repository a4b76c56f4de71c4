"""Solving one level, a little at a time, by a grid scheme or by front tracking."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from dflux.analysis.verify import TITLES, TRACKING_TOLERANCE, Verifier
from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete
from dflux.errors import RunError
from dflux.problem.problem import Problem
from dflux.solvers.march import March, State, make_stepper
from dflux.solvers.tracking.tracker import PATH_COLUMNS, Tracker
from dflux.store.progress import Progress
from dflux.store.result import Solution
from dflux.study.levels import Level


class Marching:
    def __init__(self, problem: Problem, level: Level, verify: bool) -> None:
        self.discrete = Discrete(problem, problem.grid(level.counts))
        self.verifier = Verifier(self.discrete) if verify else None
        self._threads = 0

    def go_on(self, progress: Progress, threads: int) -> Iterator[Array | None]:
        """Updates `progress` a stage at a time, and yields each stage's snapshot, if any."""
        if threads != self._threads:
            self._march = March(self.discrete, make_stepper(self.discrete, threads))
            self._threads = threads
        ring = progress.arrays.get("ring", self.discrete.initial).copy()
        state = State(ring, progress.steps, progress.stored, progress.seconds)
        landings, verifier = self.discrete.landings, self.verifier
        if verifier:
            verifier.findings |= progress.findings
            verifier.previous = progress.arrays.get("previous")
        progress.dt = self.discrete.dt
        while state.stored < len(landings):
            snapshot = self._march.advance(state, verifier)
            progress.steps, progress.stored = state.steps, state.stored
            progress.seconds, progress.share = state.seconds, state.steps / (landings[-1].steps + 1)
            progress.arrays = {"ring": state.ring}
            if verifier:
                progress.findings = verifier.findings.copy()
                if verifier.previous is not None:
                    progress.arrays["previous"] = verifier.previous
            if state.stored == len(landings):
                progress.steps, progress.arrays = landings[-1].total, {}
            yield snapshot


class Tracking:
    """It keeps no checkpoint: going on elsewhere tracks again from the start, to the same
    numbers."""

    def __init__(self, problem: Problem, level: Level, verify: bool) -> None:
        assert level.delta
        self.problem, self.grid, self.verify = problem, problem.grid(level.counts), verify
        started = time.perf_counter()
        self.tracker = Tracker(problem, level.delta)
        self.seconds = time.perf_counter() - started

    def go_on(self, progress: Progress, threads: int) -> Iterator[Array | None]:
        times, tracker = self.problem.times, self.tracker
        while progress.stored < len(times):
            t, started = times[progress.stored], time.perf_counter()
            reached = tracker.advance(t, events=max(10_000, progress.steps - tracker.events))
            self.seconds += time.perf_counter() - started
            progress.steps, progress.seconds = tracker.events, self.seconds
            progress.share = 0.99 * tracker.now / times[-1]
            if not reached:
                yield None
                continue
            u = self.grid.averages(tracker.profile(t).averages)
            self._check(progress, u, t)
            progress.stored += 1
            if progress.stored == len(times):
                progress.arrays = dict(zip(PATH_COLUMNS, tracker.paths().T))
            yield u

    def _check(self, progress: Progress, u: Array, t: float) -> None:
        lo, hi = self.problem.range
        excess = max(0.0, lo - u.min(), u.max() - hi) / max(abs(lo), abs(hi))
        residuals = {"mass": self.tracker.imbalance(t), "bounds": float(excess)}
        if not residuals["mass"] <= TRACKING_TOLERANCE:
            raise RunError(
                f"the mass balance of front tracking is off by {residuals['mass']:.3g} (relative) "
                f"at t = {t:.6g}, so its results cannot be used; try another scheme.delta"
            )
        if self.verify:
            earlier = progress.findings
            progress.findings = dict.fromkeys(TITLES, "front tracking takes no time steps")
            for check, residual in residuals.items():
                progress.findings[check] = max(residual, float(earlier.get(check, 0.0)))


def make_solver(problem: Problem, level: Level, verify: bool = False) -> Marching | Tracking:
    return (Tracking if level.delta else Marching)(problem, level, verify)


def solve_level(problem: Problem, level: Level, threads: int) -> Solution:
    """All the snapshots of one level, in memory."""
    grid = problem.grid(level.counts)
    u, progress = np.empty((len(problem.times), grid.cells)), Progress()
    for snapshot in make_solver(problem, level).go_on(progress, threads):
        if snapshot is not None:
            u[progress.stored - 1] = snapshot
    return Solution(grid.centres(), grid.edges(), np.array(problem.times), u)
