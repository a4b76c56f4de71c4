"""The cells and faces of a grid that stand for a point, or for an interval."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.flux.roots import Index
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem

_NEAR = 1e-9  # of the domain's length: positions this close are the same


class GridPoints:
    """Locates the points x on a grid. Point i lies in cells[i], and the fraction share[i] of that
    cell is on its left.

    The mass that has crossed a point is interpolated linearly between the faces of its cell. The
    state is interpolated between the two nearest centres, unless an interface lies between them.
    """

    def __init__(self, problem: Problem, grid: Grid, x: Array) -> None:
        edges, (a, b) = grid.edges(), problem.domain
        x, near = np.clip(x, a, b), _NEAR * (b - a)
        if grid.periodic:
            x = np.where(x > edges[-1] + near, x - (b - a), x)
        self.cells = (np.searchsorted(edges, x + near, "right") - 1).clip(0, grid.cells - 1)
        share = (x - edges[self.cells]) / (edges[self.cells + 1] - edges[self.cells])
        self.share = np.where(np.abs(share - share.round()) < 1e-9, share.round(), share)
        # A point on an inlet counts as just right of it. On a staggered grid the inflow goes into
        # the cell centred on the inlet, so the point is moved to that cell's right face.
        if grid.cells_straddle_knots:
            for ramp in problem.ramps.values():
                self.share[np.abs(x - ramp.at) <= near] = 1.0
        self._find_neighbours(problem, grid, x)

    def _find_neighbours(self, problem: Problem, grid: Grid, x: Array) -> None:
        """The cell with the second nearest centre, and its weight in the interpolation."""
        centres, length = grid.centres(), problem.domain[1] - problem.domain[0]
        own, knots = centres[self.cells], np.array(grid.knots[1:-1])
        others = self.cells + np.where(x < own, -1, 1)
        if not grid.periodic or problem.interfaces_beside(0)[0]:
            others = others.clip(0, grid.cells - 1)
        laps, self._others = np.divmod(others, grid.cells)
        low, high = np.sort([own, centres[self._others] + laps * length], axis=0)
        near = _NEAR * length
        parted = np.searchsorted(knots, low + near) != np.searchsorted(knots, high - near)
        joined = (self._others != self.cells) & ~parted
        self._weights = np.where(joined, np.abs(x - own) / np.where(joined, high - low, 1), 0)

    def interpolate(self, values: Array) -> Array:
        """From rows of cell values to rows of values at the points."""
        own = values[:, self.cells]
        return own + self._weights * (values[:, self._others] - own)


class CellRun(NamedTuple):
    """The cells that meet an interval within one stretch, with the midpoint `x` and the width of
    each cell's intersection with the interval."""

    stretch: int
    cells: Index
    x: Array
    widths: Array


class GridProbes:
    """Locates points and intervals on a grid, and caches the results."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._grid = problem, grid
        self._points: dict[bytes, GridPoints] = {}
        self._intervals: dict[tuple[float, float], list[CellRun]] = {}

    def points(self, x: Array) -> GridPoints:
        if (key := x.tobytes()) not in self._points:
            self._points[key] = GridPoints(self._problem, self._grid, x)
        return self._points[key]

    def cells_between(self, a: float, b: float) -> list[CellRun]:
        if (a, b) not in self._intervals:
            near = min(_NEAR * np.ptp(self._problem.domain), (b - a) / 4)
            ends = np.clip(self._problem.knots, a, b).tolist()
            self._intervals[a, b] = [
                self._run(stretch, lo, hi, near)
                for stretch, (lo, hi) in enumerate(pairwise(ends))
                if hi - lo > 2 * near
            ]
        return self._intervals[a, b]

    def _run(self, stretch: int, lo: float, hi: float, near: float) -> CellRun:
        """A cell that reaches into [lo, hi] by rounding alone is left out."""
        bounds = self._grid.bounds()
        start, stop = np.searchsorted(bounds, [lo + near, hi - near]).tolist()
        edges = np.concatenate([[lo], bounds[start:stop], [hi]])
        cells: Index = slice(start - 1, stop)
        if stop > self._grid.cells:  # the last piece belongs to a cell that straddles the seam
            cells = np.arange(start - 1, stop) % self._grid.cells
        return CellRun(stretch, cells, (edges[:-1] + edges[1:]) / 2, np.diff(edges))
