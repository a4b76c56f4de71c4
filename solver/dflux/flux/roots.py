"""Roots and maxima to rounding error, many at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import EPS, Array, Mask

Curve = Callable[[Array], Array]
Index = slice | NDArray[np.intp]

# A value this small, relative to the largest, is treated as zero.
NOISE = 1e-13

# For short arrays, the overhead of a NumPy call outweighs the arithmetic. So if there are few
# intervals, each iteration cuts them into 64 parts instead of two.
_PARTS = 64
_CUTS = np.linspace(0, 1, _PARTS + 1)[:, None]
_FEW_INTERVALS = 256


def bisect(holds: Callable[[Array], Mask], start: Array, stop: Array) -> tuple[Array, Array]:
    """Bracket the point between each `start` and its `stop` at which `holds` turns from true to
    false. Returns the last points at which it holds, and the first at which it does not."""
    start, stop = (np.array(end, float, ndmin=1) for end in (start, stop))
    if start.shape != stop.shape:
        start, stop = np.broadcast_arrays(start, stop)
    if not start.size:
        return start, stop
    if start.size > _FEW_INTERVALS:
        for _ in range(56):
            middle = start + 0.5 * (stop - start)
            inside = holds(middle)
            start, stop = np.where(inside, middle, start), np.where(inside, stop, middle)
        return start, stop
    columns = np.arange(start.size)
    for _ in range(10):
        points = start + _CUTS * (stop - start)
        points[-1] = stop
        inside = holds(points)
        inside[0], inside[-1] = True, False
        first_out = inside.argmin(axis=0)
        start, stop = points[first_out - 1, columns], points[first_out, columns]
    return start, stop


def secant_steps(curve: Curve, ends: Array, values: Array, steps: int) -> Array:
    """Take `steps` secant iterations for many roots at once. `ends` holds the lower and the upper
    end of each bracket, and `values` the curve there. The iterates are clipped to the brackets."""
    start, stop = ends
    before, now = start, stop
    value_before, value = values
    with np.errstate(all="ignore"):
        for _ in range(steps):
            move = value * (now - before) / (value_before - value)
            before, value_before = now, value
            now = np.minimum(np.maximum(now + np.where(np.isfinite(move), move, 0), start), stop)
            value = curve(now)
    return np.asarray(now)


def bracketed_roots(curves: Callable[[Index], Curve], start: Array, stop: Array) -> Array:
    """For many curves, where each turns negative between its `start` and its greater `stop`.

    `curves(index)` evaluates those that `index` selects. The secant method finds most roots in
    a fifth of the calls that bisection takes; bisection finds the rest, such as those at kinks.
    """
    curve = curves(slice(None))
    roots = secant_steps(curve, np.array([start, stop]), np.array([curve(start), curve(stop)]), 7)
    gap = 8 * EPS * np.maximum(np.abs(start), np.abs(stop))
    hard = np.flatnonzero(~((curve(roots - gap) > 0) & (curve(roots + gap) < 0)))
    hard_curves = curves(hard)
    roots[hard], _ = bisect(lambda at: hard_curves(at) >= 0, start[hard], stop[hard])
    return roots


def peak(curve: Curve, points: Array, values: Array | None = None) -> tuple[float, float]:
    """The largest value of `curve` over the span of the sorted `points`, and where it is.
    `values` are those at the points, if they are known. NaN counts as no value.

    The highest local maxima among the points are each narrowed down between their neighbours.
    """
    values = np.fmax(curve(points) if values is None else values, -np.inf)
    highest = values.argmax()
    best = values.item(highest), float(points[highest])
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    maxima = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    if not maxima.size:
        return best
    maxima = maxima[values[maxima].argsort()[-64:]]
    low, high = points[np.maximum(maxima - 1, 0)], points[np.minimum(maxima + 1, points.size - 1)]
    columns = np.arange(maxima.size)
    for _ in range(8):
        finer = np.minimum(low + _CUTS * (high - low), high)
        values = np.fmax(curve(finer), -np.inf)
        highest = values.argmax()
        best = max(best, (values.item(highest), finer.item(highest)))
        rows = values.argmax(axis=0)
        low = finer[np.maximum(rows - 1, 0), columns]
        high = finer[np.minimum(rows + 1, _PARTS), columns]
    return best


def merged(points: Array, gap: float) -> Array:
    """The points in order, without those that follow another by `gap` or less."""
    if len(points) < 2 or (np.diff(points) > gap).all():
        return points  # The rows of a long table are not copied.
    ordered = np.unique(points)
    return ordered[np.diff(ordered, prepend=-np.inf) > gap]


def tidy(u: Array) -> Array:
    """The states, with each one that is within rounding error of a short decimal, such as 0.8 or
    120, replaced by that decimal."""
    short = np.array([float(f"{each:.12g}") for each in u])
    return np.where(np.abs(short - u) <= 8 * EPS * np.abs(u), short, u)
