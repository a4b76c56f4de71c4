"""The states that a flux is analysed on, and the rules that find one range for all fluxes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dflux.arrays import Array
from dflux.flux.forcing import Forcing
from dflux.flux.roots import peak
from dflux.flux.stretch import FluxSamples

GIVEN = "flux.range"
DATA = "the range of the data"
UNIT = "the fluxes agree at 0 and at 1"
AGREED = "the fluxes agree at both ends"
STATIONARY = "around the stationary states that enclose the data"
TRACES = "for each stretch, its data and the traces that its ends can make"


@dataclass(frozen=True)
class Range:
    """[lo, hi], the rule that chose it, and whether a monotone scheme must stay in it.

    loose: whether the lower and the upper end may be widened, should the solution pass it.
    """

    lo: float
    hi: float
    rule: str
    invariant: bool
    loose: tuple[bool, bool] = (False, False)


@dataclass(frozen=True)
class Evidence:
    """What bounds the solution.

    surveys: the fluxes. data: the extent of the initial and boundary states. levels: the flux
    values of the data, the connections and the walls. closed: whether a wall is closed.
    """

    surveys: Sequence[FluxSamples]
    data: tuple[float, float]
    levels: Sequence[float]
    closed: bool

    def values(self, u: float | Array) -> Array:
        """Every flux at the states `u`, with the fluxes along the last axis."""
        states = np.asarray(u)[..., None]
        return np.concatenate(
            [rows.strict(states + np.zeros(len(rows))) for rows in self.surveys], axis=-1
        )

    def mismatch(self, u: Array) -> Array:
        """How far the fluxes are from agreeing at each state, and at a wall from vanishing."""
        values = self.values(u)
        with np.errstate(invalid="ignore"):
            return np.abs(values).max(axis=-1) if self.closed else np.ptp(values, axis=-1)

    def suits_unit(self, floor: float, ceiling: float) -> bool:
        """Whether [0, 1] holds the data, lies within the limits, and is the fluxes' own range."""
        lo, hi = self.data
        return floor <= 0 <= lo and hi <= 1 <= ceiling and self._fills(0, 1) and self.keeps(0, 1)

    def _fills(self, lo: float, hi: float) -> bool:
        """Whether the fluxes live on the scale of [lo, hi], and have not faded long before."""
        spread, own = (np.linspace(*ends, 257) for ends in ((lo, hi), self.data))
        sizes = [np.fmax.reduce(np.abs(self.values(u)), axis=None) for u in (spread, own)]
        return bool(sizes[0] >= 1e-3 * sizes[1])

    def keeps(self, lo: float, hi: float) -> bool:
        """Whether the constants lo and hi are stationary."""
        size = np.abs(self.values(np.linspace(lo, hi, 9))).max()
        return bool(size < math.inf and self.mismatch(np.array([lo, hi])).max() <= 1e-13 * size)


def common_states(evidence: Evidence, forcing: Forcing, single: bool) -> Range | None:
    """One range for all stretches, by the first rule that fits, if any does."""
    lo, hi = evidence.data
    floor, ceiling = forcing.limits
    if math.isfinite(ceiling - floor):
        invariant = forcing.conservative and evidence.keeps(floor, ceiling)
        return Range(floor, ceiling, GIVEN, invariant)
    if not forcing.conservative:
        return None
    if single and not evidence.closed:
        least = 1e-9 * (abs(lo) or 1)  # constant data still need an interval to analyse
        if hi - lo < least:
            upwards = np.isfinite(evidence.values(hi + least)).all()
            lo, hi = (lo, hi + least) if upwards else (lo - least, hi)
        return Range(lo, hi, DATA, True)
    if evidence.suits_unit(floor, ceiling):
        return Range(0.0, 1.0, UNIT, True)
    if forcing.timed:
        return None
    if evidence.closed and (states := between_agreements(evidence, floor, ceiling)):
        return states
    named = [held.state for held in forcing.held]
    search = _Search(evidence, floor, ceiling)
    start = max(min([lo, *named]), floor), min(max([hi, *named]), ceiling)
    for seek in (1, 0, None):
        if window := search.window(*start, seek):
            return Range(*window, STATIONARY, False, (floor < window[0], window[1] < ceiling))
    return None if evidence.closed else between_agreements(evidence, floor, ceiling)


