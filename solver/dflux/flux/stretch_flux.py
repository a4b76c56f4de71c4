"""The flux on one stretch, analysed over the states that the solution can take."""

from __future__ import annotations

from copy import copy
from functools import cached_property, lru_cache

import numpy as np

from dflux.arrays import Array
from dflux.errors import fault
from dflux.flux.moving import Motion
from dflux.flux.profile import Profile
from dflux.flux.range import Range
from dflux.flux.roots import Signs, merged, peak
from dflux.flux.sampling import probes
from dflux.flux.shape import BELL, CONVEX, MANY, MONOTONE, Origin, Shape
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.formula.calculus import derivative
from dflux.formula.tree import Node, U, data, substitute

_FINEST = 1024


@lru_cache(maxsize=8)  # a fit, a sweep or a widening leaves most fluxes as they were
def _checked(tree: Node, lo: float, hi: float, key: str, place: str) -> Shape:
    shape = Shape(tree, lo, hi)
    shape.check(key, place)
    return shape


class StretchFlux:
    """A stretch with the shapes of its flux at its left and right ends, at the start."""

    def __init__(self, stretch: Stretch, states: Range) -> None:
        self.stretch, self.states = stretch, states
        samples = self._check_throughout() if stretch.symbols else []
        self.motion = None
        if stretch.timed:
            knots = merged(
                np.concatenate([q.knots for q in samples]), 1e-9 * (states.hi - states.lo)
            )
            self.motion = Motion(stretch, states.lo, states.hi, knots[:: 1 + len(knots) // 256])
        self.left = self.shape_at(float(stretch.ends[0]), motion=self.motion)
        self.right = self.left
        if not stretch.uniform:
            self.right = self.shape_at(float(stretch.ends[1]), motion=self.motion)

    def shape_at(self, x: float, t: float | None = None, motion: Motion | None = None) -> Shape:
        stretch, states = self.stretch, self.states
        place = "" if stretch.uniform else f" and x = {x:.6g}"
        place += f" and t = {t or 0:.6g}" if stretch.timed else ""
        shape = copy(_checked(stretch.tree_at(x, t), states.lo, states.hi, stretch.key, place))
        shape.origin = Origin(stretch, x, motion)
        return shape

    def _check_throughout(self) -> list[Shape]:
        """Check the flux in full where it looks worst, and at a few other places."""
        rows = self.stretch.survey
        u = np.linspace(self.states.lo, self.states.hi, 257)[:, None]
        values = rows.value(u)
        with np.errstate(invalid="ignore"):
            steepness = np.nan_to_num(np.abs(np.diff(values, axis=0)), nan=np.inf).max(axis=0)
        index = np.union1d(rows.representatives(3), np.argmax(steepness))
        return [self.shape_at(float(rows.x[i]), float(rows.t[i])) for i in index]

    def check_rows(self, rows: FluxSamples) -> None:
        """A coefficient may fail at a grid point that no earlier sample met."""
        for values in rows.coefficients:
            for x in rows.x[~np.isfinite(values)][:1]:
                raise fault(
                    self.stretch.key,
                    f"a coefficient is not finite at x = {x:.6g}; use where() to define it",
                )

    @cached_property
    def _signs(self) -> Signs:
        return self._signs_on(_FINEST)

    def _signs_on(self, intervals: int) -> Signs:
        return self.stretch.survey.slope_signs(probes(self.states.lo, self.states.hi, intervals))

    @cached_property
    def kind(self) -> str:
        if not self.stretch.symbols:
            return self.left.kind
        changes = np.diff(self._signs, axis=0)
        maxima, minima = bool((changes < 0).any()), bool((changes > 0).any())
        return MANY if maxima and minima else BELL if maxima else CONVEX if minima else MONOTONE

    @property
    def one_way(self) -> bool:
        """Whether all waves run in one direction."""
        return bool(self._signs.min() >= 0 or self._signs.max() <= 0)

    @property
    def turns_everywhere(self) -> bool:
        """Whether the flux has a turning point in the range at every x."""
        return bool(np.diff(self._signs, axis=0).any(axis=0).all())

    def has_first_hump(self, bell: bool) -> bool:
        """Whether the range starts on a bell (or convex hump) at every x, and has no second."""
        turns = np.count_nonzero(np.diff(self._signs, axis=0), axis=0)
        return bool((self._signs[0] == (1 if bell else -1)).all() and turns.max() <= 2)

    @cached_property
    def fastest_times(self) -> list[float]:
        """When waves run fastest to the right, and to the left; none if the flux is steady."""
        stretch, rows = self.stretch, self.stretch.survey
        if not stretch.timed:
            return []
        u = probes(self.states.lo, self.states.hi, 64)
        slopes, times = np.nan_to_num(rows.slope(u[:, None])), []
        for sign in (1.0, -1.0):
            best, row = np.unravel_index(np.argmax(sign * slopes), slopes.shape)
            slope = sign * derivative(stretch.tree_in_time(float(rows.x[row])), U)
            times.append(float(rows.t[row]))
            for state in {u[0], u[best], u[-1]}:
                speed = Profile.in_time(substitute(slope, {U: data(state)}), stretch.signals[0].hi)
                times.append(peak(speed, speed.samples())[1])
        rows = stretch.rows(
            np.tile(stretch.survey.x[: stretch.survey_shape[1]], len(times)),
            np.repeat(times, stretch.survey_shape[1]),
        )
        slopes = np.nan_to_num(rows.slope(u[:, None]))
        return [float(rows.t[np.argmax((sign * slopes).max(axis=0))]) for sign in (1, -1)]

    @cached_property
    def samples(self) -> int:
        """How many intervals in u are enough to separate the turning points of every row."""
        wanted = np.count_nonzero(np.diff(self._signs, axis=0), axis=0)
        for count in (8, 16, 32, 64, 128) if self.kind != MANY else (32, 64, 128):
            found = np.count_nonzero(np.diff(self._signs_on(count), axis=0), axis=0)
            if np.array_equal(found, wanted):
                return 2 * count
        return _FINEST

    @cached_property
    def inflections(self) -> list[tuple[float, float]]:
        """Intervals of u that hold every change between convex and concave, kinks included."""
        uniform = not self.stretch.symbols
        u = self.left.samples if uniform else np.linspace(self.states.lo, self.states.hi, 257)
        inset = 1e-10 * (u[-1] - u[0])  # at a removable singularity the formula has no slope
        slopes = np.nan_to_num(
            self.stretch.survey.slope(u.clip(u[0] + inset, u[-1] - inset)[:, None])
        )
        noise = 1e-12 * np.abs(slopes).max()
        found: list[tuple[float, float]] = []
        for changes in np.diff(slopes, axis=0).T:
            bent = np.flatnonzero(np.abs(changes) > noise)
            flips = np.flatnonzero(np.diff(np.sign(changes[bent])))
            found += zip(u[bent[flips] + 1].tolist(), u[bent[flips + 1]].tolist())
        if uniform or not found:
            return found
        return [(min(found)[0] - u[1] + u[0], max(high for _, high in found) + u[1] - u[0])]

    def turns(self, rows: FluxSamples, bell: bool) -> tuple[Array, bool]:
        """The turns of each row, in shape (turns, rows), and whether the first is a maximum.
        A single column stands for all rows. `bell` decides for a monotone flux."""
        if motion := self.motion:
            bell = bell if motion.slots(bell) == 1 else motion.bell
            return motion.turns(motion.of(rows), bell, motion.slots(bell)), bell
        if self.stretch.uniform:
            turns, bell = self.left.turns(bell)
            return np.array(turns)[:, None], bell
        if self.kind != MONOTONE:
            bell = self.kind == BELL or (self.kind == MANY and self._signs[0].max() > 0)
        lo, hi = self.states.lo, self.states.hi
        table = rows.turns(lo, hi, self.samples, bell)
        if len(table) > 1 and self.kind != MANY:  # the grid has met what the survey missed
            x = rows.x[np.argmax(table[1] < hi)]
            raise fault(
                self.stretch.key,
                f"the flux changes its shape in a narrow place near x = {x:.6g}; "
                "declare the ends of that place in flux.interfaces",
            )
        shared = np.ptp(table, axis=1).max() <= self.left.gap
        return table[:, :1].copy() if shared else table, bell
