"""States and times at which to look at a flux."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.flux.roots import peak
from dflux.formula.tree import ZERO, Node


def probes(lo: float, hi: float, intervals: int) -> Array:
    """Even states, the outer two just inside: at an end, a slope is often 0 or undefined."""
    u = np.linspace(lo, hi, intervals + 1)
    u[[0, -1]] += 1e-9 * (hi - lo) * np.array([1, -1])
    return u


@lru_cache(maxsize=8)
def crowded(lo: float, hi: float) -> Array:
    """States that crowd towards the ends and 0, where a wide range may have narrow features."""
    near = (hi - lo) * 2.0 ** np.arange(-30, -11)
    points = np.concatenate([np.linspace(lo, hi, 2049), lo + near, hi - near, near, -near])
    return np.unique(points[(lo <= points) & (points <= hi)])


@lru_cache(maxsize=2)
def with_pieces(lo: float, hi: float, switches: bytes, gap: float) -> Array:
    """Those, and states beside and between the switches."""
    inner = np.frombuffer(switches)
    sides, edges = np.concatenate([inner - gap, inner + gap]), np.concatenate([[lo], inner, [hi]])
    between = np.linspace(edges[:-1], edges[1:], 9)[1:-1].ravel()
    return np.unique(np.concatenate([crowded(lo, hi), between, sides.clip(lo, hi)]))


def telling_times(signals: Sequence[Profile], count: int) -> Array:
    """Times that show some formulas in t well: the start, the extremes of each, and about `count`
    more at which their values differ."""
    distinct, extremes = _times(tuple(dict.fromkeys(each.tree for each in signals)), signals[0].hi)
    # An irrational stride keeps the choice from falling in time with a period.
    spread = (np.arange(count) * 0.618034 % 1 * len(distinct)).astype(int)
    return np.union1d(distinct if len(distinct) <= count else distinct[spread], extremes)


@lru_cache(maxsize=16)  # each stretch and each interface asks, and a table may be long
def _times(trees: tuple[Node, ...], end: float) -> tuple[Array, list[float]]:
    """The first time for each set of values, and the times of the extremes."""
    times = Profile(sum(trees, ZERO), 0.0, end).samples()  # it has all their breaks
    extremes, key = [], np.zeros(len(times))
    for index, signal in enumerate(Profile(tree, 0.0, end) for tree in trees):
        values = signal(times)
        key += values / (np.abs(values).max() or 1.0) * math.exp(index / 7)
        if signal.piecewise_constant:
            extremes += times[[np.argmin(values), np.argmax(values)]].tolist()
        else:
            extremes += _extremes(signal, times, values)
    order = np.argsort(key)  # np.unique would use a stable sort, which is several times slower
    firsts = np.minimum.reduceat(order, np.flatnonzero(np.diff(key[order], prepend=np.nan)))
    return times[np.sort(firsts)], extremes


def _extremes(signal: Profile, times: Array, values: Array) -> list[float]:
    return [peak(lambda t: -signal(t), times, -values)[1], peak(signal, times, values)[1]]
