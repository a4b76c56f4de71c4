"""Inlets and outlets. A cell off the grid stands between the two stretches: what arrives passes
its one face, and what goes on passes the other. It holds the queue, or what has left."""

from collections.abc import Iterator
from dataclasses import replace

from dflux.config.tables.ramps import InletTable, OutletTable, Ramp
from dflux.discrete import joints
from dflux.discrete.faces import LEFT, OUTSIDE, RIGHT, WAITING, Faces, Mesh, queued
from dflux.discrete.grid_flux import flux_of
from dflux.discrete.openings import opening_of
from dflux.discrete.scheduled import chosen_level
from dflux.formula.tree import ZERO, Node, Term, U, as_node, cell, data, minimum, substitute
from dflux.kernel.stencil import shifted
from dflux.problem.interface import CHOSEN
from dflux.problem.junctions import diverge, merge

_BEYOND = cell(U, 2)  # seen from the cell before the ramp's


def faces(mesh: Mesh, stretch: int, ramp: Ramp) -> Iterator[Faces]:
    """The faces on either side of the ramp at the right end of a stretch."""
    joint = joints.face(mesh, stretch)
    left: Term
    right: Term
    if isinstance(ramp, InletTable) and ramp.priority is None:
        right = substitute(as_node(joint.flux), {RIGHT: _BEYOND})
        left, holds = right - ramp.flux, OUTSIDE
    else:
        left, right = _by_demand_and_supply(mesh, stretch, ramp)
        holds = WAITING if isinstance(ramp, InletTable) else OUTSIDE
    assert joint.gap
    yield replace(joint, flux=left, gap=joint.gap._replace(b=_BEYOND))
    gap = joint.gap._replace(a=shifted(LEFT, -1))
    gain = ramp.flux if isinstance(ramp, InletTable) else ZERO
    yield Faces(holds, 1, mesh.grid.dx, (), shifted(as_node(right), -1), gap, gain=gain)


def _by_demand_and_supply(mesh: Mesh, stretch: int, ramp: Ramp) -> tuple[Term, Term]:
    """The fluxes left and right of the ramp, which takes the way that the road runs."""
    problem = mesh.problem
    before, after = opening_of(problem, stretch, -1), opening_of(problem, stretch + 1, 0)
    g, f = (
        flux_of(problem.stretch_fluxes[stretch].right),
        flux_of(problem.stretch_fluxes[stretch + 1].left),
    )
    sign = before.direction
    demand, supply = (before.most(sign, LEFT, g(LEFT)), after.most(sign, _BEYOND, f(_BEYOND)))[
        ::sign
    ]
    interface = problem.interfaces[stretch]
    if interface.schedule:
        if (cap := chosen_level(interface.schedule.table, g, f)) is not None:
            supply = minimum(supply, sign * cap)
    elif (cap := problem.requests[stretch].table.flux) is not None:
        supply = minimum(supply, sign * cap)  # as typed: a merge may pass more than the road before
    elif interface.kind == CHOSEN and interface.level is not None:
        level = interface.level if isinstance(interface.level, Node) else data(interface.level)
        supply = minimum(supply, sign * level)
    if isinstance(ramp, OutletTable):
        arrives = diverge(demand, supply, ramp.share)
        goes_on: Term = (1 - ramp.share) * arrives
    else:
        assert ramp.priority is not None
        offered: Term = ramp.flux + queued(mesh, RIGHT)
        offered = minimum(offered, data(ramp.capacity)) if ramp.capacity else offered
        arrives, joins = merge(demand, offered, supply, data(ramp.priority))
        goes_on = arrives + joins
    return (arrives, goes_on) if sign > 0 else (-goes_on, -arrives)
