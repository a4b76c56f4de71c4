"""States and times at which to look at a flux."""

from collections.abc import Sequence

import numpy as np

from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.flux.roots import peak
from dflux.formula.tree import ZERO


def probes(lo: float, hi: float, intervals: int) -> Array:
    """Even states, the outer two just inside: at an end, a slope is often 0 or undefined."""
    u = np.linspace(lo, hi, intervals + 1)
    u[[0, -1]] += 1e-9 * (hi - lo) * np.array([1, -1])
    return u


def telling_times(signals: Sequence[Profile], count: int) -> Array:
    """Times that show some formulas in t well: the start, the extremes of each, and about `count`
    more at which their values differ."""
    together = Profile(sum((signal.tree for signal in signals), ZERO), 0.0, signals[0].hi)
    times = together.samples()  # it has all their breaks
    values = np.array([signal(times) for signal in signals])
    distinct = np.sort(np.unique(values, axis=1, return_index=True)[1])
    # An irrational stride keeps the choice from falling in time with a period.
    spread = (np.arange(count) * 0.618034 % 1 * len(distinct)).astype(int)
    picked = [*times[distinct if len(distinct) <= count else distinct[spread]]]
    for signal, own in zip(signals, values):
        if signal.piecewise_constant:
            picked += [times[np.argmin(own)], times[np.argmax(own)]]
        else:
            picked += _extremes(signal, times)
    return np.unique(picked)


def _extremes(signal: Profile, times: Array) -> list[float]:
    return [peak(lambda t: -signal(t), times)[1], peak(signal, times)[1]]
