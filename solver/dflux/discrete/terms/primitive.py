"""The primitive Φ(u) = ∫ d du as a table, for a diffusion that need have no closed form."""

from collections.abc import Callable

import numpy as np

from dflux.arrays import Array, blocks
from dflux.formula.tree import Node, Term, as_node, data, maximum, minimum, step

_INTERVALS = 4096
_ENTRIES = 2**20  # in a table of many rows, which then has fewer intervals
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def _nodes(lo: float, hi: float, intervals: int, breaks: Array) -> Array:
    """Even nodes, of which those near a break give way to it."""
    nodes = np.linspace(lo, hi, intervals + 1)
    breaks = breaks[(lo < breaks) & (breaks < hi)]
    near = np.rint((breaks - lo) / (hi - lo) * intervals).astype(int)
    return np.union1d(np.delete(nodes, near[(near > 0) & (near < intervals)]), breaks)


class Primitive:
    """Φ on [lo, hi] for some `rows` of d, which `diffusion(u, rows)` gives in shape (states,
    rows). On each interval d is replaced by the line of its mean and its slope, kept at 0 or
    more. So Φ never falls, and is exact where d is linear between `breaks`. Beyond, it is linear.
    """

    def __init__(
        self,
        diffusion: Callable[[Array, slice], Array],
        rows: int,
        span: tuple[float, float],
        breaks: Array,
    ) -> None:
        nodes = _nodes(*span, min(_INTERVALS, max(32, _ENTRIES // rows)), breaks)
        self._span, widths = span, np.diff(nodes)[:, None]
        mean, tilt = np.zeros((2, len(widths), rows))
        for part in blocks(rows, max(1, 2**17 // len(nodes))):
            for point, weight in zip(_POINTS, _WEIGHTS):
                values = diffusion(nodes[:-1, None] + widths * (1 + point) / 2, part)
                values = np.where(np.isfinite(values), values, 0).clip(0, None)
                mean[:, part] += weight / 2 * values
                tilt[:, part] += 1.5 * weight * point * values
        tilt = np.where(np.abs(tilt) > 1e-14 * mean, tilt, 0).clip(-mean, mean)
        self.largest = (mean + np.abs(tilt)).max(axis=0)
        heights = np.pad(np.cumsum(mean * widths, axis=0), [(2, 0), (0, 0)])
        self.mean = heights[-1] / (span[1] - span[0])
        slopes = np.vstack([(mean - tilt)[:1], mean - tilt, (mean + tilt)[-1:]])
        bends = np.pad(tilt / widths, [(1, 1), (0, 0)])
        origins = np.broadcast_to(np.append(nodes[0], nodes)[:, None], heights.shape)
        self._columns = [each.T.ravel() for each in (origins, heights, slopes, bends)]
        # Many rows are laid end to end, each on [0, 1] and two further on than the last.
        places = np.append(-0.5, (nodes - span[0]) / (span[1] - span[0]))
        self._breaks = nodes if rows == 1 else (2 * np.arange(rows)[:, None] + places).ravel()[1:]
        even = rows == 1 and not tilt.any() and np.ptp(mean) <= 1e-14 * mean.max()
        self.constant = float(mean[0, 0]) if even else None  # d, if it needs no table
        self._many = rows > 1

    def __call__(self, u: Term, row: Term = 0.0) -> Node:
        place = as_node(u)
        if self._many:
            lo, hi = self._span
            unit = (place - data(lo)) * data(1 / (hi - lo))
            place = as_node(2 * row + maximum(minimum(unit, 1.25), -0.25))
        origin, height, slope, bend = (step(self._breaks, each, place) for each in self._columns)
        return height + (u - origin) * (slope + (u - origin) * bend)
