"""A problem on one grid, ready to be stepped."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.discrete.clock import Landing, exact_landings, overshoot_landings
from dflux.discrete.faces import FaceBuilder
from dflux.discrete.sites import Sites
from dflux.discrete.step_limit import StepLimit
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T
from dflux.kernel.runs import Run, lower
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem


class LeftRange(Exception):
    """A cell took a value outside the range, or no number at all, within `steps` steps."""

    def __init__(self, cell: int, value: float, steps: int) -> None:
        self.cell, self.value, self.steps = cell, value, steps


class Discrete:
    """`grid` is the grid that is stepped, and `snapshot` gives values on the one asked for."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.order, self._asked = problem.settings.scheme.order, grid
        if grid.staggered and self.order == 2 and not problem.epsilon:
            # One value for both traces holds the wrong mass, which delays all that passes by
            # O(dx). So second order steps the two halves of an interface's cell apart.
            grid = replace(grid, split=tuple(each.at for each in problem.all_interfaces))
        self.problem, self.grid = problem, grid
        self.cells = grid.cells
        self.size = grid.cells + (not grid.periodic)  # of the ring
        self.bounds = problem.range[0] - problem.slack, problem.range[1] + problem.slack
        self.initial = np.zeros(self.size)
        self.initial[: self.cells] = problem.initial_values(grid)
        self.sites = [Sites.of(problem, grid, index) for index in range(len(grid.counts))]
        self.limit = StepLimit(problem, grid, self.sites, self.initial[: self.cells])

    def snapshot(self, ring: Array) -> Array:
        u = ring[: self.cells]
        return self._asked.averages(self.grid.profile(u).averages) if self.grid.split else u

    @property
    def dt(self) -> float:
        return self.limit.ratio * self.limit.dx

    @cached_property
    def landings(self) -> list[Landing]:
        overshoot = self.problem.settings.time.landing == "overshoot"
        return (overshoot_landings if overshoot else exact_landings)(self.problem.times, self.dt)

    @cached_property
    def runs(self) -> list[Run]:
        return [lower(faces) for faces in FaceBuilder(self.problem, self.grid, self.sites)]

    def ratio_of(self, run: Run) -> float:
        """A run's dt/dx, as a multiple of λ."""
        return self.limit.dx / run.width

    @cached_property
    def signals(self) -> dict[Node, Function]:
        """The formulas in t that faces use."""
        timed = [run.signal for run in self.runs if run.signal is not None]
        return {tree: Function(tree, [T]) for tree in timed}

    def signal_values(self, first: int, steps: int, fraction: float) -> Array:
        """Each signal at the middle of each step, in shape (steps, signals)."""
        if not self.signals:
            return np.empty((steps, 0))
        middles = (first + np.arange(steps) + fraction / 2) * self.dt
        middles = np.minimum(middles, self.problem.settings.time.end)
        return np.stack([signal(middles) for signal in self.signals.values()], axis=1)

    def column_of(self, run: Run) -> int:
        """Where a run finds its signal in `signal_values`; -1 if it has none."""
        return -1 if run.signal is None else list(self.signals).index(run.signal)

    def mass(self, ring: Array) -> float:
        """The integral over the ring, outside included, which the scheme conserves."""
        return sum(run.width * float(ring[run.first :][: run.count].sum()) for run in self.runs)
