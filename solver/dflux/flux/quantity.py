"""A quantity that is continuous across an interface, and the pairs of states that it joins."""

from __future__ import annotations

import numpy as np

from dflux.arrays import Array, Mask
from dflux.errors import fault
from dflux.flux.breaks import branch_points
from dflux.flux.roots import bisect
from dflux.flux.shape import Shape
from dflux.flux.stretch import FluxSamples
from dflux.formula.tree import U

Pairs = tuple[tuple[float, float], ...]

_SAMPLES = 2049


class Quantity:
    """pL and pR on the states [lo, hi]. They may be flat, jump, and be infinite at an end.

    The pairs (cL, cR) with pL(cL) = pR(cR), each clipped to the range, form a curve along which
    both states grow. Their sum is its parameter, so neither formula has to be inverted.
    """

    def __init__(
        self, left: FluxSamples, right: FluxSamples, lo: float, hi: float, key: str
    ) -> None:
        """Refuses formulas that are not monotone, or not in one direction."""
        self._sides, self.lo, self.hi = (left, right), lo, hi
        ways = [self._way(side, key) for side in (0, 1)]
        if lo < hi and not any(ways):
            raise fault(key, "it does not change with u; give a quantity that rises or falls")
        if ways[0] * ways[1] < 0:
            raise fault(
                key,
                "it rises with u on one side and falls on the other; make both rise, or both fall",
            )
        self._sign = ways[0] or ways[1]

    def _value(self, side: int, u: Array) -> Array:
        rows = self._sides[side]
        values = rows.value(u)
        if np.isnan(values).any():  # at an end, as 0 times infinity is
            inset = 1e-13 * (self.hi - self.lo)
            beside = rows.value(u.clip(self.lo + inset, self.hi - inset))
            values = np.where(np.isnan(values), beside, values)
        return values

    def _way(self, side: int, key: str) -> int:
        """1 if the formula rises, -1 if it falls, and 0 if it is constant."""
        rows, u = self._sides[side], np.linspace(self.lo, self.hi, _SAMPLES)
        if self.lo < self.hi:
            kinks = branch_points(rows.stretch.tree_at(float(rows.x[0])), U, u)
            u = np.union1d(u, kinks.clip(self.lo, self.hi))
        values = self._value(side, u)
        where = f"{('left', 'right')[side]} of x = {round(float(rows.x[0]), 9) + 0:.6g}"
        within = f"within the range [{self.lo:.6g}, {self.hi:.6g}]"
        for state in u[np.isnan(values)][:1]:
            raise fault(
                key, f"{where} it has no value at u = {state:.6g}, {within}; extend the formula"
            )
        sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
        noise = 1e-13 * np.maximum(np.maximum(sizes[1:], sizes[:-1]), np.median(sizes))
        rises, falls = values[1:] > values[:-1] + noise, values[1:] < values[:-1] - noise
        if rises.any() and falls.any():
            turn = u[max(np.argmax(rises), np.argmax(falls))]
            raise fault(
                key,
                f"it is not monotone: {where} it turns near u = {turn:.4g}, {within}; "
                "give a quantity that only rises with u, or only falls",
            )
        return int(rises.any()) - int(falls.any())

    def states(self, total: Array) -> tuple[Array, Array]:
        """The pairs whose sums are `total`. Where both sides are flat at one value, any pair
        would do, and the states stay as near to one another as they can."""
        sums = total.ravel()

        def short(c: Array) -> Mask:
            other = (sums - c).clip(self.lo, self.hi)
            left, right = self._sign * self._value(0, c), self._sign * self._value(1, other)
            return np.asarray((left < right) | ((left == right) & (c < other)))

        least = np.maximum(self.lo, sums - self.hi)
        below, above = bisect(short, least, np.minimum(self.hi, sums - self.lo))
        left = np.where(below == least, least, above).reshape(total.shape)
        return left, (total - left).clip(self.lo, self.hi)

    def pairs(self, g: Shape, f: Shape) -> Pairs:
        """Those that decide the interface flux, in order: the two ends, those with a state at a
        turn of its flux or at an end of the range, and those where g falls through f."""
        lo, hi = self.lo, self.hi
        left, right = (
            np.array([end, *(u for u in q.turning_points if lo < u < hi)])
            for q, end in ((g, lo), (f, hi))
        )
        top = np.array([2 * hi])
        last = bisect(lambda s: self.states(s)[0] <= left, np.full(len(left), 2 * lo), top)[0]
        first = bisect(lambda s: self.states(s)[1] < right, np.full(len(right), 2 * lo), top)[1]
        totals = np.unique(np.concatenate([[2 * lo, 2 * hi], last, first]))

        def excess(total: Array) -> Array:
            a, b = self.states(total)
            return g.value(a.clip(g.lo, g.hi)) - f.value(b.clip(f.lo, f.hi))

        ahead = excess(totals) > 0
        falls = np.flatnonzero(ahead[:-1] & ~ahead[1:])
        crossings = bisect(lambda s: excess(s) > 0, totals[falls], totals[falls + 1])[1]
        a, b = self.states(np.union1d(totals, crossings))
        return tuple(zip(a.clip(g.lo, g.hi).tolist(), b.clip(f.lo, f.hi).tolist()))
