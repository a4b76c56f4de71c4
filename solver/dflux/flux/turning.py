"""The turning points of a flux that varies in x or t, as tables over positions and times."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array, Mask
from dflux.errors import RunError
from dflux.flux.signs import Curves, SignChanges, SignSearch, for_distinct
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.schemes.flux import Orientation

# The slope is tested this far outside a range, as a fraction of its width, to see whether the flux
# stays monotone beyond the end.
JUST_BEYOND = 1e-7


class FoundTurns(NamedTuple):
    """The turning points of some samples of a flux.

    changes: where the slope of each changes sign inside the range.
    stops_at_lo, stops_at_hi: whether a sample that is monotone on the range stops rising or
        falling at that end of it, as Buckley and Leverett's flux does at 0 and 1. Such an end is
        a turning point.
    """

    changes: SignChanges
    stops_at_lo: Mask
    stops_at_hi: Mask

    def count(self, orientation: Orientation) -> int:
        """The number of rows that `table` needs, if row 0 is to hold the maxima (for a bell) or the
        minima (for convex type)."""
        return max(1, int((self.changes.number + self._starts_against(orientation)).max()))

    def _starts_against(self, orientation: Orientation) -> Mask:
        """Which samples start by falling, for a bell; or by rising, for convex type."""
        return np.asarray(self.changes.first == -orientation.sign)

    def table(self, orientation: Orientation, count: int, lo: float, hi: float) -> Array:
        """The `turns` of a `Flux` on the range [lo, hi], in shape (count, samples). A turning
        point that a sample lacks is -inf if it would lie below the range, and +inf if above."""
        points = self.changes.padded(count)
        points[0, self.stops_at_hi] = hi
        below = np.where(self.stops_at_lo, lo, -np.inf)
        return np.where(self._starts_against(orientation), np.vstack([below, points[:-1]]), points)


def _slopes(samples: FluxSamples) -> Curves:
    return lambda u, index: samples.take(index).slope(u)


class TurningPoints:
    """Finds the turning points of a stretch's flux on the range [lo, hi], at any positions and
    times. `hints` are states between which its slope is likely to be monotone."""

    def __init__(self, stretch: Stretch, lo: float, hi: float, hints: Array | None = None) -> None:
        self.stretch, self.lo, self.hi = stretch, lo, hi
        hints = np.empty(0) if hints is None else hints
        self._search = SignSearch(lo, hi, hints, _slopes(stretch.survey))

    def of(self, samples: FluxSamples) -> FoundTurns:
        changes = for_distinct(
            samples.coefficients,
            len(samples),
            lambda index: self._search(_slopes(samples.take(index)), len(index)),
        )
        monotone = changes.number == 0
        if not monotone.any():
            return FoundTurns(changes, monotone, monotone)
        room = JUST_BEYOND * (self.hi - self.lo)
        goes_on_below = changes.first * samples.slope(self.lo - room) > 0
        goes_on_above = changes.first * samples.slope(self.hi + room) > 0
        return FoundTurns(changes, monotone & ~goes_on_below, monotone & ~goes_on_above)

    @cached_property
    def surveyed(self) -> FoundTurns:
        """The turning points at the stretch's representative positions and times, its `survey`."""
        return self.of(self.stretch.survey)

    def _vary_along(self, axis: int) -> bool:
        """Whether the turning points, or the first direction of the flux, change along an axis
        of the survey: 0 for time, and 1 for x."""
        (points, _, first), stops_at_lo, stops_at_hi = self.surveyed
        shape = self.stretch.survey_shape
        spread = np.ptp(points.clip(max=self.hi).reshape(-1, *shape), axis=axis + 1).max()
        marks = np.array([first, stops_at_lo, stops_at_hi], int).reshape(-1, *shape)
        return bool(spread > 1e-12 * (self.hi - self.lo) or np.ptp(marks, axis=axis + 1).any())

    @cached_property
    def vary_in_time(self) -> bool:
        return self._vary_along(0)

    @cached_property
    def vary_in_space(self) -> bool:
        return self._vary_along(1)

    @cached_property
    def one_type_at_a_time(self) -> bool:
        """Whether at each time the flux has one turning point at most, and is of one type for
        all x. A flow that reverses is like that: now a bell, and now of convex type."""
        _, number, first = self.surveyed.changes
        marks = np.array([number, first], int).reshape(-1, *self.stretch.survey_shape)
        return bool(number.max() <= 1 and not np.ptp(marks, axis=2).any())

    def count(self, orientation: Orientation) -> int:
        """How many rows a table needs for all positions and times."""
        return self.surveyed.count(orientation)

    @cached_property
    def orientation(self) -> Orientation:
        """Whether tables start with a maximum or with a minimum: whichever needs fewer rows."""
        if self.count(Orientation.BELL) <= self.count(Orientation.CONVEX):
            return Orientation.BELL
        return Orientation.CONVEX

    def check(self, found: FoundTurns) -> None:
        """Raise RunError if `found` needs more turning points than any sample of the survey did."""
        if found.count(self.orientation) > self.count(self.orientation):
            raise RunError(
                f"{self.stretch.key} takes a new shape for so short a time that its samples missed "
                "it; mark that time by a where() in t"
            )
