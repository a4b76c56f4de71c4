"""The flux that each kind of boundary condition should give, as an interval of allowed values.

Each function gives the total flux, diffusion included, counted as positive in the direction of
increasing x. A new kind of boundary needs a function here, and a line in `flux_through`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.config.tables.grid import BoundedStateTable, FlowTable
from dflux.formula.tree import Node
from dflux.verify.band import Band
from dflux.verify.stretch_end import TypedEnd
from dflux.verify.typed import ENGQUIST_OSHER, at_times


class AtAnEnd(NamedTuple):
    """What was observed at an end of the domain, at some times."""

    u: Array  # the state just inside
    t: Array
    later: Array  # when an implicit step evaluates a boundary state; `t` itself for other steps
    backlog: Array  # the flux that a queue outside could add to the prescribed inflow
    next_state: Array | None = None  # on a grid, the state in the second cell from the end
    next_flux: Array | None = None  # the numerical flux between the end cell and that one


def flux_through(end: TypedEnd, seen: AtAnEnd) -> Band:
    boundary = end.problem.boundary(end.side)
    if boundary == "closed":
        return Band.of(np.zeros(seen.u.shape))
    if boundary == "outflow":
        return _outflow(end, seen)
    if isinstance(boundary, Node):
        if not end.problem.known_flux:
            return Band.anything(seen.u)
        return _held_state(end, seen, boundary)
    if isinstance(boundary, FlowTable):
        return _flow(end, seen, boundary)
    if isinstance(boundary, BoundedStateTable):
        return _bounded_state(end, seen, boundary)
    raise NotImplementedError(f"--verify has no check of the boundary {boundary!r}")


def offered_to_queue(end: TypedEnd) -> Callable[[Array], Array] | None:
    """The prescribed inflow as a function of t, if what cannot enter joins a queue. Else None."""
    boundary = end.problem.boundary(end.side)
    if isinstance(boundary, FlowTable) and boundary.queue:
        return lambda t: np.maximum(end.side.inwards.sign * at_times(boundary.flux, t), 0.0)
    return None


def _outflow(end: TypedEnd, seen: AtAnEnd) -> Band:
    """F(u) leaves. Where waves enter instead, the last cell must keep its state, so both of its
    faces carry the same flux."""
    own = Band.of(*(flux.value(seen.u) for flux in end.fluxes_nearby))
    if end.problem.known_flux or end.stretch.uniform:
        return own
    # A central scheme's numerical flux includes a viscous term, which does not vanish with dx if F
    # varies in x. Where waves enter, the boundary flux must include it too, so it is compared with
    # the flux through the end cell's inner face instead of with F(u).
    if seen.next_state is None or seen.next_flux is None:
        return own
    if end.stretch.diffusive or not end.problem.first_order:
        return Band.anything(seen.u)
    states = np.linspace(seen.u, seen.next_state, 5)[..., None]
    x = end.stretch.end(end.side) + end.side.inwards.sign * end.width * np.array([0, 1, 2])
    speeds = end.side.inwards.sign * end.stretch.slope_at(states, x, end.t)
    enters, leaves = (speeds > 0).all(axis=(0, 2)), (speeds < 0).all(axis=(0, 2))
    # Where the waves run both ways, the NaN means that nothing is expected.
    kept = np.where(enters, seen.next_flux, np.nan)
    # The two may differ by terms of second order in the jump of u, which do vanish with dx.
    margin = np.ptp(speeds, axis=(0, 2)) * np.abs(seen.next_state - seen.u)
    margin += 1e-4 * end.problem.flux_scale
    return Band(np.where(leaves, own.low, kept - margin), np.where(leaves, own.high, kept + margin))


def _held_state(end: TypedEnd, seen: AtAnEnd, state: Node) -> Band:
    """The flux at a Dirichlet boundary: the upwind flux between the boundary state and u, plus the
    diffusive flux between them."""
    convected, diffused = [], []
    for t in [seen.t] if seen.later is seen.t else [seen.t, seen.later]:
        held = at_times(state, t)
        a, b = end.in_order(seen.u, held)
        convected.append(end.convected(seen.u, held))
        for flux in end.fluxes_nearby:
            convected.append(Band.of(flux.godunov(a, b)))
            if end.problem.scheme == ENGQUIST_OSHER:
                convected.append(Band.of(flux.engquist_osher(a, b)))
        diffused.append(end.diffused(seen.u, held, outer_is_typed=not state.names))
    return Band.around(convected) + Band.around(diffused)


def _bounded_state(end: TypedEnd, seen: AtAnEnd, table: BoundedStateTable) -> Band:
    """The flux of the Dirichlet state, clipped to [min_flux, max_flux]."""
    least = -np.inf if table.min_flux is None else at_times(table.min_flux, seen.t)
    most = np.inf if table.max_flux is None else at_times(table.max_flux, seen.t)
    return _held_state(end, seen, table.state).clip(least, most)


def _flow(end: TypedEnd, seen: AtAnEnd, table: FlowTable) -> Band:
    """The flux at a boundary with a prescribed flow. An inflow is min(supply, flow + backlog), and
    an outflow is min(demand, flow)."""
    inwards = end.side.inwards.sign
    flow = inwards * at_times(table.flux, seen.t)
    entering = _room(end, seen.u, entering=True).clip(0, np.maximum(flow, 0) + seen.backlog)
    leaving = _room(end, seen.u, entering=False).clip(0, np.maximum(-flow, 0))
    low = np.where(flow >= 0, entering.low, -leaving.high)
    high = np.where(flow >= 0, entering.high, -leaving.low)
    return Band(low, high).times(inwards)


def _room(end: TypedEnd, u: Array, entering: bool) -> Band:
    """The magnitude of the largest flux that can enter (the supply) or leave (the demand).

    Diffusion adds the flux that the full state on the boundary would drive in, or that the empty
    state would draw out. If F has no such state, there is no upper bound.
    """
    span = end.physical
    if entering:
        sign, stop, bounded = end.side.inwards.sign, span.full, span.vanishes_at_full
        room = end.supply(sign, u)
    else:
        sign, stop, bounded = end.side.outwards.sign, span.empty, span.vanishes_at_empty
        room = end.demand(sign, u)
    if not (end.diffuses or end.problem.viscosity):
        return room
    if not bounded:
        # The solver may still stop at a finite state, where the formula or flux.range ends. The
        # last of the likely states then gives a lower bound.
        stop = end.likely_states[1] if entering else max(end.likely_states[0], min(0.0, u.min()))
    driven = _diffused_from(end, u, stop)
    if bounded:
        # Rounding hides a multiple root of F, which may lie a little beyond the state found.
        blur = 5e-4 * (end.likely_states[1] - end.likely_states[0])
        driven = Band.around([driven, _diffused_from(end, u, stop + (blur if entering else -blur))])
    driven = driven.times(sign)
    if not end.problem.first_order:
        room = Band(np.zeros(u.shape), room.high)
    total = room + driven
    return total if bounded else Band(total.low, np.full(u.shape, np.inf))


def _diffused_from(end: TypedEnd, u: Array, state: float) -> Band:
    """The diffusive flux between u and a state on the boundary.

    If that state is outside the solver's range, a scheme may hold d constant beyond the end of the
    range, and the result allows for this. Where it makes a difference, the end cell approaches the
    boundary state as the grid is refined.
    """
    typed = end.diffused(u, np.full(u.shape, state), outer_is_typed=False)
    last = float(np.clip(state, *end.stretch.claimed))
    if last == state:
        return typed
    nudge = 1e-3 * (end.stretch.claimed[1] - end.stretch.claimed[0]) * np.sign(state - last)
    within = end.diffused(u, np.full(u.shape, last), outer_is_typed=False)
    slope = end.diffused(
        np.full(u.shape, last - nudge), np.full(u.shape, last), outer_is_typed=False
    )
    return Band.around([typed, within, within + slope.times((state - last) / nudge)])
