"""Substitutes values for the free variables of a numerical flux on a run of faces.

They are λ = dt/dx, the largest wave speed L, the viscosity of a central flux, the positions at
which coefficients are read, and the outer states uLL and uRR of a four-point flux.
"""

import numpy as np

from dflux.arrays import Array
from dflux.couplings.coupling import Store
from dflux.discrete.faces import Faces, Gap, Mesh, for_cells
from dflux.discrete.neighbours import Neighbours, faces_at_jumps
from dflux.discrete.step_limit import StepLimit
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, Term, U, X, as_node, cell, data, parts_in, substitute
from dflux.problem.storage import cell_storage
from dflux.schemes import typed
from dflux.schemes.typed import LAMBDA, SPEED, VISCOSITY
from dflux.sides import Side


def convected(mesh: Mesh, faces: Faces, limit: StepLimit) -> Term:
    """The convective flux of these faces, with its free variables filled in. The values enter as
    data rather than as literals, so that all grids of a study share one compiled kernel."""
    if not (limit.monotonicity and faces.gap):
        return faces.flux
    tree, gap = as_node(faces.flux), faces.gap
    in_force = limit.in_force
    speed = in_force.speed
    values: dict[Node, Term] = {SPEED: speed if isinstance(speed, Node) else data(speed)}
    if tree.names & {LAMBDA.value, VISCOSITY.value}:
        left, right = (_least_mass_per_state(mesh, gap, faces.count, side) for side in Side)
        held = np.minimum(left, right) / limit.dx
        # λ is that of a full step even when a step is shortened. The shorter step is then a convex
        # combination of u and the full step, and so is monotone too.
        values[LAMBDA] = _times(in_force.ratio, 1 / held)
        # The viscosity is scaled by the least capacity. If F varies in x or t, only the stretches
        # beside the face count, since a cell needs part of its CFL limit for the variation of F.
        sharing = range(len(mesh.grid_flux)) if mesh.problem.uniform else gap.stretches
        least = min(limit.monotonicity.trials.least_capacities[index] for index in sharing)
        values[VISCOSITY] = _times(in_force.viscosity, held / least)
    for place, cells_away in _places(mesh).items():
        for part in parts_in(place.value, tree):
            x = _positions(mesh, gap, faces.count, cells_away)
            values[part] = for_cells(Function(part, [place])(x))
    return substitute(tree, values | far_states(mesh, faces))


def far_states(mesh: Mesh, faces: Faces) -> dict[Node, Term]:
    """The cells that uLL and uRR stand for, as far as the flux of these faces reads them."""
    names = as_node(faces.flux).names
    leaves = zip(Side, (typed.U_FAR_LEFT, typed.U_FAR_RIGHT))
    return {leaf: _far_state(mesh, faces, side) for side, leaf in leaves if leaf.value in names}


def _times(value: Term, factors: Array) -> Node:
    """The product of `value` and a factor for each face. With adaptive steps, `value` is an
    expression in time instead of a number."""
    return value * for_cells(factors) if isinstance(value, Node) else for_cells(value * factors)


def _places(mesh: Mesh) -> dict[Node, float]:
    """The offset from the face, in cell widths, of each position that a formula can name. A
    reconstructed state lies on the face, so its coefficients are read just beside the face."""
    near = 1e-6 if mesh.method.reconstructs else 0.5
    return {
        typed.X_FAR_LEFT: -1.5,
        typed.X_LEFT: -near,
        X: 0.0,
        typed.X_RIGHT: near,
        typed.X_FAR_RIGHT: 1.5,
    }


def _positions(mesh: Mesh, gap: Gap, count: int, cells_away: float) -> Array:
    """The points `cells_away` cell widths to the right of each face, clipped to the stretch on that
    side of the face."""
    index = gap.stretches[1 if cells_away > 0 else 0]
    stretch, x = mesh.problem.stretches[index], gap.places(count)
    # On a periodic domain, what lies right of the last face is the start of the first stretch.
    if cells_away > 0 and gap.x == mesh.grid.knots[-1]:
        x = np.full_like(x, stretch.lo)
    return np.asarray(np.clip(x + cells_away * mesh.grid.widths[index], *stretch.ends))


def _least_mass_per_state(mesh: Mesh, gap: Gap, count: int, side: Side) -> Array:
    """The cell width times the least capacity b_u, for the cell on one `side` of each face."""
    (problem, grid, _), index = mesh, gap.stretches[side.index]
    if not (problem.equation.capacity or problem.equation.storage):
        return np.array([grid.widths[index]])
    x = _positions(mesh, gap, count, _places(mesh)[side.pick(typed.X_LEFT, typed.X_RIGHT)])
    within = ((x - grid.knots[index]) // grid.widths[index]).astype(int)
    cells = grid.starts[index] + within.clip(0, grid.counts[index] - 1)
    return np.asarray(grid.widths[index] * cell_storage(problem, grid).least_slopes()[cells])


def _far_state(mesh: Mesh, faces: Faces, side: Side) -> Node:
    """uLL or uRR: the mean of the second cell on one `side` of each face. If an interface, a jump
    in F or a boundary cuts that cell off, the mean of the first cell is used."""
    assert faces.gap
    stretch = faces.gap.stretches[0]
    neighbours = Neighbours(mesh, stretch, faces_at_jumps(mesh, stretch))
    # For the first face, `nearest` is the index within the stretch of the adjacent grid cell on
    # this side, and `offset` is the position of that cell relative to the one that owns the face.
    if isinstance(faces.cells, int):
        offset = side.pick(0, 1)
        nearest = faces.cells - mesh.grid.starts[stretch] + offset
    elif side is Side.LEFT:  # the face beyond a store at the right end
        nearest, offset = neighbours.cells - 1, -1
    else:  # a face at the left end, where a store may stand between the outside and the grid
        has_store = mesh.problem.boundaries[0].store is not None
        nearest, offset = 0, 2 if has_store and faces.cells is Store.OUTSIDE else 1
    states = neighbours.states(range(nearest, nearest + faces.count), 1)
    moved = {cell(U, k): cell(U, k + offset) for k in states}
    return substitute(states[side.outwards.sign], moved)
