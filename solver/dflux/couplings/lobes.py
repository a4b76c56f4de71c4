"""The lobes of a flux: the intervals of u between its zeros, on each of which F has one sign.

A lobe between two zeros is a hump, and one that runs on without end is a branch.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.flux.outline import Outline
from dflux.flux.roots import peak
from dflux.sides import Direction

_SAME_STATE = 1e-7  # Rounding blurs a double root over about this relative distance.
_MOST_DIPS = 4  # `first_saddle` examines at most this many local minima of |F'|.


class Lobe(NamedTuple):
    """F has the sign of `direction` between lo and hi. An end at which F does not vanish is the
    outermost sample of F: either the formula is undefined beyond it, or the sampling stopped."""

    lo: float
    hi: float
    direction: Direction
    zero_at_lo: bool
    zero_at_hi: bool

    @property
    def is_hump(self) -> bool:
        return self.zero_at_lo and self.zero_at_hi


def same_state(a: float, b: float) -> bool:
    return abs(a - b) <= _SAME_STATE * max(abs(a), abs(b))


def lobes_of(outline: Outline) -> list[Lobe]:
    """The lobes, in increasing order of u. An interval on which F is identically 0 is no lobe."""
    zeros = zeros_of(outline)
    lobes = []
    for lo, hi in pairwise(np.union1d(zeros, outline.u[[0, -1]]).tolist()):
        values = outline.values[(lo < outline.u) & (outline.u < hi)]
        values = values[np.isfinite(values)]
        if values.any() and not same_state(lo, hi):
            largest = values[np.argmax(np.abs(values))]
            direction = Direction.RIGHT if largest > 0 else Direction.LEFT
            lobes.append(Lobe(lo, hi, direction, lo in zeros, hi in zeros))
    return lobes


def zeros_of(outline: Outline) -> Array:
    """The zeros of F. The candidates are the critical states (0, sign changes, extrema and ends of
    flat parts or of the formula) and the extremes of the data. One is accepted if |F| is far
    smaller there than just beside it."""
    first, last = outline.u[[0, -1]]
    candidates = np.union1d(outline.critical_states, [outline.lo, outline.hi])
    candidates = candidates[(first <= candidates) & (candidates <= last)]
    # "Just beside" is a thousandth of the distance to the nearest distinct candidate. If there is
    # no other, it is a thousandth of the candidate's own size, or of 1 if that is 0.
    distances = np.abs(candidates[:, None] - candidates)
    distances[distances <= _SAME_STATE * np.abs(candidates)[:, None]] = np.inf
    nearest = distances.min(axis=1)
    own_size = np.where(candidates != 0, np.abs(candidates), 1.0)
    step = 1e-3 * np.where(np.isfinite(nearest), nearest, own_size)
    below, above = (np.abs(outline.row.value(candidates + way * step)) for way in (-1, 1))
    return candidates[np.abs(outline.row.value(candidates)) <= 1e-6 * np.fmax(below, above)]


def is_simple_root(outline: Outline, below: Lobe, above: Lobe) -> bool:
    """Whether F passes from one lobe to the next with a slope that is not 0."""
    if below.direction is above.direction or not same_state(below.hi, above.lo):
        return False
    step = 1e-5 * min(below.hi - below.lo, above.hi - above.lo)
    near, far = np.abs(outline.row.value(above.lo + np.outer([1, 2], [-step, step])))
    # At twice the distance, |F| is twice as large for a simple root, and 8 times for a triple one.
    return bool((far < 2.5 * near).all())


def first_saddle(outline: Outline, lobe: Lobe) -> float | None:
    """The first state of a lobe, from the data upwards, at which the slope of F touches 0 and
    keeps its sign. A fractional flow with an odd Corey exponent does that at its full state."""
    u = outline.u[(lobe.lo < outline.u) & (outline.u < lobe.hi)]
    slopes = np.abs(outline.row.slope(u))
    steepest_before = np.fmax.accumulate(slopes)
    # A dip is a local minimum of |F'| that is under a tenth of the largest |F'| before it.
    is_dip = (slopes[1:-1] < slopes[:-2]) & (slopes[1:-1] <= slopes[2:])
    is_dip &= slopes[1:-1] < 0.1 * steepest_before[1:-1]

    def flatness(states: Array) -> Array:
        return -np.abs(outline.row.slope(states))

    for dip in np.flatnonzero(is_dip & (u[2:] > outline.hi))[:_MOST_DIPS] + 1:
        found = peak(flatness, u[dip - 1 : dip + 2])[1]
        noise = 1e-12 * steepest_before[dip]
        # Rounding error blurs the position of the minimum, so a round number is tried first.
        rounded = float(f"{found:.7g}")
        for state in (rounded, found):
            slope = -flatness(np.array([state]))[0]
            # The slope must vanish here, and grow again further on.
            if slope <= noise < np.nanmax(slopes[dip:]):
                return max(state, outline.hi)
    return None
