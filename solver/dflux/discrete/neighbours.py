"""Which cells a wide stencil may read: none beyond an interface, a jump in F or an end.

It does read across the seam of a periodic domain if F does not jump there, and across an interface
that `viscosity.delta` has smoothed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Mask
from dflux.discrete.faces import Mesh, for_cells
from dflux.discrete.method import FaceStates
from dflux.formula.tree import Node, U, as_node, cell, where
from dflux.sides import Side

# No face of a stretch reads more than this many cells beyond the stretch's end.
_WIDEST = 4


class Room(NamedTuple):
    """For each cell of a block, how many cells its stencil may read on the left and on the
    right."""

    left: NDArray[np.intp]
    right: NDArray[np.intp]


class Neighbours:
    """A stretch's cells are counted from 0, and face j lies on the right of cell j. `jumps` marks
    the faces within the stretch at which F jumps."""

    def __init__(self, mesh: Mesh, stretch: int, jumps: Mask | None = None) -> None:
        self.cells = mesh.grid.inner_face_count(stretch) + 1
        inner = np.empty(0, np.intp) if jumps is None else np.flatnonzero(jumps) + 1
        first = -_cells_beyond(mesh, stretch, Side.LEFT)
        stop = self.cells + _cells_beyond(mesh, stretch, Side.RIGHT)
        # A barrier is a face that no stencil crosses. It is stored as the cell on its right.
        self._barriers = np.concatenate([[first], inner, [stop]])

    def unhindered(self, reach: int) -> range:
        """The cells whose stencils can extend `reach` cells to both sides. If F jumps within the
        stretch the result is empty, since the general formula is then used for all its cells."""
        if len(self._barriers) > 2:
            return range(0)
        return range(int(self._barriers[0]) + reach, int(self._barriers[1]) - reach)

    def are_unhindered(self, cells: range, reach: int) -> bool:
        free = self.unhindered(reach)
        return cells[0] in free and cells[-1] in free

    def room(self, cells: range) -> Room:
        numbers = np.arange(cells.start, cells.stop)
        after = self._barriers.searchsorted(numbers, "right")
        return Room(numbers - self._barriers[after - 1], self._barriers[after] - 1 - numbers)

    def states(self, cells: range, reach: int) -> dict[int, Node]:
        """The means around each of `cells`, by their offsets. A cell that may not be read repeats
        the last one that may."""
        states = {offset: cell(U, offset) for offset in range(-reach, reach + 1)}
        if self.are_unhindered(cells, reach):
            return states
        left, right = (for_cells(side.clip(0, reach).astype(float)) for side in self.room(cells))
        for far in range(1, reach + 1):
            states[-far] = as_node(where(left >= far, states[-far], states[1 - far]))
            states[far] = as_node(where(right >= far, states[far], states[far - 1]))
        return states


def _cells_beyond(mesh: Mesh, stretch: int, side: Side) -> int:
    """How many cells beyond one end of a stretch may be read. Counting stops at `_WIDEST` or
    more."""
    problem, grid, _ = mesh
    count = 0
    while count < _WIDEST:
        interface = side.pick(*problem.interfaces_beside(stretch))
        is_open = bool(problem.smoothing) if interface else grid.periodic
        following = (stretch + side.outwards.sign) % len(grid.counts)
        # WENO's coefficients are those of equal cells. It is more accurate to stay on one side.
        is_even = math.isclose(grid.widths[stretch], grid.widths[following], rel_tol=1e-9)
        if not is_open or (mesh.method.states is FaceStates.WENO and not is_even):
            break
        stretch = following
        count += grid.counts[stretch]
    return count


def faces_at_jumps(mesh: Mesh, stretch: int) -> Mask | None:
    """A mask of the faces within a stretch for which a coefficient of F jumps between the centres
    of the two adjacent cells. None if there are none, or if the grid is staggered."""
    own = mesh.problem.stretches[stretch]
    if mesh.grid.middles_are_faces or not own.jumps:
        return None
    centres = mesh.grid.middles(stretch)
    jumps = np.concatenate([profile.jumps() for profile in own.coefficients])
    faces = np.searchsorted(centres, jumps) - 1
    marked = np.zeros(len(centres) - 1, bool)
    marked[faces[(faces >= 0) & (faces < len(marked))]] = True
    return marked if marked.any() else None
