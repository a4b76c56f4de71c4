"""Order 2: the states beside a face, from limited slopes in its two cells."""

from dflux.discrete.faces import LEFT, RIGHT, Mesh
from dflux.formula.tree import Term, U, cell, data
from dflux.schemes.limiters import slope


def states(mesh: Mesh, stretch: int, weights: tuple[Term, Term] = (0.5, 0.5)) -> tuple[Term, Term]:
    """A weight is 1/2 for a cell with a slope, and else 0."""
    if mesh.order == 1:
        return LEFT, RIGHT
    limiter = mesh.problem.settings.scheme.limiter
    zones = [(data(low), data(high)) for low, high in mesh.problem.media[stretch].inflections]
    # A fixed reach leaves an error that refinement cannot remove, so it grows with the grid.
    reach = data(3 * mesh.grid.cells**0.5)
    u = [cell(U, offset) for offset in (-1, 0, 1, 2)]
    slopes = [slope(limiter, three, zones, reach) for three in (u[:3], u[1:])]
    return LEFT + weights[0] * slopes[0], RIGHT - weights[1] * slopes[1]


def sloped_cells(mesh: Mesh, stretch: int, cells: int) -> range:
    """The cells of a stretch whose slopes reach across no interface or boundary."""
    beside = 0 if mesh.problem.smoothing else 1  # a smoothed interface is no jump
    left, right = (
        beside if interface else int(not mesh.grid.periodic)
        for interface in mesh.problem.interfaces_beside(stretch)
    )
    return range(left, cells - right)
