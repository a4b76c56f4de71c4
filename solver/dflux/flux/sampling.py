"""The states and the times at which to look at a flux."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.flux.roots import peak
from dflux.formula.tree import ZERO, Node

# Multiples of the golden ratio, modulo 1, spread evenly and do not alias with a periodic signal.
_GOLDEN = 0.618034


def even_states(lo: float, hi: float, intervals: int) -> Array:
    """Evenly spaced states. The outer two lie just inside [lo, hi], since at an end a slope is
    often 0 or undefined."""
    u = np.linspace(lo, hi, intervals + 1)
    u[0] += 1e-9 * (hi - lo)
    u[-1] -= 1e-9 * (hi - lo)
    return u


@lru_cache(maxsize=8)
def crowded_states(lo: float, hi: float) -> Array:
    """States that crowd towards the ends and 0, where a wide range may have narrow features."""
    near = (hi - lo) * 2.0 ** np.arange(-30, -11)
    points = np.concatenate([np.linspace(lo, hi, 2049), lo + near, hi - near, near, -near])
    return np.unique(points[(lo <= points) & (points <= hi)])


@lru_cache(maxsize=2)
def states_on_pieces(lo: float, hi: float, switches: bytes, gap: float) -> Array:
    """The `crowded_states`, with seven more inside each smooth piece of a formula and one at a
    distance `gap` on either side of each switch. `switches` are the states between the pieces,
    given as bytes so that they can be a cache key."""
    inner = np.frombuffer(switches)
    beside = np.concatenate([inner - gap, inner + gap]).clip(lo, hi)
    edges = np.concatenate([[lo], inner, [hi]])
    between = np.linspace(edges[:-1], edges[1:], 9)[1:-1].ravel()
    return np.unique(np.concatenate([crowded_states(lo, hi), between, beside]))


def representative_times(signals: Sequence[Profile], count: int) -> Array:
    """Sample times for some functions of t: the start, the times at which each is least and
    greatest, and about `count` more at which the functions take distinct values."""
    trees = tuple(dict.fromkeys(signal.tree for signal in signals))
    distinct, extremes = _distinct_and_extreme_times(trees, signals[0].hi)
    if len(distinct) > count:
        distinct = distinct[(np.arange(count) * _GOLDEN % 1 * len(distinct)).astype(int)]
    return np.union1d(distinct, extremes)


@lru_cache(maxsize=16)  # Each stretch and each interface asks, and a table may be long.
def _distinct_and_extreme_times(trees: tuple[Node, ...], end: float) -> tuple[Array, list[float]]:
    """The first time at which the formulas take each set of values, and the times at which each
    is least and greatest."""
    times = Profile(sum(trees, ZERO), 0.0, end).samples()  # The sum has the breaks of them all.
    extremes = []
    # Each time gets one number, which differs wherever any of the formulas does.
    fingerprint = np.zeros(len(times))
    for index, tree in enumerate(trees):
        signal = Profile(tree, 0.0, end)
        values = signal(times)
        fingerprint += values / (np.abs(values).max() or 1.0) * math.exp(index / 7)
        extremes += _extreme_times(signal, times, values)
    # np.unique would use a stable sort, which is several times slower.
    order = np.argsort(fingerprint)
    run_starts = np.flatnonzero(np.diff(fingerprint[order], prepend=np.nan))
    return times[np.sort(np.minimum.reduceat(order, run_starts))], extremes


def _extreme_times(signal: Profile, times: Array, values: Array) -> list[float]:
    if signal.piecewise_constant:
        return times[[np.argmin(values), np.argmax(values)]].tolist()
    _, lowest = peak(lambda t: -signal(t), times, -values)
    _, highest = peak(signal, times, values)
    return [lowest, highest]
