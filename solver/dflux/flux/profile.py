"""A function of x on an interval: its jumps, its extremes and its cell averages."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dflux.arrays import EPS, Array, blocks
from dflux.flux.roots import branch_points, merged, peak
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import ZERO, Node, X, walk

_SAMPLES = 2**14 + 1
_PANELS = 2**11  # at least this many for quadrature, so that a coarse cell hides no narrow bump
_GAUSS_3, _GAUSS_5 = (np.polynomial.legendre.leggauss(n) for n in (3, 5))


def resolution(lo: float, hi: float) -> float:
    """Positions in [lo, hi] that are this close differ by rounding alone."""
    return 16 * EPS * max(abs(lo), abs(hi))


class Profile:
    """The tree in x, on [lo, hi]."""

    def __init__(self, tree: Node, lo: float, hi: float) -> None:
        self.tree, self.lo, self.hi = tree, lo, hi
        self._function = Function(tree, [X])

    def __call__(self, x: float | Array) -> Array:
        return self._function(x)

    @cached_property
    def piecewise_constant(self) -> bool:
        return derivative(self.tree, X) is ZERO

    @cached_property
    def breaks(self) -> Array:
        """Where it may have a jump or a kink, strictly inside the interval."""
        if self.tree.op == "step":
            return self._inside(self.tree.value[0])
        listed = [node.value[0] for node in walk(self.tree) if node.op == "step"]
        points = np.concatenate([[], *listed])
        grid = np.union1d(np.linspace(self.lo, self.hi, _SAMPLES), self._inside(points))
        points = np.concatenate([points, branch_points(self.tree, X, grid)])
        return merged(self._inside(points), resolution(self.lo, self.hi))

    def _inside(self, x: Array) -> Array:
        gap = resolution(self.lo, self.hi)
        return x[(self.lo + gap < x) & (x < self.hi - gap)]

    def jumps(self) -> Array:
        """The breaks at which it is discontinuous."""
        gap = 2 * resolution(self.lo, self.hi)
        sizes = np.abs(self(self.breaks + gap) - self(self.breaks - gap))
        return self.breaks[sizes > 1e-9 * max(map(abs, self.extent))]

    def samples(self, count: int | None = None) -> Array:
        """Points that visit every piece. With `count`, or if it varies on its pieces, also an
        even spread and both sides of every break."""
        edges = np.concatenate([[self.lo], self.breaks, [self.hi]])
        middles = 0.5 * (edges[:-1] + edges[1:])
        if self.piecewise_constant and not count:
            return middles
        inset = np.minimum(2 * resolution(self.lo, self.hi), np.diff(edges) / 4)
        even = np.linspace(self.lo, self.hi, count or _SAMPLES)[1:-1]
        even = even[~np.isin(even, edges)]
        return np.unique(np.concatenate([even, middles, edges[:-1] + inset, edges[1:] - inset]))

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Its least and greatest values."""
        points = self.samples()
        if self.piecewise_constant:
            return float(self(points).min()), float(self(points).max())
        return -peak(lambda x: -self(x), points)[0], peak(self, points)[0]

    def not_finite_at(self) -> float | None:
        """A place where it is undefined or unbounded, if there is one."""
        points = self.samples()
        values = np.abs(self(points))
        if not np.isfinite(values).all():
            return float(points[np.argmin(np.isfinite(values))])
        if self.piecewise_constant:
            return None
        top, at = peak(lambda x: np.abs(self(x)), points)
        # Towards a pole, even a logarithmic one, the values keep growing at every scale.
        near, far = (
            np.fmax.reduce(np.abs(self(self._inside(at + np.array([-d, d])))), initial=0.0)
            for d in (1e-10 * (self.hi - self.lo), 1e-7 * (self.hi - self.lo))
        )
        return at if not np.isfinite(top) or top > 1.05 * near > 1.05**2 * far > 0 else None

    def averages(self, edges: Array) -> Array:
        """The mean over each cell: exact across breaks, and by adaptive quadrature between."""
        cuts = self.breaks
        if not self.piecewise_constant and len(edges) < _PANELS:
            cuts = np.union1d(cuts, np.linspace(edges[0], edges[-1], _PANELS + 1))
        means = np.empty(len(edges) - 1)
        for part in blocks(len(means)):
            means[part] = self._averages(edges[part.start : part.stop + 1], cuts)
        return means

    def _averages(self, edges: Array, cuts: Array) -> Array:
        cuts = cuts[np.searchsorted(cuts, edges[0], "right") : np.searchsorted(cuts, edges[-1])]
        cuts = np.unique(cuts)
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
