"""A flux known by its values alone, and Riemann problems solved by brute force.

Nothing here uses derivatives, turning points or the schemes' closed forms, so it can judge them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dflux.arrays import Array, Mask
from dflux.flux.roots import bisect

Curve = Callable[[Array], Array]


class Sampled:
    """The flux `value`, whose extremes are sought among the sorted `states`."""

    def __init__(self, value: Curve, states: Array) -> None:
        self.value, self.lo, self.hi = value, states[0], states[-1]
        values = value(states)
        self.size = float(np.abs(values).max())
        distinct = np.append(True, np.abs(np.diff(values)) > 1e-14 * self.size)
        states, values = states[distinct], values[distinct]
        rises = np.diff(values) > 0
        turns = np.flatnonzero(rises[1:] != rises[:-1])
        self._turns, self._heights = states[turns + 1], values[turns + 1]
        self.maxima: list[bool] = rises[turns].tolist()  # for each extremum, whether it is one

    def godunov(self, a: Array | float, b: Array | float) -> Array:
        """The least flux on [a, b] if a <= b, else the greatest on [b, a]."""
        a, b = np.broadcast_arrays(np.clip(a, self.lo, self.hi), np.clip(b, self.lo, self.hi))
        sign, low, high = np.where(a <= b, 1.0, -1.0), np.minimum(a, b), np.maximum(a, b)
        least = np.minimum(sign * self.value(a), sign * self.value(b))
        for turn, height in zip(self._turns, self._heights):
            least = np.where((low < turn) & (turn < high), np.minimum(least, sign * height), least)
        return np.asarray(sign * least)

    def engquist_osher(self, a: Array | float, b: Array | float) -> Array:
        """The mean of the two fluxes, less half the variation from a to b."""
        low, high = np.minimum(a, b), np.maximum(a, b)
        values = [self.value(u) for u in (low, *(t.clip(low, high) for t in self._turns), high)]
        variation = np.abs(np.diff(values, axis=0)).sum(axis=0)
        return np.asarray(0.5 * (values[0] + values[-1] - np.sign(np.subtract(b, a)) * variation))

    def demand(self, a: Array, bell: bool) -> Array:
        """What the state `a` sends into an empty road; for convex type, into a full one."""
        return self.godunov(a, self.lo if bell else self.hi)

    def supply(self, b: Array, bell: bool) -> Array:
        return self.godunov(self.hi if bell else self.lo, b)


Plain = Callable[[Sampled, Array, Array], Array]

# The flux between two states, for the schemes whose name says what it is.
KNOWN: dict[str, Plain] = {
    "godunov": Sampled.godunov,
    "godunov-mixed": Sampled.godunov,
    "godunov-staggered": Sampled.godunov,
    "engquist-osher": Sampled.engquist_osher,
}


Pairing = Callable[[Array], tuple[Array, Array]]  # from cL + cR to the two states


def equal_states(total: Array) -> tuple[Array, Array]:
    return total / 2, total / 2


def continuous_states(left: Curve, right: Curve, lo: float, hi: float) -> Pairing:
    """The states in [lo, hi] at which a monotone quantity is the same on both sides."""
    inner = lo + (hi - lo) * np.array([1e-13, 1 - 1e-13])  # it may have no value at an end
    sign = np.sign(np.diff(left(inner))[0] or np.diff(right(inner))[0])

    def pair(total: Array) -> tuple[Array, Array]:
        s = total.ravel()

        def short(c: Array) -> Mask:
            p, q = sign * left(c.clip(*inner)), sign * right((s - c).clip(*inner))
            return np.asarray((p < q) | ((p == q) & (2 * c < s)))

        c = bisect(short, np.maximum(lo, s - hi), np.minimum(hi, s - lo))[1]
        return c.reshape(total.shape), (s - c).reshape(total.shape)

    return pair


def layer_flux(g: Sampled, f: Sampled, pairing: Pairing, a: Array, b: Array) -> Array:
    """G_g(a, cL) = G_f(cR, b), by bisection: the difference falls as the two states grow."""

    def sides(total: Array) -> tuple[Array, Array]:
        left, right = pairing(total)
        return g.godunov(a, left), f.godunov(right, b)

    lo, hi = (np.full(a.shape, 2 * end) for end in (min(g.lo, f.lo), max(g.hi, f.hi)))
    sent, taken = sides(bisect(lambda total: np.greater(*sides(total)), lo, hi)[1])
    return 0.5 * (sent + taken)
