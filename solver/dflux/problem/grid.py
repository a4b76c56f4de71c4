"""Grids. Each stretch is divided evenly, so every declared interface is an end of a division.

On a plain grid the divisions are the cells. A staggered grid centres its cells on their ends.
"""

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
from dflux.sides import Side


def divide_by_width(knots: Sequence[float], dx: float) -> tuple[int, ...]:
    """For each stretch, the number of cells whose width is nearest to dx."""

    def best(length: float) -> int:
        fewer = max(1, math.floor(length / dx))
        return min(fewer, fewer + 1, key=lambda count: abs(length / count - dx))

    return tuple(best(right - left) for left, right in pairwise(knots))


def divide_by_count(knots: Sequence[float], cells: int) -> tuple[int, ...]:
    """`cells` cells in all, shared so that their widths are as even as can be (Webster's rule)."""
    lengths = np.diff(knots).tolist()
    spare, total = cells - 2 * len(lengths), sum(lengths)
    counts = [max(1, math.floor(spare * length / total)) for length in lengths]
    claims = [(-length / (counts[index] + 0.5), index) for index, length in enumerate(lengths)]
    heapq.heapify(claims)
    for _ in range(cells - sum(counts)):
        index = claims[0][1]
        counts[index] += 1
        heapq.heapreplace(claims, (-lengths[index] / (counts[index] + 0.5), index))
    return tuple(counts)


@dataclass(frozen=True)
class Grid:
    """`counts[s]` equal divisions between `knots[s]` and `knots[s + 1]`, each of them a cell.
    Arrays are made on demand, to spare memory."""

    knots: tuple[float, ...]
    counts: tuple[int, ...]
    periodic: bool = False

    @property
    def cells(self) -> int:
        return self.starts[-1]

    @cached_property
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
        return np.cumsum([0, *self.counts]).tolist()

    def ends(self, stretch: int) -> Array:
        """The ends of a stretch's divisions."""
        return np.linspace(self.knots[stretch], self.knots[stretch + 1], self.counts[stretch] + 1)

    def middles(self, stretch: int) -> Array:
        """The middles of a stretch's divisions, where a scheme samples F."""
        ends = self.ends(stretch)
        return 0.5 * (ends[:-1] + ends[1:])

    def _all_ends(self) -> Array:
        parts = [self.ends(stretch)[:-1] for stretch in range(len(self.counts))]
        return np.concatenate([*parts, self.knots[-1:]])

    def _all_middles(self) -> Array:
        return np.concatenate([self.middles(stretch) for stretch in range(len(self.counts))])

    @property
    def middles_are_faces(self) -> bool:
        """Whether a scheme samples F at the faces, and not in the cells."""
        return False

    @property
    def cells_straddle_knots(self) -> bool:
        """Whether a cell lies across each interface, so that no face lies on it."""
        return False

    def inner_faces(self, stretch: int) -> Array:
        """The faces that lie strictly inside a stretch."""
        return self.ends(stretch)[1:-1]

    def inner_face_count(self, stretch: int) -> int:
        return self.counts[stretch] - 1

    def first_inner_face(self, stretch: int) -> float:
        return self.knots[stretch] + self.widths[stretch]

    def first_cell_within(self, stretch: int) -> int:
        """The first cell that lies wholly right of the stretch's left end."""
        return self.starts[stretch]

    def beside_middles(self, stretch: int, values: Array) -> list[Array]:
        """From a value for each cell, those that meet each middle of a stretch: the value of its
        own cell, or if it is a face those on its left and on its right."""
        return [values[self.starts[stretch] : self.starts[stretch + 1]]]

    def end_width(self, stretch: int) -> float:
        """The width of a stretch's cells that touch an interface from inside."""
        return self.widths[stretch]

    def to_boundary_state(self, side: Side) -> float:
        """How far a state that is held at an end lies from the centre of the last cell."""
        return self.widths[side.index] / 2

    def centres(self) -> Array:
        return self._all_middles()

    def bounds(self) -> Array:
        """The edges of the cells, cut at the ends of the domain."""
        return self._all_ends()

    def edges(self) -> Array:
        return self.bounds()

    def weights(self, window: tuple[float, float] | None = None) -> Array:
        """How much of each cell lies in the domain, or in a window."""
        if window:
            return np.diff(self.bounds().clip(*window))
        return np.repeat(self.widths, self.counts)

    def averages(self, means_between: Callable[[Array], Array]) -> Array:
        """Cell averages over the domain, from a function that gives means between edges."""
        return means_between(self.bounds())

    def profile(self, u: Array) -> Profile:
        """Cell values as a piecewise constant function of x."""
        bounds = self.bounds()
        return Profile(step(bounds[1:-1], np.resize(u, len(bounds) - 1)), bounds[0], bounds[-1])
