"""Solving one level, a little at a time, by a grid scheme or by front tracking."""

import numpy as np

from dflux.analysis.observers import FrontObserver, GridObserver
from dflux.problem.problem import Problem
from dflux.solvers.marching import Marching
from dflux.solvers.solver import Progress
from dflux.solvers.tracking.solver import Tracking
from dflux.store.datasets import LevelArrays
from dflux.study.levels import Level
from dflux.study.numbers import misfits


def make_solver(
    problem: Problem, level: Level, verify: bool = False, repeats: int = 1
) -> Marching | Tracking:
    grid = problem.grid(level.counts)
    if level.delta:
        return Tracking(problem, grid, level.delta, FrontObserver if verify else None)
    return Marching(problem, grid, GridObserver if verify else None, repeats)


def solve_level(problem: Problem, level: Level, threads: int) -> LevelArrays:
    """All the snapshots of one level, in memory."""
    grid = problem.grid(level.counts)
    u, progress = np.empty((len(problem.times), grid.cells)), Progress()
    for snapshot in make_solver(problem, level).go_on(progress, threads):
        if snapshot is not None:
            u[progress.stored - 1] = snapshot
    times = np.array(progress.times(problem.times))
    datasets = {"x": grid.centres(), "x_edges": grid.edges(), "t": times, "u": u[: len(times)]}
    return LevelArrays.of(
        progress.arrays | datasets,
        progress.quantities,
        notes=tuple(progress.notes),
        labels=problem.settings.labels.model_dump(exclude_none=True),
        stopped_at=progress.stopped_at,
        misfit=tuple(misfits(problem, progress.arrays)),
    )
