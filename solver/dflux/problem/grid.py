"""Grids: each stretch divided evenly, so that every declared interface lies on a face."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.formula.tree import step


def divide_by_width(knots: Sequence[float], dx: float) -> tuple[int, ...]:
    """For each stretch, the number of cells whose width is nearest to dx."""

    def best(length: float) -> int:
        fewer = max(1, math.floor(length / dx))
        return min(fewer, fewer + 1, key=lambda count: abs(length / count - dx))

    return tuple(best(right - left) for left, right in pairwise(knots))


def divide_by_count(knots: Sequence[float], cells: int) -> tuple[int, ...]:
    """`cells` cells in all, shared so that their widths are as even as can be (Webster's rule)."""
    lengths = np.diff(knots).tolist()
    spare = cells - 2 * len(lengths)
    counts = [max(1, math.floor(spare * length / sum(lengths))) for length in lengths]
    claims = [(-length / (counts[index] + 0.5), index) for index, length in enumerate(lengths)]
    heapq.heapify(claims)
    for _ in range(cells - sum(counts)):
        index = claims[0][1]
        counts[index] += 1
        heapq.heapreplace(claims, (-lengths[index] / (counts[index] + 0.5), index))
    return tuple(counts)


@dataclass(frozen=True)
class Grid:
    """`counts[s]` equal divisions between `knots[s]` and `knots[s + 1]`.

    The divisions are the cells, unless `staggered`: then cells are centred on their ends, and
    the outer two stick out of the domain by half, or are cut by a wall where `closed`. In a
    periodic domain those two are one cell. At the knots in `split`, a staggered cell is cut in
    two. Arrays are made on demand, to spare memory.
    """

    knots: tuple[float, ...]
    counts: tuple[int, ...]
    staggered: bool = False
    periodic: bool = False
    closed: tuple[bool, bool] = (False, False)
    split: tuple[float, ...] = ()

    @property
    def cells(self) -> int:
        return sum(self.counts) + (self.staggered and not self.periodic) + len(self.split)

    @property
    def dx(self) -> float:
        """The mean width."""
        return (self.knots[-1] - self.knots[0]) / sum(self.counts)

    @cached_property
    def widths(self) -> list[float]:
        """The width on each stretch. Those that differ from dx by rounding alone are dx."""
        widths = (np.diff(self.knots) / self.counts).tolist()
        return [self.dx if math.isclose(w, self.dx, rel_tol=1e-13) else w for w in widths]

    @cached_property
    def starts(self) -> list[int]:
        """The first cell of each stretch, and last where one more stretch would start."""
        return np.cumsum([0, *(count + bool(self.split) for count in self.counts)]).tolist()

    def ends(self, stretch: int) -> Array:
        """The ends of a stretch's divisions."""
        return np.linspace(self.knots[stretch], self.knots[stretch + 1], self.counts[stretch] + 1)

    def middles(self, stretch: int) -> Array:
        ends = self.ends(stretch)
        return 0.5 * (ends[:-1] + ends[1:])

    def _all_ends(self) -> Array:
        parts = [self.ends(stretch)[:-1] for stretch in range(len(self.counts))]
        return np.concatenate([*parts, self.knots[-1:]])

    def _all_middles(self) -> Array:
        return np.concatenate([self.middles(stretch) for stretch in range(len(self.counts))])

    def centres(self) -> Array:
        if self.split:
            edges = self.edges()
            return 0.5 * (edges[:-1] + edges[1:])
        return self._all_ends()[: self.cells] if self.staggered else self._all_middles()

    def bounds(self) -> Array:
        """The edges of the cells, cut at the ends of the domain."""
        if self.staggered:
            bounds = np.concatenate([self.knots[:1], self._all_middles(), self.knots[-1:]])
            return np.union1d(bounds, self.split) if self.split else bounds
        return self._all_ends()

    def edges(self) -> Array:
        edges = self.bounds()
        if self.staggered and self.knots[-1] not in self.split:
            edges[0] -= 0 if self.closed[0] else self.widths[-1 if self.periodic else 0] / 2
            edges[-1] += 0 if self.closed[1] else self.widths[-1] / 2
        return edges[: self.cells + 1]

    def weights(self, window: tuple[float, float] | None = None) -> Array:
        """How much of each cell lies in the domain, or in a window."""
        if window or self.split:
            return self._joined(np.diff(self.bounds().clip(*window or (None, None))))
        weights = np.repeat(self.widths, self.counts)
        if self.staggered:
            weights = self._joined(np.convolve(weights, [0.5, 0.5]))
        return weights

    def _joined(self, parts: Array) -> Array:
        if len(parts) > self.cells:
            parts[0] += parts[-1]
        return parts[: self.cells]

    def averages(self, means_between: Callable[[Array], Array]) -> Array:
        """Cell averages over the domain, from a function that gives means between edges."""
        means = means_between(self.bounds())
        if len(means) > self.cells:
            first, last = self.widths[0], self.widths[-1]
            means[0] += (means[-1] - means[0]) * last / (first + last)
        return means[: self.cells]

    def profile(self, u: Array) -> Profile:
        """Cell values as a piecewise constant function of x."""
        bounds = self.bounds()
        return Profile(step(bounds[1:-1], np.resize(u, len(bounds) - 1)), bounds[0], bounds[-1])
