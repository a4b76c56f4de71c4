"""The diffusive flux between the states a and b, a distance h apart, by the config's coefficient d:
q = -(Φ(b) - Φ(a))/h, with the Kirchhoff transform Φ = ∫ d du.

Φ comes from quadrature, on intervals that halve towards every state at which d may be singular.
If d varies in x between the two points, a scheme may evaluate it anywhere within a smooth piece,
but must combine the pieces like resistances in series, by a harmonic mean. So the result is an
interval, which comes from a lower and an upper estimate of Φ.
"""

from collections.abc import Sequence

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, X, data, substitute
from dflux.verify.band import Band
from dflux.verify.observed import Indices, Span
from dflux.verify.sampling import bisect, gauss_rule, possible_peaks, switch_points

TABLE_ERROR = 0.02  # the relative error allowed to a scheme, which interpolates Φ from a table
_HALVINGS = 2.0 ** -np.arange(4, 41)  # distances of nodes from a singularity, relative to the span
_PLACES = np.linspace(1e-6, 1 - 1e-6, 9)  # where d is sampled, as fractions of a smooth piece
_MOST_JUMPS_IN_U, _MOST_JUMPS_IN_X = 200, 50  # Any further ones are not resolved.


class Conductor:
    """Lower and upper estimates of Φ, for the diffusive flux across one interval of x.

    tree: the coefficient d(u, x).
    way: the interval of x.
    distance: the h that the difference of Φ is divided by.
    span: the interval of states on which Φ is tabulated.
    special: states at which d may be singular, apart from those that its formula shows.
    """

    def __init__(
        self, tree: Node, way: Span, distance: float, span: Span, special: Sequence[float]
    ) -> None:
        self._d, self._distance = Function(tree, [U, X]), distance
        # A scheme's table of Φ may average d over an interval of states of this width.
        self._reach = (span[1] - span[0]) / 1000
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
        """The distinct states in `span` at which d may be singular: the `special` ones, those at
        which its formula stops being defined, and those at which it changes branch."""
        samples = np.linspace(*span, 1025)
        defined = np.isfinite(self._d(samples, x))
        edges = np.flatnonzero(defined[:-1] != defined[1:])
        # Of the two samples around each such edge, d is defined at `inside` and not at `outside`.
        inside = samples[np.where(defined[edges], edges, edges + 1)]
        outside = samples[np.where(defined[edges], edges + 1, edges)]
        ends = inside
        if edges.size:
            ends = bisect(lambda u: np.isfinite(self._d(u, x)), inside, outside)
        jumps = switch_points(substitute(tree, {X: data(x)}), U, *span)[:_MOST_JUMPS_IN_U]
        kept: list[float] = []
        for state in (*special, *ends, *jumps):
            apart = all(abs(state - other) > 1e-5 * self._reach for other in kept)
            if apart and span[0] < state < span[1]:
                kept.append(float(state))
        return np.array(kept)

    def _in_series(self, tree: Node, way: Span, u: Array, weights: Array) -> tuple[Array, Array]:
        """Lower and upper bounds on the effective d of the whole interval of x, at the states u."""
        if "x" not in tree.names:
            (values,) = self._values(u, np.array([way[0]]))
            return values, values
        cuts = np.concatenate([way[:1], switch_points(tree, X, *way)[:_MOST_JUMPS_IN_X], way[1:]])
        shares = np.diff(cuts) / (way[1] - way[0])
        pieces = [(lo, hi) for lo, hi, share in zip(cuts, cuts[1:], shares) if share > 1e-7]
        shares = shares[shares > 1e-7, None, None]
        dips = possible_peaks(tree, *way)
        values = [
            self._values(u, np.append(lo + _PLACES * (hi - lo), dips[(lo < dips) & (dips < hi)]))
            for lo, hi in pieces
        ]
        least = np.array([each.min(axis=0) for each in values])
        most = np.array([each.max(axis=0) for each in values])
        totals = (most * weights).sum(axis=(1, 2), keepdims=True)
        with np.errstate(all="ignore"):
            # If the layers' d(u) are multiples of one function, their harmonic mean is exact.
            shapes = np.nan_to_num(most * weights / totals)
            if np.abs(shapes - shapes[0]).sum(axis=(1, 2)).max() < TABLE_ERROR / 4:
                return 1 / (shares / least).sum(axis=0), 1 / (shares / most).sum(axis=0)
        # The layers differ in how d depends on u, so there is no closed form. The flux is at least
        # that with the least d everywhere, and at most that through the most resistive layer alone.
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
        """The interval in which a scheme's flux from a to b must lie. It is widened wherever d
        varies quickly near a state in `unsure_at`, since a table of Φ need not resolve that."""
        least, most = self._rise(self._least, a, b), self._rise(self._most, a, b)
        apart = np.abs(a - b) / self._reach
        for u in unsure_at:
            # `rises` are the increments of Φ over six short intervals around u, and `bend` measures
            # how much they differ. Where d is smooth, a table's error is a few times that. Near a
            # pole or a jump of d (`rough`), the table may be off by any factor.
            around = np.add.outer(self._reach * np.linspace(-1, 1, 7), u)
            rises = np.diff(np.interp(around, self._nodes, self._most), axis=0)
            bend = np.minimum(2 * np.ptp(rises, axis=0), rises.sum(axis=0))
            rough = bend > 0.25 * rises.sum(axis=0)
            # Between two states closer than `_reach`, a table gives a local mean of d. Even at a
            # weak pole that is far below d itself, so the lower bound is reduced to match.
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
    """The quadrature nodes: a uniform grid on `span`, a second one between the `special` states,
    and nodes that approach each singular state geometrically from both sides."""
    width = span[1] - span[0]
    even = np.linspace(*span, 2049)
    if len(special) > 1:
        even = np.union1d(even, np.linspace(min(special), max(special), 1025).clip(*span))
    for state in singular:
        even = even[np.abs(even - state) > 1e-8 * width]
    graded = [state + side * width * _HALVINGS for state in singular for side in (-1, 1)]
    return np.unique(np.concatenate([even, singular, *graded]).clip(*span))


def _add_tails(integrals: Array, singular: Indices) -> None:
    """Raises, in place, the integrals over the intervals that end at a singular node, of which
    quadrature misses most. For a power law, the integrals over the halving intervals next to it
    form a geometric series. Its tail is used, with a margin of 50% since this is an upper bound."""
    for node in singular:
        for last, before, earlier in ((node, node + 1, node + 2), (node - 1, node - 2, node - 3)):
            if 0 <= earlier < len(integrals) and integrals[earlier] > 0:
                ratio = min(integrals[before] / integrals[earlier], 0.999)
                tail = integrals[before] * ratio / (1 - ratio)
                integrals[last] = max(integrals[last], 1.5 * tail)
