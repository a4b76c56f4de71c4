"""The records that the parts of a discretisation share: the mesh, and blocks of faces.

The cells form a periodic array, the ring, and each cell owns the face on its right. Extra cells
that are not on the grid join the two ends and hold the mass that has left the domain, so the ring
as a whole conserves mass. A run is a block of neighbouring cells, or of their faces, with one
formula. A stretch is the part of the domain between two neighbouring interfaces or ends.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.couplings.coupling import Coupling, Store
from dflux.discrete.grid_flux import GridFlux
from dflux.discrete.method import Method, method_of
from dflux.formula.tree import ZERO, Node, Term, U, cell, data
from dflux.kernel.stencil import sliced
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem

# The values of the cells on the left and on the right of a face.
LEFT, RIGHT = cell(U, 0), cell(U, 1)


class Mesh(NamedTuple):
    """A problem, a grid, and each stretch's flux on that grid."""

    problem: Problem
    grid: Grid
    grid_flux: Sequence[GridFlux]

    @property
    def method(self) -> Method:
        return method_of(self.problem)

    @property
    def reconstructs(self) -> bool:
        """Whether the numerical flux takes reconstructed states instead of the two cell means."""
        return self.method.reconstructs


def for_cells(values: Array) -> Node:
    """An expression whose value in cell i of a run is values[i]; a scalar if all are equal."""
    return cell(data(values), 0) if np.ptp(values) else data(float(values[0]))


class Gap(NamedTuple):
    """The segment over which a diffusive flux is differenced, as in u_x ≈ (b - a) / distance.

    stretches: the stretches in which its left and its right end lie.
    x: its midpoint. In a run of faces, the segment of face i has its midpoint at x + i * distance.
    a, b: the states at its left and its right end.
    reach: the least and the greatest boundary value, if these may lie outside the range of states.
    """

    stretches: tuple[int, int]
    x: float
    distance: float
    a: Term = LEFT
    b: Term = RIGHT
    reach: tuple[float, float] | None = None

    def places(self, count: int) -> Array:
        return self.x + self.distance * np.arange(count)


@dataclass(frozen=True)
class Faces:
    """The right faces of `count` cells of one width, whose convective fluxes have one formula.

    cells: the grid index of the first cell; or, for a cell off the grid, the kind of store it is.
    stretches: the numbers of the stretches that the cells lie in.
    gap: the segment for the diffusive flux, or None if no diffusive flux is added.
    bulk: whether `count` may be above 1.
    share: a factor on the whole flux. It is 1/2 beside a wall on a staggered grid, and else 1.
    total: a function, such as a bound, applied to the sum of the convective and diffusive fluxes.
    gain: the mass that each cell receives in unit time from outside the ring.
    coupling, at: for the cell of a store, the coupling that owns it, and that coupling's position.
    borrowed_from: the gap of another face, if `flux` uses that face's numerical flux.
    """

    cells: int | Store
    count: int
    width: float
    stretches: tuple[int, ...]
    flux: Term
    gap: Gap | None = None
    bulk: bool = False
    share: float = 1.0
    total: Callable[[Term], Term] | None = None
    gain: Term = ZERO
    coupling: Coupling | None = None
    at: float | None = None
    borrowed_from: Gap | None = None

    @property
    def is_on_grid(self) -> bool:
        return isinstance(self.cells, int)

    def part(self, start: int, stop: int) -> Faces:
        """The run of the faces from `start` up to `stop`."""
        assert isinstance(self.cells, int) and self.gap
        gap = self.gap._replace(x=self.gap.x + start * self.gap.distance)
        flux = sliced(self.flux, start)
        return replace(self, cells=self.cells + start, count=stop - start, flux=flux, gap=gap)
