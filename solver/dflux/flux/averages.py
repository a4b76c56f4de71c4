"""The mean of a piecewise smooth function over each cell of a grid.

Each cell is cut at the function's breaks. A constant piece is then exact, and any other takes
Gauss's five-point rule, halved until the three-point rule agrees with it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dflux.arrays import BLOCK, Array

# The quadrature uses at least this many panels, so that it misses no narrow bump in a coarse cell.
_PANELS = 2**11
# Refinement stops if this many panels need halving at once: the function is noise at that scale.
_MOST_HALVED = 2**18
_DEEPEST = 30  # halvings of one panel
_GAUSS_3, _GAUSS_5 = (np.polynomial.legendre.leggauss(points) for points in (3, 5))


@dataclass(frozen=True)
class Averager:
    """Averages a `function` that is smooth between its `breaks`.

    tolerance: for the mean over a panel. It is None if the function is constant between breaks.
    gap: a break that is this close to the edge of a cell counts as lying on it.
    """

    function: Callable[[Array], Array]
    breaks: Array
    tolerance: float | None
    gap: float

    def over_cells(self, edges: Array) -> Array:
        panels = np.empty(0)
        if self.tolerance is not None and len(edges) < _PANELS:
            panels = np.linspace(edges[0], edges[-1], _PANELS + 1)
        cells = len(edges) - 1
        # Work in blocks, to bound the memory. Each has at most BLOCK cells, and about as many
        # breaks at most unless they crowd into one cell.
        full_of_breaks = np.searchsorted(edges, self.breaks[BLOCK::BLOCK]).clip(0, cells)
        block_edges = np.unique([*range(0, cells, BLOCK), *full_of_breaks, cells])
        means = np.empty(cells)
        for start, stop in pairwise(block_edges.tolist()):
            means[start:stop] = self._over_block(edges[start : stop + 1], panels)
        return means

    def _over_block(self, edges: Array, panels: Array) -> Array:
        def inside(x: Array) -> Array:
            return x[np.searchsorted(x, edges[0], "right") : np.searchsorted(x, edges[-1])]

        cuts = np.union1d(inside(self.breaks), inside(panels))
        next_edge = np.searchsorted(edges, cuts)
        is_clear = np.minimum(edges[next_edge] - cuts, cuts - edges[next_edge - 1]) > self.gap
        points = np.insert(edges, next_edge[is_clear], cuts[is_clear])
        if self.tolerance is None:
            means = self.function(0.5 * (points[:-1] + points[1:]))
        else:
            means = self._quadrature(points[:-1], points[1:], self.tolerance)
        if not is_clear.any():
            return means
        # Summing the differences from each cell's first piece makes the mean of a constant exact.
        first_piece = np.searchsorted(points, edges)
        base = means[first_piece[:-1]]
        departures = (means - np.repeat(base, np.diff(first_piece))) * np.diff(points)
        return base + np.add.reduceat(departures, first_piece[:-1]) / np.diff(edges)

    def _quadrature(self, left: Array, right: Array, tolerance: float, depth: int = 0) -> Array:
        middle, half_width = 0.5 * (left + right), 0.5 * (right - left)
        at_middle = self.function(middle)

        def gauss(nodes: Array, weights: Array) -> Array:
            """The mean by one Gauss rule. It sums differences from the value at the midpoint, so
            that the mean of a constant is exact."""
            departures = (
                0.5 * weight * (self.function(middle + node * half_width) - at_middle)
                for node, weight in zip(nodes, weights)
                if abs(node) > 1e-9
            )
            return np.asarray(at_middle + sum(departures))

        with np.errstate(invalid="ignore"):
            means = gauss(*_GAUSS_5)
            poor = np.abs(means - gauss(*_GAUSS_3)) > tolerance
        count = np.count_nonzero(poor)
        if 0 < count < _MOST_HALVED and depth < _DEEPEST:
            starts = np.concatenate([left[poor], middle[poor]])
            stops = np.concatenate([middle[poor], right[poor]])
            halves = self._quadrature(starts, stops, tolerance, depth + 1)
            means[poor] = 0.5 * (halves[:count] + halves[count:])
        return means
