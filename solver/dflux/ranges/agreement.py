"""States at which all fluxes agree.

A constant state at which all fluxes have one value is a stationary solution. If a boundary is a
closed wall, that value must be 0. By the comparison principle, a solution that starts between two
such states stays between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dflux.arrays import Array
from dflux.flux.roots import peak
from dflux.flux.stretch import FluxSamples
from dflux.ranges.range import Bound, Span


@dataclass(frozen=True)
class FluxFamily:
    """All the fluxes u -> F(x, t, u) of a problem.

    surveys: for each stretch, its flux at representative positions and times.
    data: the least and the greatest of the initial and boundary states.
    closed: whether a boundary is a closed wall.
    """

    surveys: Sequence[FluxSamples]
    data: Span
    closed: bool

    def values(self, u: float | Array) -> Array:
        """Every flux at the states `u`, with the fluxes along a new last axis."""
        states = np.asarray(u)[..., None]
        return np.concatenate(
            [survey.strict(states + np.zeros(len(survey))) for survey in self.surveys], axis=-1
        )

    def mismatch(self, u: Array) -> Array:
        """At each state, the largest difference between two fluxes; with a wall, the largest |F|.
        It is 0 where the constant state is stationary."""
        values = self.values(u)
        with np.errstate(invalid="ignore"):
            return np.abs(values).max(axis=-1) if self.closed else np.ptp(values, axis=-1)

    def keeps(self, lo: float, hi: float) -> bool:
        """Whether the constants lo and hi are stationary."""
        size = np.abs(self.values(np.linspace(lo, hi, 9))).max()
        return bool(size < math.inf and self.mismatch(np.array([lo, hi])).max() <= 1e-13 * size)

    def suits_unit(self, floor: float, ceiling: float) -> bool:
        """Whether [0, 1] holds the data, lies between these limits, and has stationary ends."""
        lo, hi = self.data
        if not (floor <= 0 <= lo and hi <= 1 <= ceiling):
            return False
        # Fluxes that decay on a scale of u far below 1 agree at 1 merely because they have all
        # become negligible. Samples across [0, 1] then miss the size that they have on the data.
        return self._size_on(0, 1) >= 1e-3 * self._size_on(lo, hi) and self.keeps(0, 1)

    def _size_on(self, lo: float, hi: float) -> float:
        """The largest |F| at equally spaced states from lo to hi, ignoring NaN."""
        return float(np.fmax.reduce(np.abs(self.values(np.linspace(lo, hi, 257))), axis=None))

    def nearest_agreements(self, limits: Span) -> Span | None:
        """The nearest stationary constants below and above the data, within the limits. These
        may be double roots, or the last states that have a flux at all."""
        lo, hi = (self._nearest_agreement(bound, limits) for bound in Bound)
        if lo is None or hi is None or not (lo <= self.data[0] <= self.data[1] <= hi and lo < hi):
            return None
        return (lo, hi) if self.keeps(lo, hi) else None

    def _nearest_agreement(self, bound: Bound, limits: Span) -> float | None:
        """The nearest stationary constant on one side of the data, or None. The mismatch is
        minimised on each of a series of intervals that grow geometrically away from the data."""
        lo, hi = self.data
        width = hi - lo or abs(hi) or 1.0
        distances = width * np.append(0, 1.5 ** np.arange(-8, 24))
        near_data = np.linspace(lo - distances[1], hi + distances[1], 9)
        noise = 1e-15 * np.fmax.reduce(np.abs(self.values(near_data)), axis=None, initial=0)
        # Rounding a minimiser to 12 digits of the width finds a state such as 0.6 exactly.
        digits = 12 - math.ceil(math.log10(width))
        outwards = (bound.pick(lo, hi) + bound.sign * distances).clip(*limits)
        for start, stop in pairwise(outwards):
            _, best = peak(lambda u: -self.mismatch(u), np.sort(np.linspace(start, stop, 17)))
            candidates = np.array([start, round(best, digits), best])
            agree = self.mismatch(candidates) <= noise
            if agree.any():
                return float(candidates[agree][0]) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
        return None
