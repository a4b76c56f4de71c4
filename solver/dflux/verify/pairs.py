"""The pairs of states (cL, cR) that a thin layer can join across an interface, in rising order.

Vanishing viscosity joins equal states. A continuous quantity joins those with pL(cL) = pR(cR).
Beyond all the values that p has on one side, that side stays at its empty or full state.
"""

from typing import NamedTuple

import numpy as np

from dflux.arrays import Array, Mask
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, X
from dflux.verify.curve import SampledCurve
from dflux.verify.sampling import bisect
from dflux.verify.stretch_end import TypedEnd

_PAIRS = 2**13 + 1


class StatePairs(NamedTuple):
    """The pairs (left[i], right[i]). If `exact`, linear interpolation between two neighbouring
    pairs gives valid pairs too."""

    left: Array
    right: Array
    exact: bool


def equal_states(left: TypedEnd, right: TypedEnd) -> StatePairs:
    """The pairs cL = cR of vanishing viscosity. They cover the physical states of both sides, as
    far as both fluxes are defined."""
    states = [*left.likely_states, *right.likely_states]
    if not (left.stretch.diffusive or right.stretch.diffusive):
        states += [u for end in (left, right) for u in (end.physical.empty, end.physical.full)]
    lo = max(min(states), left.flux.lo, right.flux.lo)
    hi = min(max(states), left.flux.hi, right.flux.hi)
    samples = np.unique(np.concatenate([left.flux.states, right.flux.states]).clip(lo, hi))
    return StatePairs(samples, samples, exact=True)


class SampledQuantity:
    """The continuous quantity p(u) on one side, on an interval [lo, hi] on which it is monotone.

    sure: for `lo` and for `hi`, whether the config shows it to be the empty or the full state.
    """

    def __init__(self, tree: Node, end: TypedEnd) -> None:
        formula, x = Function(tree, [U, X]), end.stretch.end(end.side)
        self.curve = SampledCurve(lambda u: formula(u, x), end.stretch.data, end.stretch.claimed)
        span, (lo, hi) = end.physical, end.flux.near
        by_range = span.sign == 0 and end.problem.settings.flux.range is not None
        sure_lo = span.vanishes_at_empty or (by_range and abs(span.empty) < np.inf)
        sure_hi = span.vanishes_at_full or (by_range and abs(span.full) < np.inf)
        if span.sign and end.carries_beyond(-span.sign, upwards=True):
            sure_hi = False  # F only changes sign there, as in a flood against gravity.
        if span.sign and end.carries_beyond(-span.sign, upwards=False):
            sure_lo = False
        if span.doubtful:
            sure_lo = sure_hi = False
        # If a zero of F may or may not be the empty state, nothing is known of the pairs below it.
        if sure_lo or span.vanishes_at_empty:
            lo = span.empty
        if sure_hi:
            hi = span.full
        if end.possibly_full is not None and end.possibly_full < hi:
            hi, sure_hi = end.possibly_full, False
        # p must be monotone, so the states stop where it turns, or where its formula ends.
        below, above = self.curve.data
        stops = [*self.curve.turns, self.curve.lo, self.curve.hi]
        slack = 1e-6 * self.curve.width
        self.lo = max([lo, *(u for u in stops if u <= below + slack)])
        self.hi = min([hi, *(u for u in stops if u >= above - slack and u > self.lo + slack)])
        self.sure = sure_lo and self.lo <= lo + slack, sure_hi and self.hi >= hi - slack

    def is_known(self, u: Array) -> Mask:
        """Whether these states are clear of any end that is not sure."""
        slack = 1e-9 * (self.hi - self.lo)
        return ((u > self.lo + slack) | self.sure[0]) & ((u < self.hi - slack) | self.sure[1])


def continuous_states(trees: tuple[Node, Node], left: TypedEnd, right: TypedEnd) -> StatePairs:
    """The pairs with pL(cL) = pR(cR). They are parametrised by the sum cL + cR, which determines
    one pair even where p is flat or jumps."""
    p, q = SampledQuantity(trees[0], left), SampledQuantity(trees[1], right)
    rise = sum(np.diff(each.curve.value(np.array([each.lo, each.hi])))[0] for each in (p, q))
    sign = 1 if rise >= 0 else -1
    sums = np.linspace(p.lo + q.lo, p.hi + q.hi, _PAIRS)

    def too_low(c: Array) -> Mask:
        own, other = sign * p.curve.value(c), sign * q.curve.value(sums - c)
        # Where both quantities are flat, the tie is broken towards cL = cR.
        return (own < other) | ((own == other) & (2 * c < sums))

    lefts = bisect(too_low, np.maximum(p.lo, sums - q.hi), np.minimum(p.hi, sums - q.lo))
    known = p.is_known(lefts) & q.is_known(sums - lefts)
    return StatePairs(lefts[known], (sums - lefts)[known], exact=False)
