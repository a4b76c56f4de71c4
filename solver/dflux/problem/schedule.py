"""The connection at an interface whose fluxes vary in time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array
from dflux.config.model import ConnectionTable
from dflux.flux.moving import Changes, Curves, Search, for_distinct
from dflux.flux.sampling import telling_times
from dflux.flux.shape import Shape
from dflux.flux.stretch import FluxSamples

BELLS, NEITHER, CONVEX_TYPE = 1, 0, -1  # how two fluxes meet at one time


def rows_at(shape: Shape, times: Array) -> FluxSamples:
    assert shape.origin
    return shape.origin.stretch.rows(np.full(len(times), shape.origin.x), times)


def turning(shape: Shape, times: Array) -> Changes:
    """The turning points of the flux at some times."""
    assert shape.origin
    if shape.origin.motion:
        return shape.origin.motion.of(rows_at(shape, times))
    points = np.array(shape.turning_points or [shape.hi])[:, None]
    first = np.array([1 if shape.rises_first else -1], np.int8) * bool(shape.speed)
    once = Changes(points, np.array([len(shape.turning_points)]), first)
    return once.take(np.zeros(len(times), np.intp))


def patterns(g: Changes, f: Changes) -> NDArray[np.intp]:
    """For each time, a number for all that the ranges show: how often each flux turns, if not
    more than twice, and which way it starts."""
    left, right = (3 * np.minimum(each.number, 2) + each.first + 1 for each in (g, f))
    return 9 * left + right


def _fits(pattern: int, kind: int) -> bool:
    return all(side < 3 or side == 4 + kind for side in divmod(pattern, 9)) or not kind


def _difference(g: FluxSamples, f: FluxSamples) -> Curves:
    return lambda u, index: f.take(index).value(u) - g.take(index).value(u)


def survey_times(g: Shape, f: Shape) -> Array:
    assert g.origin and f.origin
    return telling_times([*g.origin.stretch.signals, *f.origin.stretch.signals], 1024)


@dataclass(frozen=True)
class Schedule:
    """g and f, with the kind of their meeting for each pattern that they were seen to take.
    `viscous` is whether the bells or convex fluxes meet under vanishing viscosity too."""

    g: Shape
    f: Shape
    table: ConnectionTable
    viscous: bool
    seen: Mapping[int, int] = field(default_factory=dict)

    @property
    def kinds(self) -> set[int]:
        return set(self.seen.values())

    @cached_property
    def by_pattern(self) -> NDArray[np.intp]:
        """The kind for each pattern. One that lasts too short a time to be seen takes any that
        fits, and -2 if none does."""
        fitting = [[k for k in sorted(self.kinds, key=abs) if _fits(p, k)] for p in range(81)]
        return np.array([self.seen.get(p, (kinds or [-2])[0]) for p, kinds in enumerate(fitting)])

    @property
    def _span(self) -> tuple[float, float]:
        return min(self.g.lo, self.f.lo), max(self.g.hi, self.f.hi)

    @cached_property
    def search(self) -> Search:
        times = survey_times(self.g, self.f)
        g, f = rows_at(self.g, times), rows_at(self.f, times)
        u = np.linspace(*self._span, 257)[:, None]
        size = max(np.fmax.reduce(np.abs(rows.value(u)), axis=None) for rows in (g, f))
        return Search(*self._span, np.empty(0), _difference(g, f), float(size))

    def crossings(self, times: Array) -> Changes:
        g, f = rows_at(self.g, times), rows_at(self.f, times)

        def find(index: NDArray[np.intp]) -> Changes:
            return self.search(_difference(g.take(index), f.take(index)), len(index))

        return for_distinct([*g.coefficients, *f.coefficients], find)
