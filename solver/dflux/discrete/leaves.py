"""The values, on a run of faces, of the names that a numerical flux has left open."""

from __future__ import annotations

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import Faces, Gap, Mesh, for_cells
from dflux.discrete.step_limit import StepLimit
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, Term, as_node, data, parts_in, substitute
from dflux.schemes.typed import LAMBDA, PLACES, SPEED, VISCOSITY


def convected(mesh: Mesh, faces: Faces, limit: StepLimit) -> Term:
    """These faces' flux. The values go in as data, so that all levels share one kernel."""
    if not (limit.monotony and faces.gap):
        return faces.flux
    tree, gap = as_node(faces.flux), faces.gap
    values: dict[Node, Term] = {SPEED: data(limit.monotony.speed)}
    if tree.names & {LAMBDA.value, VISCOSITY.value}:
        held = np.minimum(*(_holding(mesh, gap, faces.count, side) for side in (0, 1))) / limit.dx
        # It stays as it is on a step that is cut short, which is then monotone too.
        values[LAMBDA] = for_cells(limit.ratio / held)
        # Where F varies in x, a cell needs some of its stretch's step for that.
        sharing = range(len(mesh.grid_flux)) if mesh.problem.uniform else gap.stretches
        least = min(limit.monotony.trials.least_capacities[index] for index in sharing)
        values[VISCOSITY] = for_cells(limit.viscosity * held / least)
    for offset, place in enumerate(PLACES, -1):
        for part in parts_in(place.value, tree):
            x = _places(mesh, gap, faces.count, offset)
            values[part] = for_cells(Function(part, [place])(x))
    return substitute(tree, values)


def _places(mesh: Mesh, gap: Gap, count: int, offset: int) -> Array:
    """The faces (`offset` is 0), or where the cells on their left (-1) or right (1) are read."""
    index = gap.stretches[offset > 0]
    stretch, x = mesh.problem.stretches[index], gap.places(count)
    if offset > 0 and gap.x == mesh.grid.knots[-1]:  # over the seam
        x = np.full_like(x, stretch.lo)
    reach = mesh.grid.widths[index] * (0.5 if mesh.order == 1 else 1e-6)
    return np.asarray(np.clip(x + offset * reach, *stretch.ends))


def _holding(mesh: Mesh, gap: Gap, count: int, side: int) -> Array:
    """The width times the capacity of the cells on the left (0) or right (1) of some faces."""
    grid, index = mesh.grid, gap.stretches[side]
    if not mesh.problem.equation.capacity:
        return np.array([grid.widths[index]])
    cells = (_places(mesh, gap, count, 2 * side - 1) - grid.knots[index]) // grid.widths[index]
    cells = grid.starts[index] + cells.astype(int).clip(0, grid.counts[index] - 1)
    return np.asarray(grid.widths[index] * mesh.problem.equation.capacities(grid)[cells])
