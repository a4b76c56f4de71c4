"""`connection.continuous` names a function p(u), such as the capillary pressure, that must be equal
on the two sides of an interface. Here p is called the quantity. This module sets it up, and finds
the connection that it selects. A `Request` is what the config asks for at one interface."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from dflux.config.tables.connection import VANISHING_VISCOSITY
from dflux.connections.flux_pair import FluxPair
from dflux.connections.request import Request
from dflux.errors import fault
from dflux.flux.quantity import Pairs, Quantity, QuantitySide
from dflux.flux.shape import Shape
from dflux.flux.stretch import Stretch
from dflux.problem.empty_and_full import EmptyAndFull, StatedProblem
from dflux.ranges.range import Span
from dflux.schemes import CUSTOM, godunov
from dflux.schemes.flux import Orientation
from dflux.sides import Side


def allows_half_cells(statement: StatedProblem, index: int) -> bool:
    """Whether the interface at the right end of a stretch can take the half-cell rule, which
    equates the total fluxes over the two half cells beside it.

    `equation.diffusion` must act on at least one side, and the interface must be a face between
    two cells, which a staggered or a smoothed one is not. Nor may it be an on-ramp or an off-ramp,
    across which nothing diffuses.
    """
    if statement.scheme.staggered or statement.smoothing:
        return False
    if index in statement.ramps and statement.feed(index) is None:
        return False
    equation, after = statement.equation, (index + 1) % len(statement.stretches)
    return equation.diffuses_at(index, Side.RIGHT) or equation.diffuses_at(after, Side.LEFT)


def with_quantity(statement: StatedProblem, request: Request, index: int) -> Request:
    """The request at the right end of a stretch, with the quantity that it names. One that is the
    same function of u on both sides asks for vanishing viscosity."""
    if request.table.continuous is None:
        return request
    key, finder = f"{request.key}.continuous", EmptyAndFull(statement, index)
    fluxes = statement.stretches[index], statement.stretches[(index + 1) % len(statement.stretches)]
    states = [0.0, *statement.extent, *(statement.settings.flux.range or ())]
    formulas = [
        Stretch(tree, flux.lo, flux.hi, key, states)
        for tree, flux in zip(request.table.continuous, fluxes)
    ]
    left, right = (
        finder.side_of(side, formula.at_end(side.opposite)) for side, formula in zip(Side, formulas)
    )
    closed = [each.closed_around(statement.extent) for each in (left, right)]
    sign = _common_direction(closed[0], closed[1], key)
    u = np.linspace(min(each.lo for each in closed), max(each.hi for each in closed), 257)
    if np.allclose(left.formula.value(u), right.formula.value(u), 1e-11, 0, equal_nan=True):
        viscous = {"continuous": None, "type": VANISHING_VISCOSITY}
        return replace(request, table=request.table.model_copy(update=viscous))
    scheme = statement.settings.scheme
    is_typed = scheme.type == CUSTOM and bool(scheme.interface)
    diffuses = allows_half_cells(statement, index) and not is_typed
    if not diffuses:
        feed = statement.feed(index)
        if any(flux.timed for flux in fluxes) or (feed is not None and feed.names):
            raise request.fault(
                "where nothing diffuses, it needs fluxes and a forced inlet that do not use t; "
                "give connection.flux instead"
            )
        spare = (0.0, 1.0) if finder.fluxes_agree_at_0_and_1() else (-math.inf, math.inf)
        left, right = _with_ends(left, right, spare, key), _with_ends(right, left, spare, key)
    notes = _notes(left, right, finder.from_range)
    if any(formula.jumps for formula in formulas):
        notes += (
            f"{key} also jumps in x where no interface is declared, and is not kept continuous "
            "there. Add each such place to flux.interfaces.",
        )
    if not diffuses and statement.diffuses_across(index):
        notes += (_note_on_continuous_u(statement, request, fluxes[0].hi),)
    return replace(request, quantity=Quantity(left, right, sign, diffuses, notes))


def _note_on_continuous_u(statement: StatedProblem, request: Request, at: float) -> str:
    """Without the half-cell rule, diffusion across an interface keeps u continuous, and not p."""
    if statement.scheme.staggered and statement.equation.diffusion:
        raise request.fault(
            f"{statement.scheme.name} has one cell across the interface, so with diffusion it "
            'keeps u continuous; set scheme.type = "godunov" or "engquist-osher"'
        )
    return (
        f"At x = {at:g} diffusion keeps u continuous, and not {request.key}.continuous. "
        "To keep that quantity continuous, use equation.diffusion in place of [viscosity], and "
        "do not type scheme.interface."
    )


def _common_direction(left: QuantitySide, right: QuantitySide, key: str) -> int:
    directions = left.direction(key), right.direction(key)
    if not any(directions):
        raise fault(key, "it does not change with u; give a quantity that rises or falls")
    if directions[0] * directions[1] < 0:
        raise fault(
            key, "it rises with u on one side and falls on the other; make both rise, or both fall"
        )
    return directions[0] or directions[1]


def _with_ends(own: QuantitySide, other: QuantitySide, spare: Span, key: str) -> QuantitySide:
    """This side with finite empty and full states. Without diffusion, the layer in the interface
    may pass through any state between the two, so both must be known. A missing one is borrowed
    from the other side, or else from `spare`."""
    lo = next(filter(math.isfinite, (own.lo, other.lo)), spare[0])
    hi = next(filter(math.isfinite, (own.hi, other.hi)), spare[1])
    if not (math.isfinite(hi - lo) and lo < hi):
        raise fault(
            key,
            "it joins states from all over the range, whose ends these fluxes do not show; "
            "give the least and greatest state in flux.range",
        )
    return replace(own, lo=lo, hi=hi)


def _notes(left: QuantitySide, right: QuantitySide, from_range: set[float]) -> tuple[str, ...]:
    """An end of flux.range decides the solution only if the two sides differ in p there."""
    notes = []
    for word, ends in (("empty", (left.lo, right.lo)), ("full", (left.hi, right.hi))):
        taken = from_range.intersection(ends)
        if not taken or (word == "empty" and taken == {0.0}):
            continue  # That u = 0 is empty goes without saying.
        values = [each.value(np.array([end])) for each, end in zip((left, right), ends)]
        if not np.allclose(values[0], values[1], 1e-11, 0):
            notes.append(
                f"At x = {round(float(left.formula.x[0]), 9) + 0:.6g} the formulas show no {word} "
                f"state for the continuous quantity, so u = {taken.pop():.6g} is taken from "
                "flux.range."
            )
    return tuple(notes)


def connection_of(request: Request, flux_pair: FluxPair) -> tuple[float | None, Pairs]:
    """The connection that a continuous quantity selects where nothing diffuses.

    Returns (F̄, ()) if that is an (A,B) connection. Otherwise it returns None, and a list of states
    (left, right) at which the quantity is equal on the two sides. `godunov.through` finds the flux
    from that list. All states from empty to full count, even if the range is narrower.
    """
    quantity = request.quantity
    assert quantity
    shapes = flux_pair.g, flux_pair.f
    gap = 100 * max(q.gap for q in shapes)
    if not all(
        q.lo - gap <= lo and hi <= q.hi + gap for q, (lo, hi) in zip(shapes, quantity.spans)
    ):
        g, f = (Shape(q.tree, *span) for q, span in zip(shapes, quantity.spans))
        whole = FluxPair(g, f, flux_pair.orientation or Orientation.BELL)
        if not whole.one_way:  # Otherwise the state upwind decides, whatever the quantity.
            level = level_of(whole, quantity.pairs(g, f))
            if level is None or whole.orientation is not flux_pair.orientation:
                raise request.fault(
                    f"it joins states from {quantity.lo:.6g} to {quantity.hi:.6g}, which the range "
                    "does not hold; widen flux.range to those, or leave it out"
                )
            return level, ()
    pairs = quantity.pairs(*shapes)
    level = level_of(flux_pair, pairs)
    return level, pairs if level is None else ()


def level_of(flux_pair: FluxPair, pairs: Pairs) -> float | None:
    """F̄ of the (A,B) connection that a quantity's `pairs` select, if there is one. For bells,
    it is what passes from a full left side into an empty right one."""
    g, f, orientation = flux_pair.g, flux_pair.f, flux_pair.orientation
    if orientation is None:
        return None
    empty, full = pairs[0], pairs[-1]
    agree = all(abs(g.at(a) - f.at(b)) <= flux_pair.slack for a, b in (empty, full))
    # An (A,B) connection needs two fluxes that agree at their empty and at their full states, or
    # else an extremum in each, which A and B lie beyond.
    if not (agree or (g.turning_points and f.turning_points)):
        return None
    a, b = (full[0], empty[1]) if orientation is Orientation.BELL else (empty[0], full[1])
    level = cast(float, godunov.through(g.scalar(orientation), f.scalar(orientation), pairs, a, b))
    if orientation.sign * (flux_pair.optimal - level) <= 1e-14 * flux_pair.scale:
        level = flux_pair.optimal
    # `tightest` is the most restrictive F̄ that some states A and B in the ranges can carry.
    return level if orientation.sign * (level - flux_pair.tightest) >= -flux_pair.slack else None
