"""The two fluxes at an interface, where at least one varies in time: their shapes and their
crossings at any times."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array
from dflux.connections.flux_pair import FluxPair
from dflux.flux.sampling import representative_times
from dflux.flux.shape import Shape
from dflux.flux.signs import Curves, SignChanges, SignSearch, for_distinct
from dflux.flux.stretch import FluxSamples
from dflux.flux.trees import LastAnswer, turns_at
from dflux.formula.tree import Term, data
from dflux.kernel.stencil import timed
from dflux.schemes.flux import Orientation


class MomentaryKind(IntEnum):
    """The shape of a flux on its range at one time. These are numbers, so as to index arrays."""

    CONSTANT = 0
    RISING = 1
    FALLING = 2
    BELL = 3
    CONVEX = 4
    MANY = 5

    def fits(self, orientation: Orientation) -> bool:
        """Whether a flux of this shape can be taken to have that orientation."""
        if self is MomentaryKind.BELL:
            return orientation is Orientation.BELL
        if self is MomentaryKind.CONVEX:
            return orientation is Orientation.CONVEX
        return self is not MomentaryKind.MANY


def _kinds(q: Shape, times: Array) -> NDArray[np.intp]:
    """The MomentaryKind of a flux at each time."""
    # The shape follows from how often dq/du changes sign, and from the sign that it starts with.
    if q.origin and q.moving_turns:
        _, number, first_sign = turns_at(q.moving_turns, q.origin.x).found(times).changes
    else:
        # The turning points are fixed, so one entry serves for all times.
        number = np.array([len(q.turning_points)])
        first_sign = np.array([1 if q.rises_first else -1] if q.speed else [0], np.int8)
    monotone = np.where(first_sign > 0, MomentaryKind.RISING, MomentaryKind.FALLING)
    one_turn = np.where(first_sign > 0, MomentaryKind.BELL, MomentaryKind.CONVEX)
    kinds = np.select(
        [first_sign == 0, number == 0, number == 1],
        [MomentaryKind.CONSTANT, monotone, one_turn],
        MomentaryKind.MANY,
    )
    return np.broadcast_to(kinds, times.shape)


def _samples(q: Shape, times: Array) -> FluxSamples:
    """The flux at the interface as a function of u, at each of the times."""
    assert q.origin
    return q.origin.stretch.rows(np.full(len(times), q.origin.x), times)


def _difference(g: FluxSamples, f: FluxSamples) -> Curves:
    """f - g, as a function of u and of the index of the time."""
    return lambda u, index: f.take(index).value(u) - g.take(index).value(u)


class MovingPair:
    """g on the left of an interface and f on its right, given by their shapes at the start."""

    def __init__(self, g: Shape, f: Shape) -> None:
        self.g, self.f = g, f
        self._lo, self._hi = min(g.lo, f.lo), max(g.hi, f.hi)

    @cached_property
    def survey_times(self) -> Array:
        """Enough times to show every shape that the two fluxes take."""
        assert self.g.origin and self.f.origin
        return representative_times(
            [*self.g.origin.stretch.signals, *self.f.origin.stretch.signals], 1024
        )

    def kinds(self, times: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The MomentaryKind of g, and of f, at each time."""
        return _kinds(self.g, times), _kinds(self.f, times)

    @property
    def identical(self) -> bool:
        """Whether g and f are one flux at all times."""
        # `first` is the sign that f - g starts with at each time, or 0 if it vanishes for all u.
        return not self._crossings(self.survey_times).first.any()

    @cached_property
    def _search(self) -> SignSearch:
        """The search for sign changes of f - g, tuned to the two fluxes at the survey times."""
        g, f = _samples(self.g, self.survey_times), _samples(self.f, self.survey_times)
        u = np.linspace(self._lo, self._hi, 257)[:, None]
        size = max(np.fmax.reduce(np.abs(samples.value(u)), axis=None) for samples in (g, f))
        return SignSearch(self._lo, self._hi, np.empty(0), _difference(g, f), float(size))

    def _crossings(self, times: Array) -> SignChanges:
        g, f = _samples(self.g, times), _samples(self.f, times)

        def find(index: NDArray[np.intp]) -> SignChanges:
            return self._search(_difference(g.take(index), f.take(index)), len(index))

        return for_distinct([*g.coefficients, *f.coefficients], len(times), find)

    @cached_property
    def crossings(self) -> list[Term]:
        """The states at which g and f cross, as expression trees in t. The list is as long as the
        most crossings at any survey time. When there are fewer, the spare entries equal the upper
        end of the range."""
        surveyed = self._crossings(self.survey_times)
        count, points = int(surveyed.number.max()), surveyed.points.clip(max=self._hi)
        if np.ptp(points, axis=1).max() <= self.g.gap:
            # The crossings do not move, so they are constants.
            return [data(float(u)) for u in points[:count, 0]]
        table = LastAnswer(lambda times: self._crossings(times).padded(count).clip(max=self._hi))

        def signal(row: int) -> Term:
            return timed(lambda times: table(times)[row])

        return [signal(row) for row in range(count)]


def are_identical(g: Shape, f: Shape) -> bool:
    """Whether two fluxes are one and the same on their ranges, at all times."""
    if g.moving_turns or f.moving_turns:
        return MovingPair(g, f).identical
    return FluxPair(g, f, Orientation.BELL).identical
