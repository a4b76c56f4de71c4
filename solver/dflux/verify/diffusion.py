"""What the typed diffusion carries between two places: q = -(Φ(b) - Φ(a))/h, with Φ = ∫ d du.

Φ comes from quadrature, on intervals that halve towards every state at which d may be singular.
Where d varies between the two places, a scheme may take it anywhere within a smooth piece, but
the pieces must act in series. So the result is a band, between a least and a greatest Φ.
"""

from collections.abc import Sequence

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, X, data, substitute
from dflux.verify.band import Band
from dflux.verify.observed import Indices, Span
from dflux.verify.sampling import bisect, gauss_rule, switch_points

TABLE_ERROR = 0.02  # the share by which a scheme's own table of Φ may be off
_HALVINGS = 2.0 ** -np.arange(4, 41)
_PLACES = np.linspace(1e-6, 1 - 1e-6, 9)  # in each smooth piece


class Conductor:
    """The diffusion `tree` between the places `way`, for the states in `span`. `special` are
    further states at which it may be singular, and `distance` is h."""

    def __init__(
        self, tree: Node, way: Span, distance: float, span: Span, special: Sequence[float]
    ) -> None:
        self._d, self._distance = Function(tree, [U, X]), distance
        self._reach = (span[1] - span[0]) / 1000  # over which a scheme's table may smooth d
        span = span[0] - self._reach, span[1] + self._reach
        singular = self._singular_states(tree, sum(way) / 2, span, special)
        self._nodes = _graded_nodes(span, singular, special)
        points, weights = gauss_rule(self._nodes)
        least, most = (
            (each * weights).sum(axis=1) for each in self._in_series(tree, way, points, weights)
        )
        _add_tails(most, np.searchsorted(self._nodes, singular))
        self._least, self._most = (np.append(0.0, np.cumsum(each)) for each in (least, most))
        self.diffuses = bool(most.any())

    def _singular_states(self, tree: Node, x: float, span: Span, special: Sequence[float]) -> Array:
        """Where d jumps, or where its formula ends."""
        samples = np.linspace(*span, 1025)
        defined = np.isfinite(self._d(samples, x))
        edges = np.flatnonzero(defined[:-1] != defined[1:])
        inside, outside = samples[edges + ~defined[edges]], samples[edges + defined[edges]]
        ends = inside
        if edges.size:
            ends = bisect(lambda u: np.isfinite(self._d(u, x)), inside, outside)
        jumps = switch_points(substitute(tree, {X: data(x)}), U, *span)[:200]
        kept: list[float] = []
        for state in (*special, *ends, *jumps):
            apart = all(abs(state - other) > 1e-5 * self._reach for other in kept)
            if apart and span[0] < state < span[1]:
                kept.append(float(state))
        return np.array(kept)

    def _in_series(self, tree: Node, way: Span, u: Array, weights: Array) -> tuple[Array, Array]:
        """The least and the greatest d that the whole way may have, at the states u."""
        if "x" not in tree.names:
            (values,) = self._values(u, np.array([way[0]]))
            return values, values
        cuts = np.concatenate([way[:1], switch_points(tree, X, *way)[:50], way[1:]])
        shares = np.diff(cuts) / (way[1] - way[0])
        pieces = [(lo, hi) for lo, hi, share in zip(cuts, cuts[1:], shares) if share > 1e-7]
        shares = shares[shares > 1e-7, None, None]
        values = np.array([self._values(u, lo + _PLACES * (hi - lo)) for lo, hi in pieces])
        least, most = values.min(axis=1), values.max(axis=1)
        totals = (most * weights).sum(axis=(1, 2), keepdims=True)
        with np.errstate(all="ignore"):
            shapes = np.nan_to_num(most * weights / totals)
            if np.abs(shapes - shapes[0]).sum(axis=(1, 2)).max() < TABLE_ERROR / 4:
                return 1 / (shares / least).sum(axis=0), 1 / (shares / most).sum(axis=0)
        # The layers differ in how d depends on u, so there is no closed form. No less passes than
        # with the least d everywhere, and no more than through the tightest layer alone.
        tightest = int(np.argmin(totals / shares))
        return least.min(axis=0), most[tightest] / shares[tightest]

    def _values(self, u: Array, places: Array) -> Array:
        values = self._d(u, places[:, None, None])
        return np.where(np.isfinite(values), values, 0.0).clip(0, 1e150)

    def _rise(self, table: Array, a: Array, b: Array) -> Array:
        return np.abs(np.interp(b, self._nodes, table) - np.interp(a, self._nodes, table))

    def estimate(self, a: Array, b: Array) -> Array:
        """The flux from the state a on the left to b on the right, with no margin."""
        return np.sign(a - b) * self._rise(self._most, a, b) / self._distance

    def flux(self, a: Array, b: Array, unsure_at: Sequence[Array]) -> Band:
        """The same with its margins. Beside the states `unsure_at`, a scheme's table need not
        follow a d that changes quickly."""
        least, most = self._rise(self._least, a, b), self._rise(self._most, a, b)
        apart = np.abs(a - b) / self._reach
        for u in unsure_at:
            # `bend` is by how much Φ strays from a straight line near u. A table's d may be off
            # by a few times that; and beside a pole or a jump, by any factor.
            around = np.add.outer(self._reach * np.linspace(-1, 1, 7), u)
            rises = np.diff(np.interp(around, self._nodes, self._most), axis=0)
            bend = np.minimum(2 * np.ptp(rises, axis=0), rises.sum(axis=0))
            rough = bend > 0.25 * rises.sum(axis=0)
            # Between two close states, a table has a mean of d. Even at a weak pole, that is far
            # below d itself.
            smoothed = np.where(rough, 0.0, rises.min(axis=0) * len(rises) / 2 * apart)
            least = np.where(apart < 1, np.minimum(least, smoothed), least)
            margin = bend * np.minimum(np.where(rough, 1000, 4) * apart, 1)
            least, most = least - margin, most + margin
        sizes = Band(least.clip(0, None) * (1 - TABLE_ERROR), most * (1 + TABLE_ERROR))
        band = sizes.times(np.sign(a - b) / self._distance)
        rounding = 1e-13 * np.interp(np.maximum(a, b), self._nodes, self._most) / self._distance
        known = (self._nodes[0] <= np.minimum(a, b)) & (np.maximum(a, b) <= self._nodes[-1])
        margin = np.where(known, rounding, np.inf)
        return Band(band.low - margin, band.high + margin)


def _graded_nodes(span: Span, singular: Array, special: Sequence[float]) -> Array:
    """Even nodes, more of them among the `special` states, and halving ones at each singularity."""
    width = span[1] - span[0]
    even = np.linspace(*span, 2049)
    if len(special) > 1:
        even = np.union1d(even, np.linspace(min(special), max(special), 1025).clip(*span))
    for state in singular:
        even = even[np.abs(even - state) > 1e-8 * width]
    graded = [state + side * width * _HALVINGS for state in singular for side in (-1, 1)]
    return np.unique(np.concatenate([even, singular, *graded]).clip(*span))


def _add_tails(integrals: Array, singular: Indices) -> None:
    """Quadrature misses most of an interval that ends at a singularity. The integrals over the
    halving intervals before it form a geometric series, whose tail takes its place."""
    for node in singular:
        for last, before, earlier in ((node, node + 1, node + 2), (node - 1, node - 2, node - 3)):
            if 0 <= earlier < len(integrals) and integrals[earlier] > 0:
                ratio = min(integrals[before] / integrals[earlier], 0.999)
                tail = integrals[before] * ratio / (1 - ratio)
                integrals[last] = max(integrals[last], 1.5 * tail)
