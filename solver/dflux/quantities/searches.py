"""How each number is found from samples of its curve, and where it needs further samples.

A search starts from the samples of one part of the run. It then looks more closely wherever
they leave its number in doubt, a dozen times closer in each round, down to single steps. What
happens wholly between two of the first samples can be missed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, Mask
from dflux.quantities.frames import BESIDE_A_JUMP, Trajectory
from dflux.quantities.values import minmod

Intervals = NDArray[np.intp]  # each by the number of the sample at its start

_ROUNDS = 6  # of closer looks on suspicion, so that a noisy curve is not sampled at every step
_SAMPLES_PER_CLOSER_LOOK = 32  # in a round, for the same reason
_FRACTIONS = np.linspace(0, 1, 257)


class Search:
    """`samples` has a row for each time: t, and then the variables of the curves. `curve` takes
    such rows to the values of this search's curve."""

    def __init__(self, curve: Callable[[Array], Array], samples: Array) -> None:
        self.curve, self.samples, self.values = curve, samples, curve(samples)
        self.rounds = 0
        self._most = max(4, len(samples) // _SAMPLES_PER_CLOSER_LOOK)

    @property
    def t(self) -> Array:
        return self.samples[:, 0]

    def doubtful(self, trajectory: Trajectory) -> Intervals:
        """The intervals to look at more closely."""
        raise NotImplementedError

    def add(self, samples: Array) -> None:
        merged = np.concatenate([self.samples, samples])
        self.samples = merged[np.argsort(merged[:, 0], kind="stable")]
        self.values, self.rounds = self.curve(self.samples), self.rounds + 1

    def _worst(self, doubts: Array, matter: Mask, trajectory: Trajectory) -> Intervals:
        if self.rounds >= _ROUNDS or not matter.any():
            return np.empty(0, np.intp)
        (intervals,) = np.nonzero(matter & trajectory.divisible(self.t))
        return intervals[np.argsort(-doubts[intervals], kind="stable")[: self._most]]

    @property
    def _swing(self) -> float:
        """How much the curve varies, or if that is less, well above its rounding."""
        finite = self.values[np.isfinite(self.values)]
        return float(max(np.ptp(finite), 1e-6 * np.abs(finite).max())) if finite.size else 0.0


class TotalSearch(Search):
    """The trapezoidal rule, less its error h³c''/12. Of the second differences at an interval's
    two ends it takes the minmod, so that a kink or a jump nearby does not spoil it."""

    def _bends(self) -> tuple[Array, Array]:
        """c''/2 at the start and at the end of each interval. It is 0 beside a jump, where the
        second difference has no meaning."""
        t = self.t
        if len(t) < 3:
            return np.zeros(len(t) - 1), np.zeros(len(t) - 1)
        inner = np.diff(np.diff(self.values) / np.diff(t)) / (t[2:] - t[:-2])
        is_jump = np.diff(t) <= 4 * BESIDE_A_JUMP * t[1:]
        inner[is_jump[:-1] | is_jump[1:]] = 0.0
        return np.append(inner[0], inner), np.append(inner, inner[-1])

    @np.errstate(all="ignore")
    def doubtful(self, trajectory: Trajectory) -> Intervals:
        start, stop = self._bends()
        errors = np.minimum(np.abs(start), np.abs(stop)) * np.diff(self.t) ** 3
        return self._worst(errors, errors > self._swing * trajectory.resolution / 2, trajectory)

    @np.errstate(all="ignore")
    def total(self) -> float:
        if self.t[0] == 0 and len(self.t) > 1 and np.isnan(self.values[0]):
            # A ratio may be 0/0 at the start alone, as the mean speed on an empty road is.
            self.values = np.append(self.values[1], self.values[1:])
        h, c = np.diff(self.t), self.values
        return float(np.sum(h * (c[:-1] + c[1:]) / 2 - h**3 * minmod(*self._bends()) / 6))


@np.errstate(all="ignore")
def _reach(values: Array) -> Array:
    """How high a curve might come in each interval that is beside a local maximum: as far above
    that as it falls below it. In the others, -inf."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    above_left, above_right = values - padded[:-2], values - padded[2:]
    is_maximum = (above_left >= 0) & (above_right >= 0)
    reach = np.where(is_maximum, values + np.maximum(above_left, above_right), -np.inf)
    return np.maximum(reach[:-1], reach[1:])


class PeakSearch(Search):
    """The largest sample. `earlier` is the peak of the run before this part of it, or NaN."""

    def __init__(self, curve: Callable[[Array], Array], samples: Array, earlier: float) -> None:
        super().__init__(curve, samples)
        self._earlier = earlier

    def doubtful(self, trajectory: Trajectory) -> Intervals:
        reach = _reach(self.values)
        return self._worst(reach, reach > self.peak() + 1e-7 * self._swing, trajectory)

    def peak(self) -> float:
        return float(np.fmax.reduce(self.values, initial=self._earlier))


class Inequality(NamedTuple):
    """One comparison in a condition, as two curves: the difference of its two sides, and the whole
    condition with this comparison taken as true."""

    difference: Callable[[Array], Array]
    condition_if_true: Callable[[Array], Array]


class FirstSearch(Search):
    """The curve is a condition, and `margin` a curve that is positive where it holds. Within the
    step in which it comes to hold, its variables are taken as linear in t, so that the time is
    continuous in the parameters.

    A condition such as 1 < c < 1.001, or c == 1, may hold between two samples and at neither. So
    it is also tried wherever one of its `comparisons` changes its sign.
    """

    def __init__(
        self,
        curve: Callable[[Array], Array],
        samples: Array,
        margin: Callable[[Array], Array],
        comparisons: Sequence[Inequality],
    ) -> None:
        super().__init__(curve, samples)
        self._margin, self._comparisons = margin, comparisons

    def _first_passage(self) -> tuple[int, float] | None:
        """The interval and the time at which the condition first holds between two samples, if
        that is before any sample shows it."""
        samples = self.samples
        if self.values.any():
            samples = samples[: int(np.argmax(self.values > 0))]
        found: list[tuple[int, float]] = []
        for difference, condition_if_true in self._comparisons:
            values = difference(samples)
            intervals = np.flatnonzero(values[:-1] * values[1:] < 0)
            shares = values[intervals] / (values[intervals] - values[intervals + 1])
            crossings = samples[intervals] + shares[:, None] * np.diff(samples, axis=0)[intervals]
            holds = condition_if_true(crossings) > 0
            found += zip(intervals[holds].tolist(), crossings[holds, 0].tolist())
        return min(found, default=None)

    def doubtful(self, trajectory: Trajectory) -> Intervals:
        """Those in which it nearly holds, and that before the first sample at which it does."""
        holds = int(np.argmax(self.values > 0)) if self.values.any() else len(self.t)
        reach = _reach(self._margin(self.samples))
        reach[max(holds - 1, 0) :] = -np.inf
        nearly = self._worst(reach, reach > 0, trajectory)
        if passage := self._first_passage():
            holds = passage[0] + 1
        if 0 < holds < len(self.t) and trajectory.divisible(self.t[holds - 1 : holds + 1])[0]:
            return np.union1d(nearly, holds - 1)
        return nearly

    def time(self) -> float | None:
        if passage := self._first_passage():
            return passage[1]
        if not self.values.any():
            return None
        holds = int(np.argmax(self.values > 0))
        before, after = self.samples[max(holds - 1, 0)], self.samples[holds]
        while after[0] - before[0] > 1e-11 * self.t[holds]:
            rows = before + _FRACTIONS[1:, None] * (after - before)
            rows[-1] = after
            first = int(np.argmax(self.curve(rows) > 0))
            before, after = rows[first - 1] if first else before, rows[first]
        return float(after[0])


def refine(
    searches: Sequence[Search], trajectory: Trajectory, sample: Callable[[Array], Array]
) -> None:
    """Adds samples until no search is in doubt. They share the work of each round, but each
    keeps only what it asked for, so that no number depends on which others there are."""
    while searches:
        wanted = {}
        for search in searches:
            intervals, t = search.doubtful(trajectory), search.t
            if intervals.size:
                closer = [trajectory.times_between(t[i], t[i + 1]) for i in intervals]
                wanted[search] = np.concatenate(closer)
        if wanted:
            times = np.unique(np.concatenate(list(wanted.values())))
            samples = sample(times)
            for search, own in wanted.items():
                search.add(samples[np.searchsorted(times, own)])
        searches = list(wanted)
