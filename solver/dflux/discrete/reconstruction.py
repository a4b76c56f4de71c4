"""Order 2: the states beside a face, from limited slopes in its two cells."""

from dflux.discrete.faces import LEFT, RIGHT, Mesh
from dflux.flux.range import DATA
from dflux.formula.tree import Term, U, cell, data
from dflux.schemes.limiters import slope


def states(mesh: Mesh, stretch: int, weights: tuple[Term, Term] = (0.5, 0.5)) -> tuple[Term, Term]:
    """A weight is 1/2 for a cell with a slope, and else 0."""
    if mesh.order == 1:
        return LEFT, RIGHT
    limiter = mesh.problem.settings.scheme.limiter
    u = [cell(U, offset) for offset in (-1, 0, 1, 2)]
    steepest = _steepest(mesh, stretch)
    slopes = [slope(limiter, three, steepest) for three in (u[:3], u[1:])]
    return LEFT + weights[0] * slopes[0], RIGHT - weights[1] * slopes[1]


def _steepest(mesh: Mesh, stretch: int) -> Term | None:
    """Where the flux has an inflection, any limiter can hold a shock that should open. A bound on
    the slopes that vanishes with dx leaves the scheme a vanishing distance from a monotone one,
    and so with its limit. It does not bind where a smooth solution is resolved."""
    problem = mesh.problem
    stretch_flux = problem.stretch_fluxes[stretch]
    if not stretch_flux.inflections:
        return None
    lo, hi = stretch_flux.states.lo, stretch_flux.states.hi
    if not (stretch_flux.states.rule == DATA or problem.moves or problem.forcing.unforeseen):
        least, most = problem.traces.spans[stretch]  # so that a wide range does not loosen it
        lo, hi = (max(lo, least), min(hi, most)) if least < most else (lo, hi)
    bends = any(start <= hi and lo <= stop for start, stop in stretch_flux.inflections)
    return data((hi - lo) / mesh.grid.cells**0.5) if bends else None


def sloped_cells(mesh: Mesh, stretch: int, cells: int) -> range:
    """The cells of a stretch whose slopes reach across no interface or boundary."""
    beside = 0 if mesh.problem.smoothing else 1  # a smoothed interface is no jump
    left, right = (
        beside if interface else int(not mesh.grid.periodic)
        for interface in mesh.problem.interfaces_beside(stretch)
    )
    return range(left, cells - right)
