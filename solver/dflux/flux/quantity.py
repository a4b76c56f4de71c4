"""A quantity p(u), such as a capillary pressure, that is continuous across an interface.

The traces (cL, cR) with pL(cL) = pR(cR) form a curve along which both are nondecreasing. While the
common value of p passes through a jump of one side's p, that side's state stays at the jump. Where
one side's p is constant, only that side's state changes. Where the common value is outside the
values of one side's p, that side stays at its empty or its full state. The curve is parametrised by
cL + cR, so neither formula has to be inverted.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dflux.arrays import EPS, Array, Mask
from dflux.errors import fault
from dflux.flux.breaks import branch_points
from dflux.flux.refinement import refined
from dflux.flux.roots import bisect
from dflux.flux.shape import Shape
from dflux.flux.stretch import FluxSamples
from dflux.formula.tree import U
from dflux.sides import Side

Pairs = tuple[tuple[float, float], ...]
Span = tuple[float, float]

_SAMPLES = 2049
_SLIVER = 1e-4  # A range is a sliver if its width is below this fraction of the other side's.
# The error allowed in the polyline `Quantity.curve`, relative to the narrower side's hi - lo.
_CURVE_TOLERANCE = 1e-8


@dataclass(frozen=True)
class QuantitySide:
    """p on one side of the interface, from that side's empty state `lo` to its full state `hi`.
    Either is infinite if the side has none. p may be flat, jump, and be infinite at an end."""

    side: Side
    formula: FluxSamples
    lo: float
    hi: float

    def value(self, u: Array) -> Array:
        values = self.formula.value(u)
        if np.isnan(values).any() and math.isfinite(self.hi - self.lo):
            inset = 1e-13 * (self.hi - self.lo)  # At an end, p may be 0 times infinity.
            beside = self.formula.value(u.clip(self.lo + inset, self.hi - inset))
            values = np.where(np.isnan(values), beside, values)
        return values

    def closed_around(self, span: Span, widths: float = 1.0) -> QuantitySide:
        """A copy with each infinite end moved to `widths` times the width of `span` beyond it."""
        room = widths * (span[1] - span[0] or abs(span[1]) or 1.0)
        lo = self.lo if math.isfinite(self.lo) else min(span[0], self.hi) - room
        hi = self.hi if math.isfinite(self.hi) else max(span[1], self.lo) + room
        return replace(self, lo=lo, hi=hi)

    def direction(self, key: str) -> int:
        """1 if p rises, -1 if it falls, and 0 if it is constant. Refuses any other p."""
        x, u = float(self.formula.x[0]), np.linspace(self.lo, self.hi, _SAMPLES)
        if self.lo < self.hi:
            kinks = branch_points(self.formula.stretch.tree_at(x), U, u)
            u = np.union1d(u, kinks.clip(self.lo, self.hi))
        values = self.value(u)
        place = f"{self.side.value} of x = {round(x, 9) + 0:.6g}"
        within = f"within the range [{self.lo:.6g}, {self.hi:.6g}]"
        if np.isnan(values).any():
            state = u[np.isnan(values)][0]
            raise fault(
                key, f"{place} it has no value at u = {state:.6g}, {within}; extend the formula"
            )
        rises, falls = changes_of(values)
        if rises.any() and falls.any():
            turn = u[max(np.argmax(rises), np.argmax(falls))]
            raise fault(
                key,
                f"it is not monotone: {place} it turns near u = {turn:.4g}, {within}; "
                "give a quantity that only rises with u, or only falls",
            )
        return int(rises.any()) - int(falls.any())


def changes_of(values: Array) -> tuple[Mask, Mask]:
    """Where some values rise from one to the next, and where they fall, by more than rounding."""
    sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    typical = np.median(sizes[:_SAMPLES])
    noise = 1e-13 * np.maximum(np.maximum(sizes[1:], sizes[:-1]), typical)
    return values[1:] > values[:-1] + noise, values[1:] < values[:-1] - noise


@dataclass(frozen=True)
class Quantity:
    """The quantity p on both sides of an interface.

    sign: 1 if p increases with u on both sides, and -1 if it decreases.
    diffuses: whether there is diffusion beside the interface. Its flux then comes from the
        half-cell rule of `discrete.terms.half_cells`.
    notes: messages that say which empty and full states were guessed.
    """

    left: QuantitySide
    right: QuantitySide
    sign: int
    diffuses: bool
    notes: tuple[str, ...] = ()

    @property
    def spans(self) -> tuple[Span, Span]:
        """The empty and the full state of each side."""
        return (self.left.lo, self.left.hi), (self.right.lo, self.right.hi)

    @property
    def lo(self) -> float:
        return min(self.left.lo, self.right.lo)

    @property
    def hi(self) -> float:
        return max(self.left.hi, self.right.hi)

    def covering(self, left: Span, right: Span) -> Quantity:
        """A copy with each infinite end replaced by a finite one, as the methods below require. The
        new ends enclose the given states of each side, and the states that have the same p as the
        given states of the other side."""
        if math.isfinite(self.hi - self.lo):
            return self
        return replace(
            self,
            left=self._reaching(self.left, left, self.right, right),
            right=self._reaching(self.right, right, self.left, left),
        )

    def _reaching(
        self, own: QuantitySide, span: Span, other: QuantitySide, other_span: Span
    ) -> QuantitySide:
        """The side `own`, with each infinite end replaced by a finite state beyond `span`, far
        enough out for p to cover its values on the `other` side's span."""
        wanted = other.value(np.clip(other_span, other.lo, other.hi))
        width, other_width = span[1] - span[0], other_span[1] - other_span[0]
        # If a side's data are all 0, its range is a mere sliver, which says nothing of its scale.
        # The trials then start from the other side's width. `nearest` is in units of its own width.
        nearest = other_width / width if 0 < width < _SLIVER * other_width else 1.0
        trials = [own.closed_around(span, nearest * 2.0**power) for power in range(24)]
        lows, highs = np.array([(each.lo, each.hi) for each in trials]).T
        least, greatest = self.sign * wanted
        # If no trial gets there, argmax picks the first and smallest.
        lo = lows[np.argmax(self.sign * own.value(lows) <= least)]
        hi = highs[np.argmax(self.sign * own.value(highs) >= greatest)]
        return replace(own, lo=float(lo), hi=float(hi))

    def states(self, total: Array) -> tuple[Array, Array]:
        """The points (cL, cR) of the curve with cL + cR = `total`. Where pL and pR are constant at
        the same value, the point is not unique, and the one with the least |cL - cR| is taken."""
        left, right, sums = self.left, self.right, total.ravel()

        def is_short(c: Array) -> Mask:
            other = (sums - c).clip(right.lo, right.hi)
            own, beyond = self.sign * left.value(c), self.sign * right.value(other)
            return np.asarray((own < beyond) | ((own == beyond) & (c < other)))

        least = np.maximum(left.lo, sums - right.hi)
        below, above = bisect(is_short, least, np.minimum(left.hi, sums - right.lo))
        states = np.where(below == least, least, above).reshape(total.shape)
        return states, (total - states).clip(right.lo, right.hi)

    @property
    def _totals(self) -> Span:
        return self.left.lo + self.right.lo, self.left.hi + self.right.hi

    def _totals_at(self, left: Array, right: Array) -> Array:
        """The sums cL + cR, in order, at these points of the curve: its two ends, the last pair
        whose cL is each state of `left`, and the first pair whose cR is each state of `right`."""
        start, stop = self._totals
        top = np.array([stop])
        last = bisect(lambda s: self.states(s)[0] <= left, np.full(len(left), start), top)[0]
        first = bisect(lambda s: self.states(s)[1] < right, np.full(len(right), start), top)[1]
        return np.unique(np.concatenate([[start, stop], last, first]))

    def pairs(self, g: Shape, f: Shape) -> Pairs:
        """The pairs (cL, cR) that decide the flux where nothing diffuses, in the curve's order.

        They are the two ends of the curve, the pairs at which a side is at a turning point of its
        flux, those at which cL stops being empty or cR becomes full, and those at which
        g(cL) - f(cR) changes from positive to negative.
        """
        left, right = self.left, self.right
        totals = self._totals_at(
            np.array([left.lo, *(u for u in g.turning_points if left.lo < u < left.hi)]),
            np.array([right.hi, *(u for u in f.turning_points if right.lo < u < right.hi)]),
        )

        def excess(total: Array) -> Array:
            a, b = self.states(total)
            return g.value(a.clip(g.lo, g.hi)) - f.value(b.clip(f.lo, f.hi))

        ahead = excess(totals) > 0
        falls = np.flatnonzero(ahead[:-1] & ~ahead[1:])
        crossings = bisect(lambda s: excess(s) > 0, totals[falls], totals[falls + 1])[1]
        a, b = self.states(np.union1d(totals, crossings))
        return tuple(zip(a.clip(g.lo, g.hi).tolist(), b.clip(f.lo, f.hi).tolist()))

    @cached_property
    def curve(self) -> tuple[Array, Array, Array]:
        """The sums, left states and right states at the corners of a polyline along the curve."""
        left, right, (start, stop) = self.left, self.right, self._totals
        rounding = 16 * EPS * max(abs(self.lo), abs(self.hi))
        tolerance = max(_CURVE_TOLERANCE * min(left.hi - left.lo, right.hi - right.lo), rounding)

        def is_bent(starts: Array, stops: Array) -> Mask:
            # Test at 0.4, since a curve with an inflection at the midpoint meets its chord there.
            shares = np.array([[0.0], [0.4], [1.0]])
            first, between, last = self.states(starts + shares * (stops - starts))[0]
            return np.asarray(np.abs(between - first - 0.4 * (last - first)) > tolerance)

        # The curve has corners where a side leaves its empty state and reaches its full one. Two of
        # them are sought a rounding error inside, so that the search stops at the corner.
        corners = self._totals_at(
            np.array([left.lo, left.hi - rounding]), np.array([right.lo + rounding, right.hi])
        )
        totals = np.union1d(np.linspace(start, stop, 65), corners)
        totals = refined(totals[np.append(np.diff(totals) > 4 * rounding, True)], is_bent, 32)
        columns = []
        for side, states in zip((left, right), self.states(totals)):
            states = np.where(states < side.lo + 8 * rounding, side.lo, states)
            states = np.where(states > side.hi - 8 * rounding, side.hi, states)
            columns.append(np.maximum.accumulate(states))
        return totals, columns[0], columns[1]
