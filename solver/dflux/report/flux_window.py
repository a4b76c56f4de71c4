"""The states over which a flux is drawn. The range is only a bound, and may be far wider or
narrower than the part of the curve that a reader expects, which runs from empty to full."""

from collections.abc import Callable

import numpy as np

from dflux.arrays import Array

_POINTS = 1201
_SEARCHED = 20  # How far to look for a zero of the flux, in sizes of the states that occur.


def _nearest_zero(
    flux: Callable[[Array], Array], start: float, stop: float, scale: float
) -> float | None:
    """The state nearest `start`, on the way to `stop`, at which the flow ceases."""
    u = np.linspace(start, stop, 20_001)
    flow = flux(u)
    ceased = np.abs(flow) <= 1e-5 * scale
    ceased[:-1] |= np.sign(flow[:-1]) * np.sign(flow[1:]) < 0
    return float(u[np.argmax(ceased)]) if ceased.any() else None


def whole_range(states: tuple[float, float]) -> Array:
    return np.linspace(*states, _POINTS)


def window(flux: Callable[[Array], Array], occurring: Array, states: tuple[float, float]) -> Array:
    """The `occurring` states, and on to where the flow ceases, as on an empty road and in a jam.
    Where it does not cease there is a small margin, within the range `states`."""
    low, high = (occurring.min(), occurring.max()) if occurring.size else states
    size = max(high - low, abs(low), abs(high)) or states[1] - states[0]
    scale = np.nan_to_num(np.abs(flux(np.linspace(low, high, 101)))).max()
    margin = 0.15 * (high - low if high - low > 1e-6 * size else size)
    first = _nearest_zero(flux, low, low - _SEARCHED * size, scale)
    last = _nearest_zero(flux, high, high + _SEARCHED * size, scale)
    if first is None:
        first = max(low - margin, min(states[0], low))
    if last is None:
        last = min(high + margin, max(states[1], high))
    if last - first < 1e-6 * size:
        return whole_range(states)
    return np.linspace(first, last, _POINTS)
