"""What the cells of a grid hold: the mean of b(x, u) over each.

b is `equation.storage`, or c(x) u with a capacity, or else u. The state of a cell is the constant
u that gives it its mean of b. Arrays of states have the cells along their last axis.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.formula.factors import factors, summands, weighted
from dflux.formula.tree import Node, U, data, name
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.saturation import workable_span
from dflux.problem.storage_run import StorageRun
from dflux.ranges.range import Span
from dflux.schemes import CUSTOM


@lru_cache(maxsize=8)
def cell_storage(problem: Problem, grid: Grid) -> CellStorage:
    return (NonlinearStorage if problem.equation.storage else CellStorage)(problem, grid)


class CellPart(NamedTuple):
    """Cells that lie in one stretch by the same `share` of their width, between `edges`."""

    stretch: int
    edges: Array
    share: float


def cell_parts(grid: Grid) -> list[tuple[int, list[CellPart]]]:
    """The grid in runs of cells, each with its first cell and its parts. A run has one part,
    unless it is a staggered cell that lies across an interface."""
    bounds, weights = grid.bounds(), grid.weights()
    cuts = np.union1d(bounds, grid.knots)
    cells = (np.searchsorted(bounds, cuts[:-1], "right") - 1) % grid.cells
    stretches = np.searchsorted(grid.knots, cuts[:-1], "right") - 1
    is_split = np.bincount(cells)[cells] > 1
    is_new = np.append(True, (np.diff(stretches) != 0) | is_split[1:] | is_split[:-1])
    found: dict[int, list[CellPart]] = {}
    for start, stop in pairwise([*np.flatnonzero(is_new), len(cells)]):
        first, edges = int(cells[start]), cuts[start : stop + 1]
        share = (edges[1] - edges[0]) / weights[first] if is_split[start] else 1.0
        found.setdefault(first, []).append(CellPart(int(stretches[start]), edges, share))
    return sorted(found.items())


class CellStorage:
    """b = c(x) u, where c is 1 if the equation has no capacity."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid

    @property
    def capacities(self) -> Array:
        """For each cell, by how much its mean of b changes when its value on the ring does by 1."""
        return self.problem.equation.capacities(self.grid)

    def means(self, u: Array) -> Array:
        """The mean of b in each cell."""
        return self.capacities * u if self.problem.equation.capacity else u

    def states(self, means: Array) -> Array:
        """The states that have these means of b."""
        return means / self.capacities if self.problem.equation.capacity else means

    def to_ring(self, u: Array) -> Array:
        """The values that are stepped for these states."""
        return u

    def from_ring(self, values: Array) -> Array:
        """The states that these stepped values stand for."""
        return values

    def initial_states(self) -> Array:
        """With a storage, and when a run goes on from another, the cells get the data's mass."""
        problem, table = self.problem, self.problem.settings.initial
        u = problem.initial_values(self.grid)
        goes_on = problem.equation.capacity and table.from_ is not None
        if (problem.equation.storage or goes_on) and table.sampling != "point" and not table.shift:
            return self._holding_the_mass(u, problem.initial)
        return u

    def states_of(self, profile: Profile) -> Array:
        """The states of the cells, for a solution u(x)."""
        return self.grid.averages(profile.averages)

    def _holding_the_mass(self, u: Array, profile: Profile) -> Array:
        """From a profile's cell means u. Where it varies within a cell, the cell must hold its
        mean of b, not b of its mean."""
        means = self.means(u)
        excess = self._means_of(profile.tree) - self._means_of(self.grid.profile(u).tree)
        varies = np.abs(excess) > 1e-14 * np.abs(means).max()
        return np.where(varies, self.states(means + excess).clip(*profile.extent), u)

    def _on_stretch(self, index: int, tree: Node) -> Profile:
        return Profile(tree, self.grid.knots[index], self.grid.knots[index + 1])

    def _means_of(self, profile: Node) -> Array:
        """The mean of b(x, u(x)) in each cell, for a tree u in x."""
        found = np.zeros(self.grid.cells)
        for first, parts in cell_parts(self.grid):
            for index, edges, share in parts:
                tree = self.problem.equation.stored(index, profile)
                means = self._on_stretch(index, tree).averages(edges)
                found[first : first + len(means)] += share * means
        return found

    def ring_extremes(self, stretch: int, u: Array) -> tuple[Array, Array]:
        """For each state, the least and the greatest value that stands for it in a stretch."""
        return u, u

    def least_slopes(self) -> Array:
        """For each cell, the least b_u on the range."""
        return self.capacities

    def relative_slopes(self, stretch: int, u: Array) -> Array:
        """At each of these states, the least of b_u over the capacity in a stretch's cells."""
        return np.ones_like(u)

    def slopes(self, stretch: int, x: Array, u: Array) -> Array | float:
        """b_u at the states u, whose last axis runs over the rising positions x of a stretch. One
        position alone stands for the whole stretch, and gives the least b_u in it."""
        return self.problem.equation.least_capacities(self.grid, stretch, x)


