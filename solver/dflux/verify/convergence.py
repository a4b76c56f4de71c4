"""Whether a scheme that no theorem covers is heading for the entropy solution.

It is run beside a monotone scheme on ever finer grids. Both converge to the same solution if the
L1 distance between them keeps shrinking. They converge to different ones if both have all but
stopped changing somewhere and still lie apart there, or if on the finest grids the distance levels
off. Grids that show none of this give no verdict, so that an unresolved solution raises no alarm.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array

_WINDOWS = 12  # parts of the domain, so that a small fault shows beside a large smeared front
_APART = 8  # times what one refinement still changes; at order 1/2 the rest adds up to 2.4 times
_NEGLIGIBLE = 1e-4  # a mean distance, as a share of the width of the states
_FAST, _SLOW = 0.62, 0.87  # factors by which one refinement shrinks the distance
_FINE, _FINEST = 600, 3000  # cells, from which a fast fall and a levelling off are believed

UNDECIDED = "the grids that can be afforded are too coarse to tell"


class GridPair(NamedTuple):
    """Both solutions on one grid, with a row for each of a few times."""

    edges: Array
    scheme: Array
    monotone: Array


def convergence_finding(pairs: Iterable[GridPair]) -> float | str:
    """0 if the distance shrinks; the distance, relative to the states, if it stays; or else the
    reason for no verdict. Each grid is twice as fine as the last, and only those needed are taken.
    """
    so_far = DistancesByGrid()
    for pair in pairs:
        so_far.add(pair)
        if len(so_far.totals) > 3 and (apart := so_far.settled_apart()):
            return apart
        if len(so_far.totals) >= 3 and so_far.falls_fast():
            return 0.0
    if len(so_far.totals) < 3:
        return UNDECIDED
    if apart := so_far.settled_apart() or so_far.levelled_off():
        return apart
    return 0.0 if so_far.falls_steadily() else UNDECIDED


class DistancesByGrid:
    """The comparison so far. For each grid, `distances` has the L1 distance at each time and in
    each window, and `totals` its sum over the windows, averaged over the times."""

    def __init__(self) -> None:
        self.finest: GridPair | None = None
        self.distances: list[Array] = []
        self.totals: list[float] = []
        self._changes: list[Array] = []

    def add(self, pair: GridPair) -> None:
        states = np.array([pair.scheme, pair.monotone])
        width = max(np.ptp(states), 1e-6 * np.abs(states).max(), 1e-300)
        self.distances.append(_by_window(pair.edges, pair.scheme - pair.monotone) / width)
        self.totals.append(float(self.distances[-1].sum(axis=1).mean()))
        if self.finest is not None:
            self._changes.append(_changes(self.finest, pair) / width)
        self.finest = pair

    @property
    def _cells(self) -> int:
        return 0 if self.finest is None else len(self.finest.edges) - 1

    def _shrinks_by(self, factor: float) -> bool:
        """Whether both of the last two refinements did."""
        first, second, third = self.totals[-3:]
        return second < factor * first and third < factor * second

    def falls_fast(self) -> bool:
        if self._cells < _FINE:
            return False
        last, earlier = self.distances[-1], self.distances[-2]
        stalls = ((last > _SLOW * earlier) & (last > _NEGLIGIBLE)).any()
        return not stalls and (self._shrinks_by(_FAST) or self.totals[-1] < _NEGLIGIBLE / 100)

    def falls_steadily(self) -> bool:
        if self.totals[-1] < _NEGLIGIBLE / 100:
            return True
        return self._shrinks_by(_SLOW) and _limit(self.totals[-3:]) < 0.5 * self.totals[-1]

    def levelled_off(self) -> float:
        """The distance that remains, if the last two estimates of it agree; else 0."""
        if self._cells < _FINEST:
            return 0.0
        earlier, last = _limit(self.totals[-4:-1]), _limit(self.totals[-3:])
        remains = last > max(0.6 * self.totals[-1], _NEGLIGIBLE)
        return last if remains and abs(last - earlier) < 0.3 * last else 0.0

    def settled_apart(self) -> float:
        """The distance in the windows where it has outweighed both solutions' changes twice
        running, and those changes are not growing."""
        assert self.finest is not None
        last, earlier = self._changes[-1], self._changes[-2]
        settled = (last <= np.maximum(earlier, 1e-10)).all(axis=0)
        # A wave that the monotone scheme has damped away altogether does not change either.
        swings = np.ptp(self.finest.monotone, axis=1), np.ptp(self.finest.scheme, axis=1)
        settled &= (swings[0] > 1e-3 * swings[1])[:, None]
        apart = self.distances[-1] > np.maximum(_APART * last.sum(axis=0), _NEGLIGIBLE)
        apart &= self.distances[-2] > _APART / 2 * earlier.sum(axis=0)
        return float(np.where(settled & apart, self.distances[-1], 0.0).sum(axis=1).max())


def _limit(distances: Sequence[float]) -> float:
    """Where three distances lead if their falls shrink geometrically (Aitken). If the falls do not
    shrink, nothing holds the distance above 0."""
    first, second, third = distances
    before, fall = first - second, second - third
    return third - fall**2 / (before - fall) if before > fall > 0 else 0.0


def _integrals(edges: Array, values: Array, cuts: Array) -> Array:
    """The integrals of piecewise constant rows between other cuts."""
    sums = np.cumsum(np.diff(edges) * values, axis=1)
    return np.diff([np.interp(cuts, edges, np.append(0.0, row)) for row in sums], axis=1)


def _by_window(edges: Array, differences: Array) -> Array:
    """Their L1 norm in each window, over the length of the domain."""
    cuts = np.linspace(edges[0], edges[-1], _WINDOWS + 1)
    return _integrals(edges, np.abs(differences), cuts) / (edges[-1] - edges[0])


def _changes(coarse: GridPair, fine: GridPair) -> Array:
    """By how much each of the two solutions changes from one grid to the next in each window. The
    windows beside it count in part, since a front may yet move in from there."""
    changes = []
    for before, after in ((coarse.scheme, fine.scheme), (coarse.monotone, fine.monotone)):
        means = _integrals(fine.edges, after, coarse.edges) / np.diff(coarse.edges)
        own = _by_window(coarse.edges, means - before)
        changes.append(own + 0.25 * (np.roll(own, 1, axis=1) + np.roll(own, -1, axis=1)))
    return np.array(changes)
