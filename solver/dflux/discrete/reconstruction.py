"""The states at the faces of a cell, from the means of the cells around it.

Order 1 takes the mean itself, order 2 adds half a limited slope, order 5 takes WENO's parabolas,
and a typed reconstruction takes the user's formula.

If the flux has an inflection point, a reconstruction can converge to a shock that violates the
entropy condition. So the built-in ones bound |face state - cell mean| by a number that tends to 0
with dx. The scheme is then a vanishing perturbation of a monotone one, and has the same limit. The
bound is inactive on a resolved smooth solution, where the difference is O(dx). With N cells, and W
the width of the interval of states that the solution can reach, the bound is W/(2 √N) at order 2
and W/(6.5 ∛N) at order 5.
"""

import math

import numpy as np

from dflux.arrays import Mask
from dflux.discrete import whole_step
from dflux.discrete.faces import LEFT, Mesh, for_cells
from dflux.discrete.method import FaceStates
from dflux.discrete.neighbours import Neighbours, faces_at_jumps
from dflux.discrete.terms import storage
from dflux.formula.names import OFFSETS, state_at
from dflux.formula.tree import (
    Node,
    Term,
    U,
    as_node,
    cell,
    data,
    maximum,
    minimum,
    substitute,
    where,
)
from dflux.kernel.stencil import HIGH_ORDER, shifted
from dflux.schemes import weno
from dflux.schemes.limiters import LIMITERS, clipped
from dflux.schemes.typed import CELL_WIDTH, with_safe_quotients
from dflux.sides import Side

_HUGE = 1e300  # a bound that never binds


class Reconstruction:
    """The piecewise constant reconstruction on one stretch. Subclasses override `sides`, and read
    `reach` cells on either side of a cell. `jumps` marks the faces at which F jumps.

    Results are expressions in the cell values, in which LEFT is the mean of the cell itself.
    """

    reach = 0

    def __init__(self, mesh: Mesh, stretch: int, jumps: Mask | None) -> None:
        self.mesh, self.stretch = mesh, stretch
        self.neighbours = Neighbours(mesh, stretch, jumps)

    def sides(self, cells: range) -> tuple[Term, Term]:
        """The states at the left and the right face of each of these cells."""
        return LEFT, LEFT

    def beside(self, faces: range) -> tuple[Node, Node]:
        """The states on the left and on the right of each of these faces."""
        at_left, at_right = self.sides(range(faces.start, faces.stop + 1))
        return as_node(at_right), shifted(as_node(at_left), 1)

    def trace(self, side: Side) -> Term:
        """The state at one end of the stretch."""
        return LEFT

    def reads_across(self, side: Side) -> bool:
        """Whether the cells beyond one end of the stretch may be read."""
        return bool(side.pick(*self.neighbours.room(self._end_cell(side)))[0] > 0)

    def _end_cell(self, side: Side) -> range:
        number = side.pick(0, self.neighbours.cells - 1)
        return range(number, number + 1)

    def _waves_enter(self, side: Side) -> Node | None:
        """The condition that F_u, at the cell's mean, points into the domain at this end of the
        stretch. None if the end is not an outflow boundary."""
        boundary, grid_flux = self.mesh.problem.settings.grid.boundary, self.mesh.grid_flux
        is_outermost = self.stretch == side.pick(0, len(grid_flux) - 1)
        if not (is_outermost and side.pick(boundary.left, boundary.right) == "outflow"):
            return None
        speed = grid_flux[self.stretch].flux(side.index).slope(LEFT)
        return side.inwards.sign * speed > 0

    def _flat_where_waves_enter(self, cells: range, state: Term) -> Term:
        """The reconstructed `state` of these cells. But where waves enter through an outflow
        boundary, the last cell has its mean on both faces, and so keeps its state."""
        for side in Side:
            last = self._end_cell(side).start
            if last in cells and (waves_enter := self._waves_enter(side)) is not None:
                is_last = for_cells((np.arange(cells.start, cells.stop) == last).astype(float))
                state = where((is_last > 0) & waves_enter, LEFT, state)
        return state

    def _width_of_states(self) -> float:
        lo, hi = self.mesh.problem.states_reached(self.stretch)
        return hi - lo

    def _has_inflection(self) -> bool:
        """Whether F, as a function of the conserved quantity, has an inflection point among the
        states that the solution can reach."""
        problem = self.mesh.problem
        lo, hi = problem.states_reached(self.stretch)
        if problem.equation.storage:
            return storage.has_inflection(self.mesh, self.stretch, (lo, hi))
        inflections = problem.stretch_fluxes[self.stretch].inflections
        return any(start <= hi and lo <= stop for start, stop in inflections)

    def _of_stored(self, state: Term) -> Term:
        """The same reconstruction, applied to the conserved b(u) if the storage b is nonlinear."""
        return storage.reconstructed(self.mesh, self.stretch, state)