def between_agreements(evidence: Evidence, floor: float, ceiling: float) -> Range | None:
    """The third rule, for other ends than 0 and 1: the nearest states beyond the data at which
    the fluxes agree. These may be double roots, or the last states that have a flux at all."""
    lo, hi = evidence.data
    width = hi - lo or abs(hi) or 1.0
    reach = width * np.append(0, 1.5 ** np.arange(-8, 24))
    sizes = np.abs(evidence.values(np.linspace(lo - reach[1], hi + reach[1], 9)))
    noise = 1e-15 * np.fmax.reduce(sizes, axis=None, initial=0)
    digits = 12 - math.ceil(math.log10(width))  # a state such as 0.6 is then found exactly
    ends = []
    for stops in ((lo - reach).clip(floor, None), (hi + reach).clip(None, ceiling)):
        for start, stop in pairwise(stops):
            points = np.sort(np.linspace(start, stop, 17))
            best = peak(lambda u: -evidence.mismatch(u), points)[1]
            states = np.array([start, round(best, digits), best])
            agree = evidence.mismatch(states) <= noise
            if agree.any():
                ends.append(float(states[np.argmax(agree)]) + 0.0)
                break
    if len(ends) == 2 and ends[0] <= lo <= hi <= ends[1] and ends[0] < ends[1]:
        return Range(ends[0], ends[1], AGREED, True) if evidence.keeps(*ends) else None
    return None


class _Search:
    """Widens an interval until it holds stationary states on both sides of the data (GTV 2.9)."""

    def __init__(self, evidence: Evidence, floor: float, ceiling: float) -> None:
        self.evidence, self.limits = evidence, (floor, ceiling)

    def window(self, lo: float, hi: float, seek: int | None) -> tuple[float, float] | None:
        """`seek` is the side (0 below, 1 above) on which to look for each flux's one extremum."""
        ends = [lo, hi]
        strides = [(hi - lo or abs(hi) or 1.0) / 8] * 2
        wanting = [lo == hi] * 2
        for _ in range(40):
            for side in (0, 1):
                if wanting[side] and not self._widen(ends, side, strides[side]) and lo != hi:
                    return None
                strides[side] *= 1 + wanting[side]
            turns, wanting = self._inspect(*ends)
            if seek is not None and turns.max() > 1:
                return None
            if seek is not None and turns.min() == 0:
                wanting = [seek == 0, seek == 1]
            if not any(wanting):
                return self._with_margin(ends, int(turns.max()))
        return None

    def _widen(self, ends: list[float], side: int, stride: float) -> bool:
        """Move one end out, stopping at 0 on the way: many fluxes change their nature there."""
        old = ends[side]
        new = float(np.clip(old + (stride if side else -stride), *self.limits))
        new = 0.0 if old * new < 0 else new
        for reach in (1, 1 / 2, 1 / 8):
            end = old + reach * (new - old)
            if end != old and np.isfinite(self.evidence.values(np.linspace(old, end, 9))).all():
                ends[side] = end
                return True
        return False

    def _inspect(self, lo: float, hi: float) -> tuple[Array, list[bool]]:
        """Each flux's number of turning points, and the sides that do not yet enclose."""
        u = np.linspace(lo, hi, 129)
        values = self.evidence.values(u)
        signs = np.hstack([rows.slope_signs(u) for rows in self.evidence.surveys])
        turning = signs[1:] != signs[:-1]
        levels = np.concatenate([self.evidence.levels, values[1:][turning]])
        slack = 1e-13 * np.abs(levels).max()
        wanting = []
        for end, outwards in ((0, -1), (-1, 1)):
            rising = outwards * signs[end]
            above = rising.min() >= 0 and values[end].min() >= levels.max() - slack
            below = rising.max() <= 0 and values[end].max() <= levels.min() + slack
            wanting.append(not (above or below))
        return turning.sum(axis=0), wanting

    def _with_margin(self, ends: list[float], turns: int) -> tuple[float, float]:
        """Room for schemes that keep stationary states only roughly, if it adds no hump."""
        for side in (0, 1, 0, 1):
            wider = ends.copy()
            moved = self._widen(wider, side, (ends[1] - ends[0]) / 8)
            if moved and self._inspect(*wider)[0].max() <= turns:
                ends = wider
        return ends[0], ends[1]
