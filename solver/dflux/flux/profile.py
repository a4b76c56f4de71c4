"""A function of x on an interval: its jumps, its extremes and its cell averages.

A *break* is a point at which the formula changes branch, and a *piece* is an interval between two
breaks, on which the function is smooth. Breaks are located to rounding error; all other properties
are found by sampling each piece. A formula in t is treated in the same way.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np

from dflux.arrays import EPS, Array, blocks
from dflux.flux.averages import Averager
from dflux.flux.breaks import branch_points
from dflux.flux.memory import recalled
from dflux.flux.roots import merged, peak
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import ZERO, Node, T, X, substitute

_SAMPLES = 2**14 + 1  # evenly spaced
# With more breaks than this, the samples are not cached, and `samples` thins them out.
_MANY_BREAKS = 2**17
# Thinning keeps one sample in this many, besides those at extrema and jumps.
_THINNING = 16
# Cell averages are cached for grids of up to about this many cells.
_FEW_CELLS = 2**12


def resolution(lo: float, hi: float) -> float:
    """Positions in [lo, hi] that are this close differ by rounding alone."""
    return 16 * EPS * max(abs(lo), abs(hi))


def _inside(x: Array, lo: float, hi: float) -> Array:
    """Those of the sorted positions that rounding cannot confuse with an end."""
    gap = resolution(lo, hi)
    return x[np.searchsorted(x, lo + gap, "right") : np.searchsorted(x, hi - gap)]


@lru_cache(maxsize=16)  # Checks, levels and the cases of a sweep ask again for the same ones.
def _breaks(tree: Node, lo: float, hi: float, every: bool) -> Array:
    points = branch_points(tree, X, np.linspace(lo, hi, _SAMPLES), every)
    return merged(_inside(points, lo, hi), resolution(lo, hi))


def _sample_blocks(breaks: Array, lo: float, hi: float, count: int) -> Iterator[Array]:
    """Samples in order, for a block of pieces at a time. They are the middle of each piece and,
    unless `count` is 0, points just inside its ends and `count` even points of [lo, hi]."""
    even = np.linspace(lo, hi, count)
    for pieces in blocks(len(breaks) + 1):
        edges = breaks[max(pieces.start - 1, 0) : pieces.stop]
        if pieces.start == 0:
            edges = np.append(lo, edges)
        if pieces.stop > len(breaks):
            edges = np.append(edges, hi)
        middles = 0.5 * (edges[:-1] + edges[1:])
        if not count:
            yield middles
            continue
        between = even[(edges[0] < even) & (even < edges[-1])]
        on_an_edge = edges[np.searchsorted(edges, between)] == between
        inset = np.minimum(2 * resolution(lo, hi), np.diff(edges) / 4)
        ends = edges[:-1] + inset, edges[1:] - inset
        yield np.unique(np.concatenate([between[~on_an_edge], middles, *ends]))


@lru_cache(maxsize=6)  # All formulas that use one table have the same breaks.
def _all_samples(breaks: bytes, lo: float, hi: float, count: int) -> Array:
    samples = np.concatenate([*_sample_blocks(np.frombuffer(breaks), lo, hi, count)])
    samples.flags.writeable = False
    return samples


class Profile:
    """The formula `tree` as a function of x on [lo, hi]. With `every`, it is an error if not all of
    its breaks can be found."""

    def __init__(self, tree: Node, lo: float, hi: float, every: bool = False) -> None:
        self.tree, self.lo, self.hi, self._every = tree, lo, hi, every
        self._function = Function(tree, [X])

    @classmethod
    def in_time(cls, tree: Node, end: float) -> Profile:
        """A tree in t, on [0, end]. Steps must land on its jumps, so none may be missed."""
        return cls(substitute(tree, {T: X}), 0.0, end, every=True)

    def __call__(self, x: float | Array) -> Array:
        return self._function(x)

    def _recalled[Answer](self, find: Callable[[], Answer], *question: object) -> Answer:
        """The result of `find()`, cached for this formula and interval under the key `question`."""
        return recalled(self.tree, (self.lo, self.hi, self._every, *question), find)

    @cached_property
    def piecewise_constant(self) -> bool:
        return recalled(self.tree, "flat", lambda: derivative(self.tree, X) is ZERO)

    @cached_property
    def breaks(self) -> Array:
        """The points strictly inside the interval at which the function may have a jump or a
        kink."""
        if self.tree.op == "step" and self.tree.args[0] is X:
            table_breaks, _ = self.tree.value
            return _inside(table_breaks, self.lo, self.hi)
        return _breaks(self.tree, self.lo, self.hi, self._every)

    def jumps(self) -> Array:
        """The breaks at which the function is discontinuous."""
        gap = 2 * resolution(self.lo, self.hi)
        sizes = np.empty(len(self.breaks))
        for block in blocks(len(sizes)):
            at = self.breaks[block]
            near, far = (self(at + d) - self(at - d) for d in (gap, 2 * gap))
            # Across a steep kink the difference doubles with the distance; across a jump it stays.
            sizes[block] = np.minimum(np.abs(near), np.abs(2 * near - far))
        return self.breaks[sizes > 1e-9 * self._size]

    def samples(self, count: int | None = None) -> Array:
        """Sorted points, with at least one in every piece. If `count` is given, or the function is
        not piecewise constant, they include equally spaced points and both sides of every break."""
        count = count or self._even_count
        if len(self.breaks) <= _MANY_BREAKS:
            return _all_samples(self.breaks.tobytes(), self.lo, self.hi, count)
        parts = _sample_blocks(self.breaks, self.lo, self.hi, count)
        return np.concatenate([*(parts if self.piecewise_constant else map(self._thinned, parts))])

    @property
    def _even_count(self) -> int:
        return 0 if self.piecewise_constant else _SAMPLES

    def _thinned(self, points: Array) -> Array:
        """A regular subset of the points, and all those at which the function has a local extremum,
        jumps or is not finite."""
        values = self(points)
        changes = np.diff(values)
        keep = ~np.isfinite(values)
        keep[::_THINNING] = keep[-1] = True
        across_break = np.diff(points) <= 8 * resolution(self.lo, self.hi)
        is_jump = across_break & ~(np.abs(changes) <= 1e-9 * np.abs(values).max())
        keep[:-1] |= is_jump
        keep[1:] |= is_jump
        # The two sides of a break at which it is continuous count as one point.
        steps = np.flatnonzero(~across_break | is_jump)
        turns = np.diff(np.sign(changes[steps])) != 0
        keep[steps[1:][turns]] = True
        return points[keep]

    def _every_sample(self) -> Iterable[Array]:
        """All samples, in blocks that fit the memory."""
        if len(self.breaks) <= _MANY_BREAKS:
            return [self.samples()]
        return _sample_blocks(self.breaks, self.lo, self.hi, self._even_count)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Its least and greatest values."""
        return self._recalled(self._find_extent, "extent")

    @property
    def _size(self) -> float:
        return max(map(abs, self.extent))

    def _find_extent(self) -> tuple[float, float]:
        least: list[float] = []
        greatest: list[float] = []
        for points in self._every_sample():
            values = self(points)
            if self.piecewise_constant:
                least.append(values.min())
                greatest.append(values.max())
            else:
                least.append(-peak(lambda x: -self(x), points, -values)[0])
                greatest.append(peak(self, points, values)[0])
        return float(np.min(least)), float(np.max(greatest))

    def not_finite_at(self) -> float | None:
        """A point at which the function is undefined or unbounded, or None if there is none."""
        return self._recalled(self._find_not_finite, "not finite")

    def _find_not_finite(self) -> float | None:
        peaks = []
        for points in self._every_sample():
            values = self(points)
            if not np.isfinite(values).all():
                return float(points[~np.isfinite(values)][0])
            if not self.piecewise_constant:
                peaks.append(peak(lambda x: np.abs(self(x)), points, np.abs(values)))
        if not peaks:
            return None
        largest, at = max(peaks)
        # Towards a pole, even a logarithmic one, the values keep growing at every scale.
        near, far = self._size_beside(at, 1e-10), self._size_beside(at, 1e-7)
        is_pole = not np.isfinite(largest) or largest > 1.05 * near > 1.05**2 * far > 0
        return at if is_pole else None

    def _size_beside(self, x: float, share: float) -> float:
        """The larger magnitude on the two sides of x, at this share of the interval from it."""
        distance = share * (self.hi - self.lo)
        points = _inside(np.array([x - distance, x + distance]), self.lo, self.hi)
        return float(np.fmax.reduce(np.abs(self(points)), initial=0.0))

    def averages(self, edges: Array) -> Array:
        """The mean over each cell: exact across breaks, and by adaptive quadrature between."""

        def find() -> Array:
            tolerance = None if self.piecewise_constant else 1e-11 * self._size
            gap = resolution(self.lo, self.hi) / 4
            return Averager(self, self.breaks, tolerance, gap).over_cells(edges)

        if len(edges) > _FEW_CELLS:
            return find()
        return self._recalled(find, "averages", edges.tobytes())
