"""The grids of Karlsen and Towers, whose cells are centred on the interfaces."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.problem.grid import Grid
from dflux.sides import Side


@dataclass(frozen=True)
class StaggeredGrid(Grid):
    """The cells are centred on the ends of the divisions. The outer two stick out of the domain
    by half, unless one of `walls` cuts them. In a periodic domain those two are one cell."""

    walls: frozenset[Side] = frozenset()

    @property
    def cells(self) -> int:
        return sum(self.counts) + (0 if self.periodic else 1)

    @property
    def middles_are_faces(self) -> bool:
        return True

    @property
    def cells_straddle_knots(self) -> bool:
        return True

    def inner_faces(self, stretch: int) -> Array:
        return self.middles(stretch)

    def inner_face_count(self, stretch: int) -> int:
        return self.counts[stretch]

    def first_inner_face(self, stretch: int) -> float:
        return self.knots[stretch] + self.widths[stretch] / 2

    def first_cell_within(self, stretch: int) -> int:
        return self.starts[stretch] + 1

    def beside_middles(self, stretch: int, values: Array) -> list[Array]:
        start = self.starts[stretch]
        stop = start + self.counts[stretch]
        return [values[start:stop], np.append(values[start + 1 : stop], values[stop % len(values)])]

    def outer_width(self, side: Side) -> float:
        """The width of the cell on an end of a domain that is not periodic."""
        width = self.widths[side.index]
        return width / 2 if side in self.walls else width

    def to_boundary_state(self, side: Side) -> float:
        return self.widths[side.index]

    def centres(self) -> Array:
        return self._all_ends()[: self.cells]

    def bounds(self) -> Array:
        return np.concatenate([self.knots[:1], self._all_middles(), self.knots[-1:]])

    def edges(self) -> Array:
        edges = self.bounds()
        if Side.LEFT not in self.walls:
            edges[0] -= self.widths[-1 if self.periodic else 0] / 2
        if Side.RIGHT not in self.walls:
            edges[-1] += self.widths[-1] / 2
        return edges[: self.cells + 1]

    def weights(self, window: tuple[float, float] | None = None) -> Array:
        if window:
            return self._joined_at_seam(super().weights(window))
        return self._joined_at_seam(np.convolve(super().weights(), [0.5, 0.5]))

    def _joined_at_seam(self, parts: Array) -> Array:
        if len(parts) > self.cells:
            parts[0] += parts[-1]
        return parts[: self.cells]

    def averages(self, means_between: Callable[[Array], Array]) -> Array:
        means = means_between(self.bounds())
        if len(means) > self.cells:  # the first and the last are the halves of the seam's cell
            first, last = self.widths[0], self.widths[-1]
            means[0] += (means[-1] - means[0]) * last / (first + last)
        return means[: self.cells]


@dataclass(frozen=True)
class SplitGrid(StaggeredGrid):
    """A staggered grid whose cells on the interfaces at `cuts` are cut in two there."""

    cuts: tuple[float, ...] = ()

    @property
    def cells(self) -> int:
        return super().cells + len(self.cuts)

    @cached_property
    def starts(self) -> list[int]:
        return np.cumsum([0, *(count + 1 for count in self.counts)]).tolist()

    @property
    def cells_straddle_knots(self) -> bool:
        return False

    def end_width(self, stretch: int) -> float:
        return self.widths[stretch] / 2

    def centres(self) -> Array:
        edges = self.edges()
        return 0.5 * (edges[:-1] + edges[1:])

    def bounds(self) -> Array:
        return np.union1d(super().bounds(), self.cuts)

    def edges(self) -> Array:
        return self.bounds() if self.knots[-1] in self.cuts else super().edges()

    def weights(self, window: tuple[float, float] | None = None) -> Array:
        return super().weights(window or (self.knots[0], self.knots[-1]))