class LimitedSlopes(Reconstruction):
    """MUSCL reconstruction. A cell that may not read both of its neighbours has slope 0."""

    reach = 1

    def sides(self, cells: range) -> tuple[Term, Term]:
        limiter = LIMITERS[self.mesh.problem.settings.scheme.limiter]
        slope = limiter(LEFT - cell(U, -1), cell(U, 1) - LEFT)
        if self._has_inflection():
            slope = clipped(slope, data(self._width_of_states() / math.sqrt(self.mesh.grid.cells)))
        half: Term = 0.5
        if not self.neighbours.are_unhindered(cells, 1):
            half = for_cells(np.where(np.minimum(*self.neighbours.room(cells)) > 0, 0.5, 0.0))
        return self._of_stored(LEFT - half * slope), self._of_stored(LEFT + half * slope)


class Weno(Reconstruction):
    """Fifth-order WENO reconstruction.

    Candidate stencils that cross an interface or a boundary are dropped, and a cell with no
    candidate is constant. The cell next to an interface or a boundary has only one candidate, which
    is used even across a shock. There |face state - cell mean| is therefore bounded by W/√N, even
    if the flux has no inflection point.
    """

    reach = 2

    def sides(self, cells: range) -> tuple[Term, Term]:
        u = [cell(U, offset) for offset in range(-2, 3)]
        width = self._width_of_states()
        largest: list[Term] = [data(self._bound_at_inflections())] if self._has_inflection() else []
        if self.neighbours.are_unhindered(cells, 2):
            changes = weno.changes(u, width)
        else:
            table = weno.candidates_within(*self.neighbours.room(cells))
            candidates = weno.Candidates(*([*map(for_cells, field)] for field in table))
            changes = weno.changes(u, width, candidates)
            largest = [self._largest_changes(cells)]
        if not self.mesh.method.limits_whole_steps:
            # Keep mean ± change within [lo, hi]. The update then preserves these bounds under half
            # the first-order CFL limit.
            lo, hi = map(data, whole_step.bounds_on_ring(self.mesh, self.stretch))
            largest.append(maximum(minimum(LEFT - lo, hi - LEFT), 0.0))
        if largest:
            changes = clipped(changes[0], minimum(*largest)), clipped(changes[1], minimum(*largest))
        return self._state(cells, changes[0]), self._state(cells, changes[1])

    def _bound_at_inflections(self) -> float:
        return self._width_of_states() / (6.5 * math.cbrt(self.mesh.grid.cells))

    def _largest_changes(self, cells: range) -> Node:
        """The bound on |face state - cell mean| in each cell, where some stencils are cut short."""
        left, right = self.neighbours.room(cells)
        is_last = np.minimum(left, right) == 0
        at_ends = self._width_of_states() / math.sqrt(self.mesh.grid.cells)
        largest = np.where(is_last, at_ends, _HUGE)
        if self._has_inflection():
            largest = np.minimum(largest, self._bound_at_inflections())
        largest[left + right < 2] = 0.0
        if self.mesh.method.diffusive:  # the fluxes at the ends then use the mean, as at order 2
            largest[is_last] = 0.0
        return for_cells(largest)

    def _state(self, cells: range, change: Term) -> Term:
        state = self._flat_where_waves_enter(cells, self._of_stored(LEFT + change))
        return where(HIGH_ORDER, state, LEFT) if self.mesh.method.limits_whole_steps else state

    def trace(self, side: Side) -> Term:
        if self.mesh.method.diffusive:
            return LEFT
        return side.pick(*self.sides(self._end_cell(side)))


