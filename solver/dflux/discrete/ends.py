"""The two ends of a domain that is not periodic. Each kind of boundary is a function in KINDS."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from dflux.config.tables.grid import FlowTable
from dflux.discrete.faces import (
    LEFT,
    OUTSIDE,
    RIGHT,
    TURNED_AWAY,
    WAITING,
    Faces,
    Gap,
    Mesh,
    queued,
)
from dflux.discrete.fitting import scheme_on
from dflux.discrete.grid_flux import flux_of
from dflux.discrete.openings import opening_of
from dflux.flux.profile import Profile
from dflux.formula.tree import ZERO, Node, Term, U, as_node, cell, data, maximum, minimum, where
from dflux.schemes.flux import Flux


class End(NamedTuple):
    """`at` is 0 for the left end and -1 for the right. `face` has no flux yet."""

    mesh: Mesh
    at: int
    face: Faces

    @property
    def inside(self) -> Node:
        return LEFT if self.at else RIGHT

    @property
    def cell_flux(self) -> Flux:
        return self.mesh.grid_flux[self.at].flux(self.at)

    @property
    def limit_flux(self) -> Flux:
        """F on the boundary itself."""
        stretch_flux = self.mesh.problem.stretch_fluxes[self.at]
        return flux_of(stretch_flux.right if self.at else stretch_flux.left)

    def gap_to(self, outer: Term) -> Gap:
        """The way between the last cell and a state on the boundary, or for a staggered grid
        one cell beyond it."""
        grid, outwards = self.mesh.grid, 1 if self.at else -1
        distance = grid.widths[self.at] / (1 if grid.staggered else 2)
        x = grid.knots[self.at] + outwards * distance / (2 if grid.staggered else -2)
        stretch = self.at % len(grid.counts)
        return Gap((stretch, stretch), x, distance, *(outer, self.inside)[::-outwards])


def wall(end: End, side: str) -> list[Faces]:
    return [end.face]


def outflow(end: End, side: str) -> list[Faces]:
    """The last cell's state goes on outwards. Where waves enter, that cell keeps its state."""
    (problem, grid, grid_flux), index = end.mesh, end.at
    q, u = end.cell_flux, end.inside
    if grid.staggered or grid.counts[index] == 1:
        return [replace(end.face, flux=q(u))]
    stretch = problem.stretch_fluxes[index].stretch
    if end.mesh.order == 2:  # the flux of the next face
        x = stretch.ends[[index]] + (-1 if index else 1) * grid.widths[index]
        return [replace(end.face, flux=grid_flux[index].moved_to(x).flux(0)(u))]
    if index and not (stretch.uniform or problem.scheme.varying):
        # The next face has its left cell's flux, which is all that entering waves meet.
        inner = grid_flux[index].moved_to(grid_flux[index].rows.x[-2:-1]).flux(0)
        return [replace(end.face, flux=where(q.slope(u) < 0, inner(u), q(u)))]
    return [replace(end.face, flux=q(u))]


def held(end: End, state: Node) -> list[Faces]:
    on_boundary = end.mesh.order == 2 or end.mesh.grid.staggered
    q, gap = end.limit_flux if on_boundary else end.cell_flux, end.gap_to(state)
    scheme = scheme_on(end.mesh.problem, end.at)
    return [replace(end.face, flux=scheme.plain(q, gap.a, gap.b), gap=gap)]


def flow(end: End, table: FlowTable) -> list[Faces]:
    """As much of the flow as can pass. A cell between the domain and the outside holds the rest
    of what is offered."""
    (problem, grid, _), inwards = end.mesh, -1 if end.at else 1
    q, opening = table.flux, opening_of(problem, end.at, end.at)
    least, most = Profile.in_time(q, problem.settings.time.end).extent
    signs = [1] * (most > 0) + [-1] * (least < 0) or [inwards]

    far = 1e6 * max(map(abs, problem.range))  # a door with no empty state takes all that diffuses

    def by_sign(value: Callable[[int], Term]) -> Term:
        return where(q > 0, value(1), value(-1)) if len(signs) > 1 else value(signs[0])

    def passing(inside: Node, store: Node) -> Faces:
        wanted = q
        if table.queue and inwards in signs:
            wanted = q + where(inwards * q >= 0, inwards * queued(end.mesh, store), 0.0)
        room = by_sign(lambda s: s * opening.most(s, inside, end.limit_flux(inside)))
        limits = {s: opening.limit(s) for s in signs}
        outer = by_sign(lambda s: data(-far if limits[s] is None else limits[s] or 0.0))
        if problem.diffuses_at(end.at, end.at) and limits.get(inwards, 0) is None:
            offered = inwards * q >= 0  # with no jam, some state drives all of it in
            room, outer = where(offered, wanted, room), where(offered, inside, outer)
        a, b = (inside, outer)[::-inwards]
        gap = end.gap_to(outer)._replace(a=a, b=b)
        return replace(end.face, flux=room, gap=gap, total=partial(_up_to, wanted))

    inner = passing(end.inside, RIGHT if end.at else LEFT)
    if inwards not in signs:
        return [inner]
    outer = replace(end.face, flux=q, total=as_node)
    if len(signs) > 1:  # while it points outwards, the cell between passes all on
        outer = passing(cell(U, -1 if end.at else 2), LEFT if end.at else RIGHT)
        total = outer.total or as_node
        outer = replace(outer, total=lambda flux: where(inwards * q >= 0, q, total(flux)))
    holds = WAITING if table.queue else TURNED_AWAY
    first, second = (inner, outer) if end.at else (outer, inner)
    return [first, replace(second, cells=holds, width=grid.dx, stretches=())]


def _up_to(wanted: Term, possible: Term) -> Term:
    """The flux between 0 and `wanted` that is nearest to `possible`."""
    return maximum(minimum(possible, maximum(wanted, 0.0)), minimum(wanted, 0.0))


# By a side's word, or its type. Each gives its faces from left to right.
KINDS: dict[str | type, Callable[[End, Any], list[Faces]]] = {
    "closed": wall,
    "outflow": outflow,
    Node: held,
    FlowTable: flow,
}


def faces(mesh: Mesh) -> Iterator[Faces]:
    """From the last cell's right face, through the outside, to the first cell's left face."""
    problem, grid, _ = mesh
    width = grid.widths[-1] / (2 if grid.staggered and grid.closed[1] else 1)
    right = Faces(grid.cells - 1, 1, width, (len(grid.counts) - 1,), ZERO)
    left = Faces(OUTSIDE, 1, grid.dx, (), ZERO)
    for index, face in ((-1, right), (0, left)):
        side = problem.sides[index]
        yield from KINDS[side if isinstance(side, str) else type(side)](
            End(mesh, index, face), side
        )
