"""The flux at an open end of a grid.

It is F(u) of the last cell. Where waves enter, that cell must keep its state, so the flux must
equal that of the cell's inner face. This needs care if F varies in x. For an upwind scheme it is
enough to evaluate F at the same x as the inner face does. A central scheme also has a viscous flux
on that face, which does not vanish with dx. The end then passes the inner face's whole flux H,
corrected so that the cell changes just as it would under Godunov's flux G. At the left end, with
the cells u₀ and u₁, that is

    H(u₀, u₁) - (G(u₀, u₁) - F(u₀)).
"""

from dflux.couplings.stretch_ends import PortId
from dflux.discrete import interior
from dflux.discrete.faces import Faces, Mesh
from dflux.discrete.leaves import far_states
from dflux.discrete.method import FaceStates
from dflux.formula.tree import Node, Term, U, apply, as_node, cell, data, substitute, where
from dflux.kernel.stencil import cells_in
from dflux.schemes import godunov
from dflux.schemes.flux import Flux
from dflux.schemes.typed import SPEED
from dflux.sides import Side

# The increment for a difference quotient, as a fraction of the width of the range.
_NUDGE = 1e-7
# H counts as independent of the downwind state if its slope in that state is below this fraction
# of the largest wave speed.
_UPWIND = 1e-4


def outflow_flux(mesh: Mesh, port: PortId, trace: Term, offset: int) -> Term:
    """The flux on an outflow boundary. `trace` is the state just inside it, and `offset` is the
    position of the outermost cell relative to the cell just left of the boundary face. So it is 1
    at the left end, and 0 at the right end."""
    own = mesh.grid_flux[port.stretch].flux(port.side.index)
    if not _varies_between_faces(mesh, port):
        return own(trace)
    entering, leaving = _fluxes_for_waves(mesh, port, own)
    inflow = entering(trace)
    if not mesh.problem.scheme.upwind:
        inflow = _with_viscous_flux(mesh, port, entering, inflow, offset)
    elif entering is leaving:
        return inflow
    return where(port.side.inwards.sign * own.slope(trace) > 0, inflow, leaving(trace))


def inner_face(mesh: Mesh, port: PortId) -> Faces | None:
    """The other face of the cell at a port, if a central scheme's outflow would need it."""
    if mesh.problem.scheme.upwind or not _varies_between_faces(mesh, port):
        return None
    runs = list(interior.faces(mesh, port.stretch))
    if port.side is Side.LEFT:
        return runs[0].part(0, 1)
    return runs[-1].part(runs[-1].count - 1, runs[-1].count)


def _varies_between_faces(mesh: Mesh, port: PortId) -> bool:
    """Whether the two faces of the last cell may have different fluxes F. A staggered grid, for
    which `middles_are_faces` holds, has no face on the end and needs no such care."""
    grid, stretch = mesh.grid, mesh.problem.stretches[port.stretch]
    return not (stretch.uniform or grid.middles_are_faces or grid.counts[port.stretch] == 1)


def _fluxes_for_waves(mesh: Mesh, port: PortId, own: Flux) -> tuple[Flux, Flux]:
    """The F to use on the boundary when waves enter, and when they leave. `own` is the F of the
    outermost cell."""
    problem, grid, (index, side) = mesh.problem, mesh.grid, port
    grid_flux = mesh.grid_flux[index]
    if mesh.reconstructs:  # each face then has F at its own position
        end = problem.stretches[index].ends[[side.index]]
        inner = grid_flux.moved_to(end + side.inwards.sign * grid.widths[index]).flux(0)
        # Order 5 needs F on the boundary itself to keep its accuracy as waves leave.
        if mesh.method.states is FaceStates.WENO:
            return inner, grid_flux.moved_to(end).flux(0)
        return inner, inner
    if side is Side.RIGHT and not problem.scheme.varying:  # each face then has its left cell's F
        return grid_flux.moved_to(grid_flux.rows.x[-2:-1]).flux(0), own
    return own, own


def _with_viscous_flux(mesh: Mesh, port: PortId, q: Flux, upwind: Term, offset: int) -> Term:
    """The corrected flux of the module's docstring where H has a viscous part, and else `upwind`.

    To detect that part, the inner cells are given a slightly perturbed copy of the outermost cell's
    state. An upwind H would still equal `upwind`, since the waves enter.
    """
    face, side = inner_face(mesh, port), port.side
    assert face is not None
    last, neighbour = cell(U, offset), cell(U, offset + side.inwards.sign)
    flux = substitute(as_node(face.flux), far_states(mesh, face))
    states = [leaf for leaf in cells_in(flux) if leaf.args[0] is U]
    # The inner face is one to the right of the left end, and one to the left of the right end.
    moved = {leaf: cell(U, leaf.value + side.inwards.sign) for leaf in states}
    whole = substitute(flux, moved)
    godunovs = godunov.plain(q, *side.pick((last, neighbour), (neighbour, last)))

    lo, hi = mesh.problem.range
    size = _NUDGE * (hi - lo)
    nudged: Node = last + where(last < data((lo + hi) / 2), data(size), data(-size))
    inside = [leaf for leaf in moved.values() if side.inwards.sign * (leaf.value - offset) > 0]
    trial = substitute(whole, {leaf: nudged if leaf in inside else last for leaf in moved.values()})
    is_viscous = apply("abs", trial - upwind) > data(_UPWIND * size) * SPEED
    return where(is_viscous, whole - (godunovs - q(last)), upwind)
