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

# Distances are measured in this many parts of the domain, so that a large smeared front in one
# part does not hide a small error in another.
_WINDOWS = 12
# Two solutions lie apart if their distance is this many times what the last refinement changed.
# At order 1/2, all further refinements together change a solution by only 2.4 times that.
_APART = 8
_NEGLIGIBLE = 1e-4  # a mean distance, relative to max u - min u
_FAST, _SLOW = 0.62, 0.87  # factors by which one refinement shrinks the distance
_FINE = 600  # the fewest cells on which a fast fall of the distance counts as convergence
_FINEST = 3000  # the fewest cells on which a distance that levels off counts as a failure

UNDECIDED = "the grids that can be afforded are too coarse to tell"


class GridPair(NamedTuple):
    """Both solutions on one grid, with a row for each of a few times."""

    edges: Array
    scheme: Array
    monotone: Array


def convergence_finding(pairs: Iterable[GridPair]) -> float | str:
    """0 if the distance between the schemes tends to 0, the relative distance that remains if it
    does not, or else the reason why there is no verdict.

    Each grid is twice as fine as the one before. `pairs` is read only until the verdict is clear.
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
        """Whether each of the last two refinements multiplied the distance by less than this."""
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
        """The extrapolated limit of the distance, if it is most of the present distance and the
        last two extrapolations agree on it. Otherwise 0."""
        if self._cells < _FINEST:
            return 0.0
        earlier, last = _limit(self.totals[-4:-1]), _limit(self.totals[-3:])
        remains = last > max(0.6 * self.totals[-1], _NEGLIGIBLE)
        return last if remains and abs(last - earlier) < 0.3 * last else 0.0

    def settled_apart(self) -> float:
        """The distance between the solutions, summed over the windows in which both have settled,
        at the time when it is largest. A window counts if the changes under refinement are not
        growing, and if on each of the last two grids the distance was far larger than they were."""
        assert self.finest is not None
        # The axes of these are the two schemes, the times and the windows.
        last, earlier = self._changes[-1], self._changes[-2]
        settled = (last <= np.maximum(earlier, 1e-10)).all(axis=0)
        # If the monotone scheme has damped a wave away altogether, its solution does not change
        # under refinement either, though it has not converged. Such times are left out.
        monotone_amplitude = np.ptp(self.finest.monotone, axis=1)
        scheme_amplitude = np.ptp(self.finest.scheme, axis=1)
        settled &= (monotone_amplitude > 1e-3 * scheme_amplitude)[:, None]
        apart = self.distances[-1] > np.maximum(_APART * last.sum(axis=0), _NEGLIGIBLE)
        apart &= self.distances[-2] > _APART / 2 * earlier.sum(axis=0)
        return float(np.where(settled & apart, self.distances[-1], 0.0).sum(axis=1).max())


def _limit(distances: Sequence[float]) -> float:
    """The limit of three successive distances, by Aitken's extrapolation. It is taken as 0 unless
    the distances fall, and fall by less the second time."""
    first, second, third = distances
    before, fall = first - second, second - third
    return third - fall**2 / (before - fall) if before > fall > 0 else 0.0


def _integrals(edges: Array, values: Array, cuts: Array) -> Array:
    """The integrals between consecutive `cuts` of each row of `values`, which is constant in each
    cell between the `edges`."""
    sums = np.cumsum(np.diff(edges) * values, axis=1)
    return np.diff([np.interp(cuts, edges, np.append(0.0, row)) for row in sums], axis=1)


def _by_window(edges: Array, differences: Array) -> Array:
    """The L1 norm of each row of `differences` in each window, divided by the domain's length."""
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
