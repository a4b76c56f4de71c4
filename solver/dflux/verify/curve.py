"""A function of u known by its values alone, and Riemann problems solved by brute force.

Godunov's flux is G(a, b) = min F on [a, b] if a <= b, and max F on [b, a] otherwise (KT 2.2).
"""

from collections.abc import Callable

import numpy as np

from dflux.arrays import Array, Mask
from dflux.verify.observed import Span
from dflux.verify.sampling import bisect, highest_between

_EVEN_SAMPLES = 2049
# Outside the data, samples lie at these distances from them, in units of the data's width.
_LADDER = 2.0 ** np.arange(-30, 30, 1 / 16)
_FAR_EXTREMA = 6  # how many extrema are kept on each side of the data and the solver's range


def width_of(data: Span, claimed: Span) -> float:
    """A typical difference between two states: the width of the interval of the data. If they are
    nearly constant, it is their size, or failing that the width of the solver's range, or 1."""
    size = max(abs(data[0]), abs(data[1]))
    if data[1] - data[0] > 1e-3 * size:
        return data[1] - data[0]
    return size or claimed[1] - claimed[0] or 1.0


class SampledCurve:
    """A function of u, sampled far beyond the states of interest, as far as it is finite.

    data: the interval of the initial and boundary states.
    claimed: the solver's range of states.
    near: the smallest interval that contains both. The samples are dense there.
    states: the samples, which run from `lo` to `hi`.
    turns: the extrema, in increasing order. `is_maximum` says which kind each is.
    """

    def __init__(self, formula: Callable[[Array], Array], data: Span, claimed: Span) -> None:
        self._formula, self.data, self.width = formula, data, width_of(data, claimed)
        self.near = min(data[0], claimed[0]), max(data[1], claimed[1])
        self.lo, self.hi = -np.inf, np.inf
        parts = [
            np.linspace(*data, _EVEN_SAMPLES),
            np.linspace(*self.near, _EVEN_SAMPLES),
            data[0] - self.width * _LADDER,
            data[1] + self.width * _LADDER,
        ]
        with np.errstate(all="ignore"):
            states = self._where_defined(np.unique(np.concatenate(parts)))
            self.lo, self.hi = float(states[0]), float(states[-1])
            self.turns, self.is_maximum = self._find_extrema(states)
        self.states = np.union1d(states.clip(self.lo, self.hi), self.turns)
        self._heights = self.value(self.turns)

    def value(self, u: Array | float) -> Array:
        """The formula at u, clipped to [lo, hi]. Where it is NaN, as at an isolated 0/0, its value
        at a state very close by is used."""
        u = np.clip(u, self.lo, self.hi)
        values = self._formula(u)
        for nudge in (1e-13, -1e-13):
            if (undefined := np.isnan(values)).any():
                values = np.where(undefined, self._formula(u + nudge * self.width), values)
        return values

    def _where_defined(self, states: Array) -> Array:
        """The unbroken run of samples around the data at which the formula is finite. Where the
        formula ends, its last state is found by bisection and added."""

        def defined(u: Array) -> Mask:
            return np.abs(self.value(u)) < 1e150

        good = defined(states)
        if not good.any():
            return states
        centre = np.flatnonzero(good)[np.abs(states[good] - sum(self.data) / 2).argmin()]
        bad = np.flatnonzero(~good)
        first = bad[bad < centre].max(initial=-1) + 1
        last = bad[bad > centre].min(initial=len(states)) - 1
        if first == 0 and last == len(states) - 1:
            return states
        beyond = states[[max(first - 1, 0), min(last + 1, len(states) - 1)]]
        return np.union1d(states[first : last + 1], bisect(defined, states[[first, last]], beyond))

    def _find_extrema(self, states: Array) -> tuple[Array, Mask]:
        """The extrema, and whether each is a maximum. If the curve keeps oscillating far from the
        data, as sin u does, this also narrows `self.lo` and `self.hi` to the extrema it keeps."""
        values = self.value(states)
        noise = 1e-13 * np.abs(values[1:]) + 1e-14 * self._size_near_data()
        moves = np.flatnonzero(np.abs(np.diff(values)) > noise)
        rises = np.diff(values)[moves] > 0
        turning = np.flatnonzero(rises[:-1] != rises[1:])
        # Each extremum is bracketed by a rise and a fall that both exceed the rounding noise.
        lo, hi = states[moves[turning]], states[moves[turning + 1] + 1]
        is_maximum = rises[turning]
        first = max(0, int(np.sum(hi < self.near[0])) - _FAR_EXTREMA)
        stop = min(len(lo), int(np.sum(lo <= self.near[1])) + _FAR_EXTREMA)
        if first > 0:
            self.lo = float(hi[first - 1])
        if stop < len(lo):
            self.hi = float(lo[stop])
        lo, hi, is_maximum = lo[first:stop], hi[first:stop], is_maximum[first:stop]
        if not len(lo):
            return lo, is_maximum
        signs = np.where(is_maximum, 1.0, -1.0)
        return highest_between(lambda u: signs * self.value(u), lo, hi), is_maximum

    def _size_near_data(self) -> float:
        """The scale for rounding noise: the largest |F| within two widths of the data's midpoint,
        but at most 1e4 times the lower quartile. Without that limit, the huge values of u exp(-u)
        at u < 0 would make its maximum look like noise."""
        u = sum(self.data) / 2 + self.width * np.linspace(-2, 2, 257)
        sizes = np.abs(self.value(u))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return float(min(sizes.max(), 1e4 * np.quantile(sizes, 0.25))) if sizes.size else 0.0

    def turns_within(self, lo: float, hi: float) -> list[bool]:
        """For each extremum that is clearly between two states, whether it is a maximum."""
        margin = 1e-6 * self.width
        return self.is_maximum[(lo + margin < self.turns) & (self.turns < hi - margin)].tolist()

    def godunov(self, a: Array | float, b: Array | float) -> Array:
        sign = np.where(np.less_equal(a, b), 1.0, -1.0)
        low, high = np.minimum(a, b), np.maximum(a, b)
        least = np.minimum(sign * self.value(a), sign * self.value(b))
        for turn, height in zip(self.turns, self._heights):
            least = np.where((low < turn) & (turn < high), np.minimum(least, sign * height), least)
        return np.asarray(sign * least)

    def engquist_osher(self, a: Array | float, b: Array | float) -> Array:
        """(F(a) + F(b))/2, less half the variation of F on the way from a to b."""
        low, high = np.minimum(a, b), np.maximum(a, b)
        way = [low, *(turn.clip(low, high) for turn in self.turns), high]
        values = [self.value(u) for u in way]
        variation = np.abs(np.diff(values, axis=0)).sum(axis=0)
        return np.asarray(0.5 * (values[0] + values[-1] - np.sign(np.subtract(b, a)) * variation))

    def largest(self, sign: int, a: Array | float, b: Array | float) -> Array:
        """The largest value of sign * F between two states."""
        low, high = np.minimum(a, b), np.maximum(a, b)
        return self.godunov(high, low) if sign > 0 else -self.godunov(low, high)