class NonlinearStorage(CellStorage):
    """Any b that rises with u. Its factors in x alone are averaged over each cell, as a capacity
    is, and the rest of it is read at the cell's centre."""

    @cached_property
    def runs(self) -> list[StorageRun]:
        """They cover the grid in order. A staggered cell on an interface is a run of its own."""
        return [self._run(first, parts) for first, parts in cell_parts(self.grid)]

    def _run(self, first: int, parts: list[CellPart]) -> StorageRun:
        equation = self.problem.equation
        coefficients: dict[Node, Array] = {}

        def named(values: Array) -> Node:
            if not np.ptp(values):
                return data(float(values[0]))
            coefficients[word := name(f"k{len(coefficients)}")] = values
            return word

        terms = []
        for index, edges, share in parts:
            for factor, rest in map(factors, summands(equation.storage_trees[index])):
                weights = share * self._on_stretch(index, factor).averages(edges)
                formula = equation.on_stretch(index, rest, "equation.storage")
                rows = formula.rows(0.5 * (edges[:-1] + edges[1:]))
                terms.append(
                    weighted(
                        named(weights), formula.tree(U, [*map(named, rows.coefficients)]), weights
                    )
                )
        stretches = tuple(part.stretch for part in parts)
        count, total = len(parts[0].edges) - 1, sum(terms[1:], terms[0])
        span, reach = (_common([*map(each, stretches)]) for each in (self.span_of, self._reach_of))
        return StorageRun(first, count, stretches, total, coefficients, span, reach)

    def _reach_of(self, stretch: int) -> Span:
        """A typed scheme may overshoot the range, and b must be the typed one there too."""
        table, equation = self.problem.settings.scheme, self.problem.equation
        lo, hi = self.span_of(stretch)
        if table.type != CUSTOM and table.reconstruction is None:
            return lo, hi
        wanted = lo - 0.75 * (hi - lo), hi + 0.75 * (hi - lo)
        low, high = workable_span(equation.storage[stretch], equation.initial_span(stretch), wanted)
        return min(low, lo), max(high, hi)

    def span_of(self, stretch: int) -> Span:
        """The part of a stretch's range on which b rises, and has not all but levelled off."""
        equation, states = self.problem.equation, self.problem.stretch_fluxes[stretch].states
        known = equation.initial_span(stretch)
        return workable_span(equation.storage[stretch], known, states.span)

    def runs_in(self, stretch: int) -> list[StorageRun]:
        """The runs that reach into a stretch, the longest first."""
        runs = [run for run in self.runs if stretch in run.stretches]
        return sorted(runs, key=lambda run: (len(run.stretches), -run.count))

    @cached_property
    def run_numbers(self) -> NDArray[np.intp]:
        """For each cell, which run it is in."""
        return np.repeat(np.arange(len(self.runs)), [run.count for run in self.runs])

    def _by_runs(self, tree_of: Callable[[StorageRun], Node], values: Array) -> Array:
        parts = [run.evaluate(tree_of(run), values[..., run.cells]) for run in self.runs]
        return np.concatenate(parts, axis=-1)

    @cached_property
    def capacities(self) -> Array:
        return np.concatenate([run.capacities for run in self.runs])

    def means(self, u: Array) -> Array:
        return self._by_runs(lambda run: run.formula, u)

    def states(self, means: Array) -> Array:
        lo = np.array([run.span[0] for run in self.runs])[self.run_numbers]
        return self.from_ring(lo + (means - self.means(lo)) / self.capacities)

    def to_ring(self, u: Array) -> Array:
        return self._by_runs(lambda run: run.rescaling.forward, u)

    def from_ring(self, values: Array) -> Array:
        return self._by_runs(lambda run: run.rescaling.inverse, values)

    def states_of(self, profile: Profile) -> Array:
        return self._holding_the_mass(super().states_of(profile), profile)

    def ring_extremes(self, stretch: int, u: Array) -> tuple[Array, Array]:
        values = np.hstack(
            [
                run.evaluate(run.rescaling.forward, u[:, None], run.sample_cells)
                for run in self.runs_in(stretch)
            ]
        )
        return values.min(axis=1), values.max(axis=1)

    def least_slopes(self) -> Array:
        least = [run.relative_slopes(np.linspace(*run.span, 257)).min() for run in self.runs]
        return np.asarray(np.array(least)[self.run_numbers] * self.capacities)

    def relative_slopes(self, stretch: int, u: Array) -> Array:
        found = [run.relative_slopes(u) for run in self.runs_in(stretch)]
        return np.asarray(np.min(found, axis=0))

    def slopes(self, stretch: int, x: Array, u: Array) -> Array:
        states = np.asarray(u)[..., None]
        own, *others = self.runs_in(stretch)
        if len(x) == 1:
            least = own.slopes(states, own.sample_cells).min(axis=-1)
        else:  # A position on a face is between two cells.
            inset = self.grid.widths[stretch] / 4
            beside = np.searchsorted(self.grid.bounds(), x[:, None] + [-inset, inset]) - 1
            least = own.slopes(states, (beside - own.first).clip(0, own.count - 1)).min(axis=-1)
        for run in others:
            least = np.minimum(least, run.slopes(states, run.sample_cells).min(axis=-1))
        return np.asarray(least)


def _common(spans: list[Span]) -> Span:
    return max(lo for lo, _ in spans), min(hi for _, hi in spans)
