"""The flux through an interface whose fluxes vary in time: the connection of each moment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dflux.arrays import Array
from dflux.config.model import ConnectionTable
from dflux.discrete.grid_flux import flux_as, flux_of
from dflux.discrete.moving import Remembered, turns_at
from dflux.errors import RunError
from dflux.flux.moving import Changes
from dflux.flux.shape import Shape
from dflux.formula.calculus import derivative
from dflux.formula.tree import Node, Term, U, as_node, data, substitute, where
from dflux.kernel.stencil import timed
from dflux.problem.schedule import BELLS, NEITHER, Schedule, patterns, survey_times, turning
from dflux.schemes import godunov
from dflux.schemes.flux import Flux, optimal_level
from dflux.schemes.scheme import Scheme


@dataclass(frozen=True)
class _Roomy(Flux):
    """A flux whose capacity is given apart from its turn."""

    top: Term

    @property
    def capacity(self) -> Term:
        return self.top


def with_capacity(shape: Shape, bell: bool, side: int) -> Flux:
    """The flux on one `side` of an interface (-1 or 1). At a time when its capacity lies beyond
    the range, the end of the range must not cap the flow. A capacity that is too large does not,
    and if it matters the solution leaves the range."""
    assert shape.origin
    q, stretch = flux_as(shape, bell), shape.origin.stretch
    upwards = bell == (side > 0)
    end, room = shape.hi if upwards else shape.lo, 1e-7 * (shape.hi - shape.lo)
    beyond = data(end + (room if upwards else -room))
    slope = substitute(derivative(stretch.tree_in_time(shape.origin.x), U), {U: beyond})
    goes_on = (side * slope > 0) & (as_node(q.turns[0] - data(end)) * (1 if upwards else -1) >= 0)
    size = np.fmax.reduce(np.abs(stretch.survey.value(shape.samples[::64, None])), axis=None)
    extra = where(goes_on, data((4.0 if bell else -4.0) * float(size)), 0.0)
    return _Roomy(q.value, q.turns, q.bell, q.capacity + extra)


def _turning(shape: Shape, times: Array) -> Changes:
    assert shape.origin
    motion = shape.origin.motion
    if motion and motion.in_time:
        return turns_at(motion, shape.origin.x).found(times)
    return turning(shape, times[:1]).take(np.zeros(len(times), np.intp))


def _kind(schedule: Schedule, at: float) -> Node:
    def kinds(times: Array) -> Array:
        found = schedule.by_pattern[
            patterns(*(_turning(q, times) for q in (schedule.g, schedule.f)))
        ]
        for t in times[found < -1][:1]:
            raise RunError(
                f"near t = {t:.6g} the fluxes at x = {at:g} briefly have no optimal connection; "
                'set connection.type = "vanishing-viscosity"'
            )
        return found.astype(float)

    return timed(kinds)


def _crossings(schedule: Schedule) -> list[Term]:
    surveyed, top = schedule.crossings(survey_times(schedule.g, schedule.f)), schedule.search.top
    count = int(surveyed.number.max())
    if np.ptp(surveyed.points, axis=1).max() <= schedule.g.gap:
        return [data(float(u)) for u in surveyed.points[:count, 0]]
    table = Remembered(lambda times: schedule.crossings(times).padded(count, top))

    def signal(slot: int) -> Term:
        return timed(lambda times: table(times)[slot])

    return [signal(slot) for slot in range(count)]


def chosen_level(table: ConnectionTable, g: Flux, f: Flux) -> Term | None:
    if table.A is not None:
        return g(data(table.A))
    return f(data(table.B)) if table.B is not None else table.flux


def _level(schedule: Schedule, g: Flux, f: Flux) -> Term:
    """The level of the connection, at the times when g and f are of one type."""
    level = optimal_level(g, f)
    if (chosen := chosen_level(schedule.table, g, f)) is not None:
        return g.tighter(level, chosen)
    low, high = (g.turns[0], f.turns[0])[:: 1 if g.bell else -1]
    for u in _crossings(schedule) if schedule.viscous else []:
        level = where((as_node(low) < u) & (as_node(u) < high), g(u), level)
    return level


def interface_flux(scheme: Scheme, schedule: Schedule, at: float, a: Term, b: Term) -> Term:
    assert scheme.viscous and scheme.connected
    kinds = schedule.kinds
    if schedule.viscous and scheme.connected is godunov.connected:
        kinds = {NEITHER}  # which gives the same flux for bells
    fluxes = {}
    for kind in sorted(kinds):
        if kind == NEITHER:
            g, f = schedule.g, schedule.f
            states = [*map(data, sorted({g.lo, f.lo, g.hi, f.hi})), *_crossings(schedule)]
            fluxes[kind] = scheme.viscous(flux_of(g), flux_of(f), states, a, b)
        else:
            left = with_capacity(schedule.g, kind == BELLS, -1)
            right = with_capacity(schedule.f, kind == BELLS, 1)
            fluxes[kind] = scheme.connected(left, right, _level(schedule, left, right), a, b)
    (_, flux), *others = fluxes.items()
    now = _kind(schedule, at)
    for kind, other in others:
        flux = where(now >= kind, other, flux)
    # With one kind the signal is still worked out, since it checks that the kind fits.
    return flux if others or NEITHER in fluxes else where(now >= -1, flux, 0.0)