class TypedReconstruction(Reconstruction):
    """The user's formula. It gives the state at a cell's right face; with u[k] and u[-k] exchanged,
    it gives the state at the left face.

    There is one exception. If F varies in x, the solution has a slope at an outflow boundary where
    waves enter. The formula would let the last cell drift down that slope on every grid, so that
    cell is left flat.
    """

    def __init__(self, mesh: Mesh, stretch: int, jumps: Mask | None) -> None:
        super().__init__(mesh, stretch, jumps)
        formula = mesh.problem.settings.scheme.reconstruction
        assert formula is not None
        width = data(mesh.grid.widths[stretch])
        self._formula = substitute(with_safe_quotients(formula), {CELL_WIDTH: width})
        used = [offset for offset in OFFSETS if state_at(offset).value in formula.names]
        self.reach = max(map(abs, used), default=0)
        self._flux_varies = not mesh.problem.stretches[stretch].uniform

    def _at_face(self, side: Side, states: dict[int, Node]) -> Node:
        mirror = side.outwards.sign
        return substitute(self._formula, {state_at(mirror * k): u for k, u in states.items()})

    def sides(self, cells: range) -> tuple[Term, Term]:
        states = self.neighbours.states(cells, self.reach)
        left, right = (self._at_face(side, states) for side in Side)
        if not self._flux_varies:
            return left, right
        return self._flat_where_waves_enter(cells, left), self._flat_where_waves_enter(cells, right)

    def trace(self, side: Side) -> Term:
        states = self.neighbours.states(self._end_cell(side), self.reach)
        inside = self._at_face(side, states)
        if (waves_enter := self._waves_enter(side)) is None:
            return inside
        if self._flux_varies:
            return where(waves_enter, LEFT, inside)
        # Where waves enter, the upwind state is reconstructed in a ghost cell beyond the boundary,
        # whose mean equals that of the outermost cell.
        beyond = {k: states.get(k + side.outwards.sign, LEFT) for k in states}
        return where(waves_enter, self._at_face(side.opposite, beyond), inside)


_KINDS = {
    FaceStates.MEANS: Reconstruction,
    FaceStates.SLOPES: LimitedSlopes,
    FaceStates.WENO: Weno,
    FaceStates.TYPED: TypedReconstruction,
}


def on_stretch(mesh: Mesh, stretch: int, jumps: Mask | None) -> Reconstruction:
    return _KINDS[mesh.method.states](mesh, stretch, jumps)


def trace(mesh: Mesh, stretch: int, side: Side, offset: int) -> Node:
    """The state at one end of a stretch, whose last cell there is at `offset` in the stencil."""
    if mesh.method.states in (FaceStates.MEANS, FaceStates.SLOPES):
        return cell(U, offset)
    own = on_stretch(mesh, stretch, faces_at_jumps(mesh, stretch))
    if own.reads_across(side):  # The face there takes `states`, and has no use for a trace.
        return cell(U, offset)
    return shifted(as_node(own.trace(side)), offset)


def states(mesh: Mesh, stretch: int) -> tuple[Node, Node]:
    """The states beside the face at the right end of a stretch, where F has no jump."""
    own = on_stretch(mesh, stretch, None)
    last = own.neighbours.cells - 1
    if mesh.method.reconstructs and own.reads_across(Side.RIGHT):
        return own.beside(range(last, last + 1))
    following = (stretch + 1) % len(mesh.grid_flux)
    return trace(mesh, stretch, Side.RIGHT, 0), trace(mesh, following, Side.LEFT, 1)
