"""The states k that the entropy inequalities at an interface compare a solution with.

Each is a stationary solution of the problem in the config, so a correct scheme leaves it unchanged.
The state a|b equals a on the left of an interface and b on its right.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array, Mask
from dflux.verify.cells import TypedCells
from dflux.verify.interfaces import ExtremumKind, TypedInterface
from dflux.verify.sampling import bisect
from dflux.verify.stretch_end import TypedEnd

_MOST_CROSSINGS = 20  # that are tried at one interface


class Comparison(NamedTuple):
    """A comparison state k, with a value for every cell, and the cells in which it is stationary.
    The entropy inequality is checked in those cells only."""

    state: Array
    cells: Mask


def connection_states(cells: TypedCells) -> list[Comparison]:
    """A|B, for each interface that has such a pair in the ranges (BTK 5.8)."""
    found = []
    for index, interface in _steady_interfaces(cells):
        pairs = filter(None, (_connection_pair(interface, kind) for kind in ExtremumKind))
        if pair := next((pair for pair in pairs if keeps(interface, *pair)), None):
            found.append(_across(cells, index, *pair))
    return _packed(found)


def crossing_states(cells: TypedCells) -> list[Comparison]:
    """The constants that vanishing viscosity keeps, where g = f (KT Remark 3.2)."""
    if cells.problem.moving:
        return []
    return _packed(
        _across(cells, index, c, c)
        for index, interface in _steady_interfaces(cells)
        if not (interface.table.continuous or interface.seamless)
        for c in _crossings(interface)
        if keeps(interface, c, c)
    )


def keeps(interface: TypedInterface, a: float, b: float) -> bool:
    """Whether a|b is stationary: g(a), f(b) and the interface flux agree to within rounding. If
    the config allows several interface fluxes, all that are defined at (a, b) must agree."""
    for end, state in ((interface.left, a), (interface.right, b)):
        # The formula below the empty state has no meaning, and the scheme need not keep it.
        if end.physical.vanishes_at_empty and state < end.physical.empty - 1e-6 * end.flux.width:
            return False
    left, right = np.array([a]), np.array([b])
    fluxes = [interface.left.flux.value(left), interface.right.flux.value(right)]
    for reading in interface.readings(left, right, np.zeros(1)):
        if not np.isnan(reading.low[0]):
            fluxes += [reading.low, reading.high]
    has_reading = len(fluxes) > 2  # The first two are g(a) and f(b).
    return has_reading and bool(np.ptp(fluxes) <= 1e-13 * interface.problem.flux_scale)


def most_passing(interface: TypedInterface, kind: ExtremumKind) -> float | None:
    """The connection's flux F̄, found as the interface flux between the states in the solver's
    ranges at which g and f are extreme. For fluxes with a minimum, the result is -F̄. It is None if
    either flux has several extrema on its range, or one of the other kind."""
    a, b = (_extreme_state(end, kind) for end in (interface.left, interface.right))
    if a is None or b is None:
        return None
    readings = interface.readings(np.array([a]), np.array([b]), np.zeros(1))
    values = [each.times(kind.value).low[0] for each in readings]
    return float(np.nanmin(values)) if np.isfinite(values).any() else None


def _steady_interfaces(cells: TypedCells) -> Iterator[tuple[int, TypedInterface]]:
    """The interfaces that have no ramp, and whose connection does not vary in time."""
    for index, interface in cells.interfaces.items():
        cap = interface.table.flux
        if not (interface.ramp or (cap is not None and cap.names)):
            yield index, interface


def _extreme_state(end: TypedEnd, kind: ExtremumKind) -> float | None:
    """Where in the solver's range the flux is greatest, or least."""
    lo, hi = end.stretch.claimed
    if end.flux.turns_within(lo, hi) not in ([], [kind is ExtremumKind.MAXIMUM]):
        return None
    states = np.array([lo, hi, *end.flux.turns.clip(lo, hi)])
    return float(states[np.argmax(kind.value * end.flux.value(states))])


def _connection_pair(interface: TypedInterface, kind: ExtremumKind) -> tuple[float, float] | None:
    """The states that carry F̄: for bells, A above the maximum of g and B below that of f."""
    if (most := most_passing(interface, kind)) is None:
        return None

    def last_carrying(end: TypedEnd, far: float) -> float:
        start = np.array(_extreme_state(end, kind))
        return float(bisect(lambda u: kind.value * end.flux.value(u) >= most, start, np.array(far)))

    (g_lo, g_hi), (f_lo, f_hi) = interface.left.stretch.claimed, interface.right.stretch.claimed
    if kind is ExtremumKind.MAXIMUM:
        return last_carrying(interface.left, g_hi), last_carrying(interface.right, f_lo)
    return last_carrying(interface.left, g_lo), last_carrying(interface.right, f_hi)


def _crossings(interface: TypedInterface) -> list[float]:
    """The first few states at which g - f changes sign, inside the range of the left side."""

    def sign_of_difference(u: Array) -> Array:
        return np.sign(interface.left.flux.value(u) - interface.right.flux.value(u))

    u = np.linspace(*interface.left.stretch.claimed, 2050)[1:-1]
    signs = sign_of_difference(u)
    before = np.flatnonzero(signs[:-1] * signs[1:] < 0)[:_MOST_CROSSINGS]
    if not before.size:
        return []
    found = bisect(lambda c: sign_of_difference(c) == signs[before], u[before], u[before + 1])
    return list(found.tolist())


def _across(cells: TypedCells, index: int, a: float, b: float) -> Comparison:
    """The state a|b at the right end of a stretch, to be checked in the cells that touch that end.
    A cell is left out if F varies in x at its other face, and all are if a or b is out of range."""
    problem, even, kept = cells.problem, cells.even_faces, np.zeros(cells.count, bool)
    # `first` is the first cell with the state b.
    if beside := cells.beside(index):
        first = beside[1]
        kept[first - 1], kept[first] = even[first - 2], even[first]
    else:
        first = cells.across(index)
        kept[first] = even[first - 1] & even[first]
    state = np.full(cells.count, b)
    state[[first - 2, first - 1]] = a
    (g_lo, g_hi), (f_lo, f_hi) = problem.stretches[index].claimed, problem.after(index).claimed
    return Comparison(state, kept & (g_lo <= a <= g_hi and f_lo <= b <= f_hi))


def _packed(comparisons: Iterable[Comparison]) -> list[Comparison]:
    """Merges comparisons whose cells lie too far apart to affect each other into one state, so
    that a single evaluation of the scheme checks them all."""
    shared: list[Comparison] = []
    for state, cells in comparisons:
        stencil = cells | np.roll(cells, 1) | np.roll(cells, -1)
        wider = stencil | np.roll(stencil, 1) | np.roll(stencil, -1)
        host = next((each for each in shared if not (each.cells & wider).any()), None)
        if host is not None:
            host.state[stencil] = state[stencil]
            host.cells[cells] = True
        elif cells.any():
            shared.append(Comparison(state.copy(), cells.copy()))
    return shared
