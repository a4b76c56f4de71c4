"""Finding what a picture of the whole domain would hide."""

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array

# These two are shares of the spread of u.
_VISIBLE, _STEADY = 0.002, 1e-4
_MARGIN = 8  # cells


def span_of(u: Array) -> float:
    """The spread of the values; 0 if it is mere rounding."""
    span = float(np.ptp(u))
    return span if span > 1e-10 * np.abs(u).max() else 0.0


def limits_of_constant(value: float) -> tuple[float, float]:
    """Limits for an axis on which rounding makes no pattern."""
    margin = 0.1 * (abs(value) or 1)
    return value - margin, value + margin


def busy_cells(u: Array) -> slice:
    """The cells to show of the snapshots `u[t, x]`: all, unless the solution is constant outside
    a small part of the domain."""
    span, cells = span_of(u), u.shape[1]
    if span:
        first = int(np.argmax((np.abs(u - u[0, 0]) > _VISIBLE * span).any(axis=0)))
        last = cells - int(np.argmax((np.abs(u - u[0, -1]) > _VISIBLE * span).any(axis=0)[::-1]))
        margin = max(_MARGIN, (last - first) // 4)
        if last - first + 2 * margin < 0.45 * cells:
            return slice(max(0, first - margin), min(cells, last + margin))
    return slice(0, cells)


def busy_times(u: Array) -> int:
    """How many of the snapshots `u[t, x]` to show: all, unless the solution is steady for most of
    the run."""
    moving = np.flatnonzero((np.abs(u - u[-1]) > _STEADY * span_of(u)).any(axis=1))
    if not (span_of(u) and moving.size) or moving[-1] > 0.45 * len(u):
        return len(u)
    return min(max(int(1.15 * moving[-1]), 10), len(u))


def linear_below(x: Array, u: Array, interfaces: list[float]) -> float | None:
    """If whole stretches of the profile `u` differ by orders of size, as the effluent of a tank
    and its underflow do, the power of ten from which u needs a logarithmic scale."""
    parts = np.split(u, np.searchsorted(x, interfaces))
    # A stretch that a wave has only begun to fill has no size of its own.
    sizes = [np.median(part) for part in parts if part.size and part.max() <= 10 * np.median(part)]
    small = [size for size in sizes if 1e-5 * u.max() < size < u.max() / 200]
    return 10 ** np.floor(np.log10(min(small))) if small and u.min() >= 0 else None


def spikes(u: Array, span: float) -> NDArray[np.intp]:
    """The cells that stand well above both their neighbours, or well below."""
    rise, fall = u[1:-1] - u[:-2], u[1:-1] - u[2:]
    height = np.maximum(np.minimum(rise, fall), -np.maximum(rise, fall))
    return 1 + np.flatnonzero(height > (0.03 * span or np.inf))


def coarsened(u: Array, size: int) -> Array:
    """One value for each `size` cells: the one that stands out most, so that a spike stays."""
    groups = np.pad(u, (0, -len(u) % size), mode="median", stat_length=size).reshape(-1, size)
    outlier = np.abs(groups - groups.mean(axis=1, keepdims=True)).argmax(axis=1)
    return groups[np.arange(len(groups)), outlier]
