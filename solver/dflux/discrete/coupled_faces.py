"""The faces at interfaces and boundaries, whose fluxes are set by a coupling.

A coupling is an interface or boundary condition, and its ports are the ends of the stretches that
it touches. It may be offered an inflow from outside, and may keep what cannot enter in a store,
such as a queue. The store is an extra cell that is not part of the grid.

At an interface (left diagram), the store lies between the faces of the two ports, and the offered
flow is its source term. At a boundary (right diagram), it lies between the port's face and the cell
that stands for the outside, and the offered flow is the flux on its outer face.

    last cell | store | first cell            last cell | store | outside | store | first cell
"""

from dataclasses import replace

from dflux.couplings.coupling import Boundary, Coupling, Exchange, PortFlux, Store
from dflux.couplings.interface import InterfaceCoupling
from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.discrete.outflow import inner_face
from dflux.discrete.ports import GridPort, GridSurroundings
from dflux.discrete.terms.half_cells import half_cells
from dflux.formula.tree import ZERO, Node, Term, as_node, where
from dflux.kernel.stencil import shifted
from dflux.problem.staggered_grid import StaggeredGrid
from dflux.sides import Side


def between_stretches(mesh: Mesh, coupling: InterfaceCoupling) -> list[Faces]:
    """The right face of a stretch's last cell, and that of the store's cell if there is one."""
    grid, (left, right) = mesh.grid, coupling.ports
    ports = [GridPort(mesh, left, 0), GridPort(mesh, right, 1 if coupling.store is None else 2)]
    exchange = coupling.exchange(GridSurroundings(mesh, ports, store_offset=1))

    widths = grid.end_width(left.stretch), grid.end_width(right.stretch)
    x = grid.knots[left.stretch + 1]
    gap = Gap((left.stretch, right.stretch), x, sum(widths) / 2)
    last_cell = Faces(grid.starts[left.stretch + 1] - 1, 1, widths[0], (left.stretch,), ZERO)
    faces = [_with_flux(last_cell, exchange.fluxes[0], gap)]
    if coupling.store is not None:
        store = replace(_store_cell(mesh, coupling, x), gain=shifted(as_node(exchange.offered), -1))
        faces.append(_with_flux(store, _shifted(exchange.fluxes[1], -1), gap))
    # The half-cell rule gives convection and diffusion together, so no diffusion is added to it.
    if left.stretch in half_cells(mesh.problem, grid):
        return [replace(each, gap=None, total=as_node) for each in faces]
    return faces


def at_right_end(mesh: Mesh, boundary: Boundary) -> list[Faces]:
    grid = mesh.grid
    around = GridSurroundings(mesh, [GridPort(mesh, boundary.port, 0)], store_offset=1)
    exchange, gap = boundary.exchange(around), _gap_to_boundary(mesh, boundary)
    width = grid.outer_width(Side.RIGHT) if isinstance(grid, StaggeredGrid) else grid.widths[-1]
    last_cell = Faces(grid.cells - 1, 1, width, (boundary.port.stretch,), ZERO)
    faces = [_port_face(mesh, boundary, last_cell, exchange, gap)]
    if boundary.store is not None:
        store = _store_cell(mesh, boundary, grid.knots[-1])
        faces.append(_with_flux(store, _shifted(_outer_flux(exchange, Side.RIGHT), -1), gap))
    return faces


def at_left_end(mesh: Mesh, boundary: Boundary) -> list[Faces]:
    grid = mesh.grid
    around = GridSurroundings(mesh, [GridPort(mesh, boundary.port, 1)], store_offset=0)
    exchange, gap = boundary.exchange(around), _gap_to_boundary(mesh, boundary)
    outside = Faces(Store.OUTSIDE, 1, grid.dx, (), ZERO)
    if boundary.store is None:
        return [_port_face(mesh, boundary, outside, exchange, gap)]
    store = _store_cell(mesh, boundary, grid.knots[0])
    return [
        _with_flux(outside, _shifted(_outer_flux(exchange, Side.LEFT), 1), gap),
        _port_face(mesh, boundary, store, exchange, gap),
    ]


def _store_cell(mesh: Mesh, coupling: Coupling, x: float) -> Faces:
    assert coupling.store is not None
    return Faces(coupling.store, 1, mesh.grid.dx, (), ZERO, coupling=coupling, at=x)


def _port_face(mesh: Mesh, boundary: Boundary, face: Faces, exchange: Exchange, gap: Gap) -> Faces:
    """The face between the grid and the boundary. A central scheme's outflow flux reuses the flux
    of the nearest inner face, whose position is then recorded in `borrowed_from`."""
    face = _with_flux(face, exchange.fluxes[0], gap)
    if face.gap is None and (inner := inner_face(mesh, boundary.port)) is not None:
        return replace(face, borrowed_from=inner.gap)
    return face


def _gap_to_boundary(mesh: Mesh, boundary: Boundary) -> Gap:
    """The segment from the centre of the outermost cell to the point where the boundary value is
    imposed, over which u_x is differenced."""
    grid, (stretch, side) = mesh.grid, boundary.port
    distance, end = grid.to_boundary_state(side), grid.knots[side.index]
    # The outer cell of a staggered grid is centred on the end, and the state lies beyond it.
    towards_middle = side.outwards if grid.middles_are_faces else side.inwards
    gap = Gap((stretch, stretch), end + towards_middle.sign * distance / 2, distance)
    if named := boundary.diffusing_from(mesh.problem.stretch_ends):
        return gap._replace(reach=(min(named), max(named)))
    return gap


def _outer_flux(exchange: Exchange, side: Side) -> PortFlux:
    """The flux between a boundary's store and the outside. While the store is in use, it is the
    offered flow. At other times it equals the flux through the port, so the store is constant."""
    offer, (inner,) = side.inwards.sign * exchange.offered, exchange.fluxes
    if exchange.storing is True:
        return PortFlux(offer, bounds=(offer, offer))
    assert inner.bounds is not None
    least, greatest = (where(exchange.storing, offer, bound) for bound in inner.bounds)
    return inner._replace(bounds=(least, greatest))


def _shifted(flux: PortFlux, by: int) -> PortFlux:
    """The same flux, with its cells counted from a face that lies `by` cells further left."""

    def both(pair: tuple[Term, Term] | None) -> tuple[Term, Term] | None:
        if pair is None:
            return None
        first, second = (shifted(each, by) if isinstance(each, Node) else each for each in pair)
        return first, second

    convected = shifted(as_node(flux.convected), by)
    return PortFlux(convected, both(flux.diffusion_between), both(flux.bounds))


def _with_flux(face: Faces, flux: PortFlux, gap: Gap) -> Faces:
    """The face with a port's convective flux, and with its diffusion and its bounds if any."""
    face = replace(face, flux=as_node(flux.convected))
    if flux.diffusion_between is not None:
        a, b = flux.diffusion_between
        face = replace(face, gap=gap._replace(a=a, b=b))
    return face if flux.bounds is None else replace(face, total=flux.bounded)
