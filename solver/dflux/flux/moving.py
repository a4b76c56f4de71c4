"""Turning points and crossings that move in time, found for many times at once.

What is found for one time never depends on which others are asked for with it. So results do not
depend on how the steps are batched.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import BLOCK, Array, blocks
from dflux.errors import RunError
from dflux.flux.roots import NOISE, Index, Signs, without_gaps
from dflux.flux.sampling import probes
from dflux.flux.stretch import FluxSamples, Stretch

Curves = Callable[[Array, Index], Array]  # some curves, at states that broadcast against them

_FINEST = 1024


class Changes(NamedTuple):
    """Where each of some curves changes sign. `points` has shape (changes, curves), and is
    padded with the top of the range. `first` is the sign before them, or 0 if there is none."""

    points: Array
    number: NDArray[np.intp]
    first: Signs

    def take(self, index: Index) -> Changes:
        return Changes(self.points[:, index], self.number[index], self.first[index])

    def padded(self, rows: int, top: float) -> Array:
        missing = max(rows - len(self.points), 0)
        return np.pad(self.points, [(0, missing), (0, 0)], constant_values=top)


def _signs(values: Array, size: float | None) -> Signs:
    """A value that is noise, or no number, takes the sign before it, or the first one."""
    noise = NOISE * (np.fmax.reduce(np.abs(values), axis=0) if size is None else size)
    return without_gaps((values > noise).view(np.int8) - (values < -noise).view(np.int8))


def _roots(curves: Curves, which: Index, sign: Signs, ends: Array, values: Array) -> Array:
    """Where each curve loses its `sign`, between the two `ends` at which it has `values`. The
    secant method finds most; bisection finds the rest, such as those at kinks."""
    (start, stop), (before, now), (value_before, value) = ends, ends, values
    with np.errstate(all="ignore"):
        for _ in range(6):
            move = value * (now - before) / (value_before - value)
            before, value_before = now, value
            now = (now + np.where(np.isfinite(move), move, 0)).clip(start, stop)
            value = curves(now, which)
        gap = 1e-12 * (stop - start) + 1e-15 * np.abs(now)
        found = (sign * curves(now - gap, which) > 0) & (sign * curves(now + gap, which) < 0)
    if (hard := np.flatnonzero(~found)).size:
        start, stop, sign, which = start[hard], stop[hard], sign[hard], np.asarray(which)[hard]
        for _ in range(50):
            middle = start + 0.5 * (stop - start)
            inside = sign * curves(middle, which) >= 0
            start, stop = np.where(inside, middle, start), np.where(inside, stop, middle)
        now[hard] = start
    return now


class Search:
    """Finds the sign changes of curves on [lo, hi], with as few probes as those of `survey` need.
    `size` is what counts as large, if not each curve's own largest value."""

    def __init__(
        self, lo: float, hi: float, hints: Array, survey: Curves, size: float | None = None
    ) -> None:
        self.top, self._size = hi, size
        hints = hints[(lo < hints) & (hints < hi)]
        wanted = self._counts(np.union1d(probes(lo, hi, _FINEST), hints), survey)
        for count in (8, 16, 32, 64, 128, 256):
            self.u = np.union1d(probes(lo, hi, count), hints)
            if np.array_equal(self._counts(self.u, survey), wanted):
                self.u = np.union1d(self.u, probes(lo, hi, 2 * count))
                break

    def _counts(self, u: Array, curves: Curves) -> Array:
        signs = _signs(curves(u[:, None], slice(None)), self._size)
        return np.count_nonzero(signs[1:] != signs[:-1], axis=0)

    def __call__(self, curves: Curves, count: int) -> Changes:
        parts = [
            self._block(curves, np.arange(count)[part])
            for part in blocks(count, max(1, 8 * BLOCK // len(self.u)))
        ]
        rows = max(len(part.points) for part in parts)
        points = np.hstack([part.padded(rows, self.top) for part in parts])
        number = np.concatenate([part.number for part in parts])
        return Changes(points, number, np.concatenate([part.first for part in parts]))

    def _block(self, curves: Curves, index: NDArray[np.intp]) -> Changes:
        values = curves(self.u[:, None], index)
        signs = _signs(values, self._size)
        column, before = np.divmod(np.flatnonzero((signs[1:] != signs[:-1]).T), len(self.u) - 1)
        slot = np.arange(len(column)) - np.searchsorted(column, column)
        points = np.full((slot.max(initial=0) + 1, len(index)), self.top)
        if column.size:
            ends = np.stack([before, before + 1])
            points[slot, column] = _roots(
                curves, index[column], signs[before, column], self.u[ends], values[ends, column]
            )
        return Changes(points, np.bincount(column, minlength=len(index)), signs[0])


def slopes_of(rows: FluxSamples) -> Curves:
    return lambda u, index: rows.take(index).slope(u)


def for_distinct(keys: list[Array], find: Callable[[NDArray[np.intp]], Changes]) -> Changes:
    """`find` for the first of each run of equal keys, spread over all."""
    new = np.zeros(len(keys[0]), bool)
    new[0] = True
    for values in keys:
        new[1:] |= values[1:] != values[:-1]
    first = np.flatnonzero(new)
    return find(first) if new.all() else find(first).take(np.cumsum(new) - 1)


class Motion:
    """How the turning points of a stretch's flux move, on the range [lo, hi]. `hints` are states
    between which its slope is likely to be monotone."""

    def __init__(self, stretch: Stretch, lo: float, hi: float, hints: Array) -> None:
        self.stretch, self.lo, self.hi = stretch, lo, hi
        self.search = Search(lo, hi, hints, slopes_of(stretch.survey))

    def of(self, rows: FluxSamples) -> Changes:
        return for_distinct(
            rows.coefficients, lambda index: self.search(slopes_of(rows.take(index)), len(index))
        )

    @cached_property
    def surveyed(self) -> Changes:
        """For each row of the stretch's survey."""
        return self.of(self.stretch.survey)

    def _along(self, axis: int) -> bool:
        """Whether the turning points, or the direction, change along an axis of the survey."""
        points, _, first = self.surveyed
        shape = self.stretch.survey_shape
        spread = np.ptp(points.reshape(-1, *shape), axis=axis + 1).max()
        return bool(
            spread > 1e-12 * (self.hi - self.lo) or np.ptp(first.reshape(shape), axis).any()
        )

    @cached_property
    def in_time(self) -> bool:
        return self._along(0)

    @cached_property
    def in_space(self) -> bool:
        return self._along(1)

    @cached_property
    def reverses(self) -> bool:
        """Whether at each time the flux has one shape for all x, with one turning point or none."""
        _, count, first = self.surveyed
        shapes = (3 * count + first).reshape(self.stretch.survey_shape)
        return bool(count.max() <= 1 and not np.ptp(shapes, axis=1).any())

    @cached_property
    def bell(self) -> bool:
        """Whether it takes fewer turns to start with a maximum than with a minimum."""
        return self.slots(True) <= self.slots(False)

    def slots(self, bell: bool) -> int:
        """How many turns a `Flux` needs for all times."""
        _, count, first = self.surveyed
        return max(1, int((count + (first == (-1 if bell else 1))).max()))

    def turns(self, found: Changes, bell: bool, slots: int) -> Array:
        """The turns of a `Flux`, in shape (slots, rows). A row that starts the wrong way has its
        first turn at the bottom of the range."""
        late = found.first == (-1 if bell else 1)
        points = found.padded(slots, self.hi)[:slots]
        return np.where(late, np.vstack([np.full(len(late), self.lo), points[:-1]]), points)

    def check(self, found: Changes) -> None:
        if (found.number + (found.first == (-1 if self.bell else 1))).max() > self.slots(self.bell):
            raise RunError(
                f"{self.stretch.key} takes a new shape for so short a time that its samples missed "
                "it; mark that time by a where() in t"
            )
