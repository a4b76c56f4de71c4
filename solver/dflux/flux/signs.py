"""Where curves in u change sign. This is how every turning point is found, as a change in the sign
of F_u, and likewise every inflection and every crossing of two fluxes.

A curve is sampled, values within rounding error of 0 are given no sign, and each change is then
narrowed down between the two samples that bracket it. One curve is bisected to the last digit.
Many curves, such as the fluxes of all cells of a grid, take the faster secant method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import BLOCK, EPS, Array, blocks
from dflux.flux.roots import NOISE, Curve, Index, bisect, secant_steps
from dflux.flux.sampling import even_states

Signs = NDArray[np.int8]
# A family of functions of u. It takes states and the indices of the members to evaluate, and
# broadcasts the two against each other.
Curves = Callable[[Array, Index], Array]

# The most equal intervals on which `SignSearch` samples its curves.
FINEST = 1024


def signs_of(values: Array, size: float | None = None) -> Signs:
    """-1, 0 or 1 for each value, where each curve runs along the first axis. A value has no sign
    if it is not finite, or is rounding error beside `size`, by default its curve's largest."""
    if not np.isfinite(values).all():
        values = np.where(np.isfinite(values), values, 0.0)
    noise = NOISE * (np.maximum(values.max(0), -values.min(0)) if size is None else size)
    return (values > noise).view(np.int8) - (values < -noise).view(np.int8)


def filled_signs(values: Array, size: float | None = None) -> Signs:
    """The signs of many curves, in shape (states, curves). A value with no sign takes the sign
    before it, or at the start of its curve the sign after it."""
    signs = signs_of(values, size)
    gaps = np.flatnonzero(((signs == 0) & signs.any(axis=0)).any(axis=1))
    for index in gaps[gaps > 0]:
        np.copyto(signs[index], signs[index - 1], where=signs[index] == 0)
    for index in reversed(gaps[gaps < len(signs) - 1]):
        np.copyto(signs[index], signs[index + 1], where=signs[index] == 0)
    return signs


class Brackets(NamedTuple):
    """For each change in the sign of one curve: the last sample before it, the first one after
    it, and the sign before it. `first` is the sign that the curve starts with, or 0."""

    before: Array
    after: Array
    sign: Array
    first: float

    @classmethod
    def of(cls, points: Array, values: Array, size: float | None = None) -> Brackets:
        """From the `values` of a curve at sorted `points`."""
        signs = signs_of(values, size)
        points, signs = points[signs != 0], signs[signs != 0].astype(float)
        flips = np.flatnonzero(signs[1:] != signs[:-1])
        first = float(signs[0]) if signs.size else 0.0
        return cls(points[flips], points[flips + 1], signs[flips], first)

    def take(self, index: Index) -> Brackets:
        return Brackets(self.before[index], self.after[index], self.sign[index], self.first)

    def zeros(self, curve: Curve) -> tuple[Array, Array]:
        """For each sign change, the two ends of the interval on which the curve is zero. They
        coincide at a simple root, and differ for the slope of a flux with a flat top."""
        signs = np.concatenate([self.sign, -self.sign])
        starts = np.concatenate([self.before, self.after])
        stops = np.concatenate([self.after, self.before])
        _, found = bisect(lambda u: signs * curve(u) > 0, starts, stops)
        return found[: len(self.sign)], found[len(self.sign) :]


def _off_the_ends(states: Array) -> Array:
    """Sorted states, with the two ends moved in by their rounding error. An end of a range is often
    a zero of the curve, and rounding may have put it just on the other side of that zero."""
    lo, hi = states[0], states[-1]
    return states.clip(lo + 16 * EPS * abs(lo), hi - 16 * EPS * abs(hi))


def sign_changes(curve: Curve, points: Array, size: float | None = None) -> tuple[Array, float]:
    """Where one curve changes sign between sorted `points`, and the sign that it starts with.
    Where it stays at 0 for a while, the change is put in the middle."""
    points = _off_the_ends(points)
    brackets = Brackets.of(points, curve(points), size)
    least, greatest = brackets.zeros(curve)
    roots = 0.5 * (least + greatest)
    roots[np.abs(roots) < 1e-16 * (brackets.after - brackets.before)] = 0.0
    return roots, brackets.first


class SignChanges(NamedTuple):
    """Where each of many curves changes sign.

    points: in shape (changes, curves). A curve with fewer changes than others has +inf for those
        that it lacks.
    number: how many changes each curve has.
    first: the sign that each curve starts with, or 0 if it has none anywhere.
    """

    points: Array
    number: NDArray[np.intp]
    first: Signs

    def take(self, index: Index) -> SignChanges:
        return SignChanges(self.points[:, index], self.number[index], self.first[index])

    def padded(self, count: int) -> Array:
        """The first `count` rows of `points`, with rows of +inf added if it has fewer."""
        missing = max(count - len(self.points), 0)
        return np.pad(self.points[:count], [(0, missing), (0, 0)], constant_values=np.inf)


