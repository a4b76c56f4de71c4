"""A function of x on an interval: its jumps, its extremes and its cell averages."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dflux.arrays import BLOCK, EPS, Array, blocks
from dflux.flux.breaks import branch_points
from dflux.flux.memory import recalled
from dflux.flux.roots import merged, peak
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import ZERO, Node, T, X, substitute

_SAMPLES = 2**14 + 1
_LONG, _THINNING = 2**17, 16  # breaks beyond which samples are thinned, and by how much
_PANELS = 2**11  # at least this many for quadrature, so that a coarse cell hides no narrow bump
_GAUSS_3, _GAUSS_5 = (np.polynomial.legendre.leggauss(n) for n in (3, 5))
_FEW_CELLS = 2**12  # their averages are worth keeping

V = TypeVar("V")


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
    """In order, for a block of pieces at a time: their middles and, unless `count` is 0, both
    their ends and a spread of so many points."""
    spread = np.linspace(lo, hi, count)
    for part in blocks(len(breaks) + 1):
        first, last = [] if part.start else [lo], [hi] if part.stop > len(breaks) else []
        edges = np.concatenate([first, breaks[max(part.start - 1, 0) : part.stop], last])
        middles = 0.5 * (edges[:-1] + edges[1:])
        if not count:
            yield middles
            continue
        inset = np.minimum(2 * resolution(lo, hi), np.diff(edges) / 4)
        at, beyond = (spread.searchsorted(edges, side) for side in ("left", "right"))
        clear = np.ones(count, bool)  # of the edges, and between them
        clear[: beyond[0]] = clear[at[-1] :] = clear[at[at < beyond]] = False
        ends = edges[:-1] + inset, edges[1:] - inset
        yield np.unique(np.concatenate([spread[clear], middles, *ends]))


@lru_cache(maxsize=6)  # All formulas that use one table have the same.
def _all_samples(breaks: bytes, lo: float, hi: float, count: int) -> Array:
    samples = np.concatenate([*_sample_blocks(np.frombuffer(breaks), lo, hi, count)])
    samples.flags.writeable = False
    return samples


class Profile:
    """The tree in x, on [lo, hi]. With `every`, to miss one of its breaks is an error."""

    def __init__(self, tree: Node, lo: float, hi: float, every: bool = False) -> None:
        self.tree, self.lo, self.hi, self._every = tree, lo, hi, every
        self._function = Function(tree, [X])

    @classmethod
    def in_time(cls, tree: Node, end: float) -> Profile:
        """A tree in t, on [0, end]."""
        return cls(substitute(tree, {T: X}), 0.0, end, every=True)

    def __call__(self, x: float | Array) -> Array:
        return self._function(x)

    def _recalled(self, find: Callable[[], V], *question: object) -> V:
        return recalled(self.tree, (self.lo, self.hi, self._every, *question), find)

    @cached_property
    def piecewise_constant(self) -> bool:
        return recalled(self.tree, "flat", lambda: derivative(self.tree, X) is ZERO)

    @cached_property
    def breaks(self) -> Array:
        """Where it may have a jump or a kink, strictly inside the interval."""
        if self.tree.op == "step" and self.tree.args[0] is X:
            return _inside(self.tree.value[0], self.lo, self.hi)
        return _breaks(self.tree, self.lo, self.hi, self._every)

    def jumps(self) -> Array:
        """The breaks at which it is discontinuous."""
        gap = 2 * resolution(self.lo, self.hi)
        sizes = np.empty(len(self.breaks))
        for part in blocks(len(sizes)):
            at = self.breaks[part]
            near, far = (self(at + d) - self(at - d) for d in (gap, 2 * gap))
            # Across a steep kink the difference doubles with the distance; across a jump it stays.
            sizes[part] = np.minimum(np.abs(near), np.abs(2 * near - far))
        return self.breaks[sizes > 1e-9 * max(map(abs, self.extent))]

    def samples(self, count: int | None = None) -> Array:
        """Points that visit every piece. With `count`, or if it varies on its pieces, also an
        even spread and both sides of every break."""
        if len(self.breaks) <= _LONG:
            spread = count or (0 if self.piecewise_constant else _SAMPLES)
            return _all_samples(self.breaks.tobytes(), self.lo, self.hi, spread)
        parts = self._samples(count)
        return np.concatenate([*(parts if self.piecewise_constant else map(self._thinned, parts))])

    def _thinned(self, points: Array) -> Array:
        """Of the samples of very many pieces, a spread, and those where it turns or jumps."""
        values = self(points)
        steps = np.diff(values)
        keep = ~np.isfinite(values)
        keep[::_THINNING] = keep[-1] = True
        # The two sides of a break at which it is continuous count as one point.
        close = np.diff(points) <= 8 * resolution(self.lo, self.hi)
        jumps = close & ~(np.abs(steps) <= 1e-9 * np.abs(values).max())
        moves = np.flatnonzero(~close | jumps)
        keep[moves[1:][np.diff(np.sign(steps[moves])) != 0]] = True
        keep[:-1] |= jumps
        keep[1:] |= jumps
        return points[keep]

    def _samples(self, count: int | None = None) -> Iterator[Array]:
        spread = count or (0 if self.piecewise_constant else _SAMPLES)
        return _sample_blocks(self.breaks, self.lo, self.hi, spread)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Its least and greatest values."""
        return self._recalled(self._extent, "extent")

    def _extent(self) -> tuple[float, float]:
        ends = []
        for points in self._sampled():
            values = self(points)
            if self.piecewise_constant:
                ends.append((values.min(), values.max()))
            else:
                least = -peak(lambda x: -self(x), points, -values)[0]
                ends.append((least, peak(self, points, values)[0]))
        least, greatest = np.array(ends).T
        return float(least.min()), float(greatest.max())

    def _sampled(self) -> Iterable[Array]:
        return [self.samples()] if len(self.breaks) <= _LONG else self._samples()

    def not_finite_at(self) -> float | None:
        """A place where it is undefined or unbounded, if there is one."""
        return self._recalled(self._not_finite_at, "not finite")

    def _not_finite_at(self) -> float | None:
        peaks = []
        for points in self._sampled():
            finite = np.isfinite(values := self(points))
            if not finite.all():
                return float(points[np.argmin(finite)])
            if not self.piecewise_constant:
                peaks.append(peak(lambda x: np.abs(self(x)), points, np.abs(values)))
        if not peaks:
            return None
        top, at = max(peaks)
        # Towards a pole, even a logarithmic one, the values keep growing at every scale.
        near, far = (
            np.fmax.reduce(np.abs(self(_inside(at + sides, self.lo, self.hi))), initial=0.0)
            for sides in np.outer([1e-10, 1e-7], [self.lo - self.hi, self.hi - self.lo])
        )
        return at if not np.isfinite(top) or top > 1.05 * near > 1.05**2 * far > 0 else None

    def averages(self, edges: Array) -> Array:
        """The mean over each cell: exact across breaks, and by adaptive quadrature between."""
        if len(edges) > _FEW_CELLS:
            return self._all_averages(edges)
        return self._recalled(lambda: self._all_averages(edges), "averages", edges.tobytes())

    def _all_averages(self, edges: Array) -> Array:
        even = np.empty(0)
        if not self.piecewise_constant and len(edges) < _PANELS:
            even = np.linspace(edges[0], edges[-1], _PANELS + 1)
        means = np.empty(len(edges) - 1)
        # A block has few cells, and few breaks unless they crowd into one cell.
        crowded = np.searchsorted(edges, self.breaks[BLOCK::BLOCK]).clip(0, len(means))
        bounds = np.unique([*range(0, len(means), BLOCK), *crowded, len(means)])
        for start, stop in pairwise(bounds.tolist()):
            means[start:stop] = self._averages(edges[start : stop + 1], even)
        return means

    def _averages(self, edges: Array, even: Array) -> Array:
        def within(cuts: Array) -> Array:
            return cuts[np.searchsorted(cuts, edges[0], "right") : np.searchsorted(cuts, edges[-1])]

        cuts = np.union1d(within(self.breaks), within(even))
        cell = np.searchsorted(edges, cuts)
        apart = np.minimum(edges[cell] - cuts, cuts - edges[cell - 1])
        keep = apart > resolution(self.lo, self.hi) / 4
        points = np.insert(edges, cell[keep], cuts[keep])
        if self.piecewise_constant:
            means = self(0.5 * (points[:-1] + points[1:]))
        else:
            means = self._quadrature(points[:-1], points[1:])
        if not keep.any():
            return means
        # Summing departures from each cell's first piece keeps a constant exactly.
        first = np.searchsorted(points, edges)
        base = means[first[:-1]]
        departures = (means - np.repeat(base, np.diff(first))) * np.diff(points)
        return base + np.add.reduceat(departures, first[:-1]) / np.diff(edges)

    def _quadrature(self, left: Array, right: Array, depth: int = 0) -> Array:
        middle, half = 0.5 * (left + right), 0.5 * (right - left)
        centre = self(middle)
        with np.errstate(invalid="ignore"):
            rough, means = (
                centre
                + sum(
                    0.5 * weight * (self(middle + node * half) - centre)
                    for node, weight in zip(*rule)
                    if abs(node) > 1e-9
                )
                for rule in (_GAUSS_3, _GAUSS_5)
            )
            poor = np.abs(means - rough) > 1e-11 * max(map(abs, self.extent))
        count = np.count_nonzero(poor)
        if 0 < count < 2**18 and depth < 30:
            halves = self._quadrature(
                np.concatenate([left[poor], middle[poor]]),
                np.concatenate([middle[poor], right[poor]]),
                depth + 1,
            )
            means[poor] = 0.5 * (halves[:count] + halves[count:])
        return means