class SignSearch:
    """Finds the sign changes of many curves on [lo, hi].

    `survey` is a representative subset of the curves that will be searched. The sampling is twice
    as fine as the coarsest that finds as many changes in the survey as the finest sampling does.
    `hints` are states that are always sampled, and `size` is as for `signs_of`. The result for one
    curve never depends on which others are searched with it, so results do not depend on how a
    run's steps are batched.
    """

    def __init__(
        self, lo: float, hi: float, hints: Array, survey: Curves, size: float | None = None
    ) -> None:
        self._size = size
        hints = hints[(lo < hints) & (hints < hi)]

        def sampled(intervals: int) -> Array:
            return _off_the_ends(np.union1d(even_states(lo, hi, intervals), hints))

        self._states = sampled(FINEST)
        wanted = self._counts(self._states, survey)
        # If a curve has several roots, two of them may be closer together on a curve outside the
        # survey, so the sampling starts finer.
        intervals = 8 if wanted.max() <= 1 else 32
        while intervals < FINEST // 2:
            if np.array_equal(self._counts(sampled(intervals), survey), wanted):
                self._states = sampled(2 * intervals)
                break
            intervals *= 2

    def _counts(self, states: Array, curves: Curves) -> Array:
        signs = filled_signs(curves(states[:, None], slice(None)), self._size)
        return np.count_nonzero(signs[1:] != signs[:-1], axis=0)

    def __call__(self, curves: Curves, count: int) -> SignChanges:
        """The changes of the curves numbered from 0 to `count`."""
        parts = [
            self._search(curves, np.arange(block.start, block.stop))
            for block in blocks(count, max(1, 8 * BLOCK // len(self._states)))
        ]
        most = max(len(part.points) for part in parts)
        return SignChanges(
            np.hstack([part.padded(most) for part in parts]),
            np.concatenate([part.number for part in parts]),
            np.concatenate([part.first for part in parts]),
        )

    def _search(self, curves: Curves, index: NDArray[np.intp]) -> SignChanges:
        values = curves(self._states[:, None], index)
        signs = filled_signs(values, self._size)
        # The changes come in the order of their curves, and within a curve in the order of u.
        flips = np.flatnonzero((signs[1:] != signs[:-1]).T)
        curve, before = np.divmod(flips, len(self._states) - 1)
        rank = np.arange(len(curve)) - np.searchsorted(curve, curve)
        points = np.full((rank.max(initial=0) + 1, len(index)), np.inf)
        if curve.size:
            ends = np.stack([before, before + 1])
            points[rank, curve] = _roots(
                curves, index[curve], signs[before, curve], self._states[ends], values[ends, curve]
            )
        return SignChanges(points, np.bincount(curve, minlength=len(index)), signs[0])


def _roots(
    curves: Curves, which: NDArray[np.intp], sign: Signs, ends: Array, values: Array
) -> Array:
    """Where each curve loses its `sign`, between the two `ends` at which it has `values`. The
    secant method finds most; bisection finds the rest, such as those at kinks."""
    start, stop = ends
    roots = secant_steps(lambda u: curves(u, which), ends, values, 6)
    gap = 1e-12 * (stop - start) + 1e-15 * np.abs(roots)
    with np.errstate(invalid="ignore"):
        found = (sign * curves(roots - gap, which) > 0) & (sign * curves(roots + gap, which) < 0)
    hard = np.flatnonzero(~found)
    if hard.size:
        start, stop, sign, which = start[hard], stop[hard], sign[hard], which[hard]
        # `roots.bisect` cuts a few intervals into more parts than it does many, so the last digit
        # of a root would depend on how many others are sought. This loop always halves.
        for _ in range(56):
            middle = start + 0.5 * (stop - start)
            inside = sign * curves(middle, which) >= 0
            start, stop = np.where(inside, middle, start), np.where(inside, stop, middle)
        roots[hard] = start
    return roots


def for_distinct(
    keys: list[Array], count: int, find: Callable[[NDArray[np.intp]], SignChanges]
) -> SignChanges:
    """The sign changes of `count` curves. Consecutive curves that agree in all `keys` are
    identical, so `find` is called only with the index of the first curve of each such group."""
    is_new = np.zeros(count, bool)
    is_new[0] = True
    for values in keys:
        is_new[1:] |= values[1:] != values[:-1]
    found = find(np.flatnonzero(is_new))
    return found if is_new.all() else found.take(np.cumsum(is_new) - 1)
