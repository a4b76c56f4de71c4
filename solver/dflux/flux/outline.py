"""A flux sampled over the whole domain of its formula in u, near the data and far from them.

Properties found here belong to the formula, and do not depend on the range assumed for the
solution. The samples are equally spaced across the data, and spread out geometrically from there
and from 0.
"""

import math
from copy import copy
from functools import cached_property

import numpy as np

from dflux.arrays import Array, Mask
from dflux.flux.domain import where_defined, without_noise
from dflux.flux.roots import NOISE, bisect, tidy
from dflux.flux.signs import Brackets
from dflux.flux.stretch import FluxSamples
from dflux.sides import Side

# With s a typical state, the samples reach out to about 2^60 s from the data, and in to 2^-60 s
# from 0.
_OCTAVES = 60
# The most turning points kept on each side of the data. Far out, the samples are too sparse to
# resolve a periodic flux.
_TURNS = 40


class Outline:
    """The flux at one position and time, `row`, sampled outwards from the states [lo, hi] as far
    as it is defined. `scale` is a typical state, or 0 if none is known.

    u, values: the samples, in increasing order, and the flux at them.
    turns: the turning points. `maxima` has 1 for each maximum and -1 for each minimum.
    stops: the states at which the flux stops rising or falling, because it turns, becomes flat
        or ends. They are among the samples, where `is_stop` marks them.
    gap: two states that are this close count as one.
    """

    def __init__(self, row: FluxSamples, lo: float, hi: float, scale: float) -> None:
        self.row, self.lo, self.hi = row, lo, hi
        size = scale or 1.0
        away = size * 2.0 ** np.arange(-20 if scale else -_OCTAVES, _OCTAVES, 1 / 16)
        small = size * 2.0 ** np.arange(-_OCTAVES, 0)
        u = np.concatenate([lo - away, np.linspace(lo, hi, 257), hi + away, -small, [0], small])
        self._tiny = small[0]
        self.gap = 1e-12 * scale + self._tiny
        u, formula_ends = where_defined(row, np.unique(u), (lo, hi), self._tiny)
        far = max(abs(lo), abs(hi), 1e3 * size)
        u = without_noise(row, u, far)
        formula_ends = formula_ends[(u[0] <= formula_ends) & (formula_ends <= u[-1])]
        u, self.turns, self.maxima, flat_ends = self._stationary_points(u, far)
        self.stops = np.concatenate([self.turns, flat_ends, formula_ends])
        self.u = np.union1d(u, self.stops[(u[0] <= self.stops) & (self.stops <= u[-1])])
        self.values, self.is_stop = row.value(self.u), np.isin(self.u, self.stops)

    def at(self, u: float) -> float:
        return float(self.row.value(np.array([u]))[0])

    def cut_to(self, lo: float, hi: float) -> Outline:
        """The outline of the same flux, as if its formula ended at these two states."""
        cut = copy(self)
        for cached in ("_typical_flux", "critical_states"):
            vars(cut).pop(cached, None)

        def is_inside(u: Array) -> Mask:
            return (lo + self.gap < u) & (u < hi - self.gap)

        ends = np.array([lo, hi])
        cut.turns, cut.maxima = (each[is_inside(self.turns)] for each in (self.turns, self.maxima))
        cut.stops = np.append(self.stops[is_inside(self.stops)], ends)
        cut.u = np.union1d(self.u[is_inside(self.u)], ends)
        cut.values, cut.is_stop = self.row.value(cut.u), np.isin(cut.u, cut.stops)
        return cut

    def _stationary_points(self, u: Array, far: float) -> tuple[Array, Array, Array, Array]:
        """The samples that can be trusted, the turning points, their `maxima`, and the ends of
        the flat parts."""
        slopes = self.row.slope(u)
        known, slopes = u[np.isfinite(slopes)], slopes[np.isfinite(slopes)]
        near_data = (self.lo - 1e7 * self.gap <= known) & (known <= self.hi + 1e7 * self.gap)
        usual_slope = np.abs(slopes[near_data]).max(initial=0.0)
        # Far out, the slope of a flux that has levelled off is all rounding error.
        levelled = np.abs(slopes * known) < NOISE * np.abs(self.row.value(known))
        levelled &= np.abs(known) > far
        steep = (np.abs(slopes) > 1e-9 * usual_slope) & ~levelled
        brackets = Brackets.of(known[~levelled], slopes[~levelled], usual_slope)
        return *self._turning(u, brackets), self._ends_of_flats(known, slopes == 0, steep)

    def _turning(self, u: Array, brackets: Brackets) -> tuple[Array, Array, Array]:
        """The samples that can be trusted, the turning points among them, and their `maxima`."""
        first = np.searchsorted(brackets.after, self.lo) - _TURNS
        last = np.searchsorted(brackets.before, self.hi) + _TURNS
        if first > 0:
            u = u[u >= brackets.after[first - 1]]
        if last < len(brackets.before):
            u = u[u <= brackets.before[last]]
        brackets = brackets.take(slice(max(first, 0), last))
        # If the extremum is a plateau, take its end that is nearer to the data.
        least, greatest = brackets.zeros(self.row.slope)
        turns = tidy(np.where(brackets.after <= self.lo, greatest, least))
        turns[np.abs(turns) <= self._tiny] = 0.0
        with np.errstate(invalid="ignore"):
            beside = np.fmax(*np.abs(self.row.value(np.array([brackets.before, brackets.after]))))
            poles = turns[~(np.abs(self.row.value(turns)) <= 1e12 * beside + 1e-300)]
        u = u[u > poles[poles < self.lo].max(initial=-np.inf)]
        u = u[u < poles[poles > self.hi].min(initial=np.inf)]
        inside = (u[0] <= turns) & (turns <= u[-1])
        return u, turns[inside], brackets.sign[inside]

    def _ends_of_flats(self, u: Array, flat: Mask, steep: Mask) -> Array:
        """The ends of the intervals on which F is exactly constant. A flux that only tends to a
        constant, as tanh does, has none."""
        before_flat = np.flatnonzero(steep[:-2] & flat[1:-1] & flat[2:])[:_TURNS]
        after_flat = np.flatnonzero(flat[:-2] & flat[1:-1] & steep[2:])[:_TURNS] + 2
        sloped = u[np.append(before_flat, after_flat)]
        level = u[np.append(before_flat + 1, after_flat - 1)]
        _, ends = bisect(lambda at: self.row.slope(at) != 0, sloped, level)
        # Bisection towards 0 ends at some tiny number, and not at 0 itself.
        return np.where(np.abs(ends) <= self._tiny, 0.0, tidy(ends))

    def asymptote(self, sign: int) -> float:
        """The value of sign * F at the largest sample, taken as its limit for large u, if that is
        positive and exceeds sign * F at `hi` and at all `stops` above it. Otherwise infinity."""
        above = self.u >= self.hi
        flows = sign * self.values[above]
        attained = flows[self.is_stop[above]].max(initial=max(flows[0], 0.0))
        return float(flows[-1]) if attained < (1 - NOISE) * flows[-1] else math.inf

    def reach(self, start: float, limit: float, level: float, sign: int) -> float | None:
        """The first state from `start` to `limit` whose flux is at least `level` (if `sign` is 1)
        or at most `level` (if it is -1). None if there is none.

        If `level` is an asymptote, as 1 is of u/(1 + u), the flux reaches it only through rounding,
        at a state too large to be of use. A nearer state with almost that flux is returned instead.
        It is 1000 times as far from the data as the state at which F has gone halfway to `level`.
        """
        state = self._first_reaching(start, limit, level, sign)
        if state is None or state == start or limit in self.stops:
            return state
        edge = self.hi if limit > start else self.lo
        if not abs(level - self.at(limit)) <= 1e-6 * abs(level - self.at(edge)):
            return state
        halfway = self._first_reaching(edge, limit, (self.at(edge) + level) / 2, sign)
        if halfway is None or halfway == edge:
            return state
        nearly = edge + 1e3 * (halfway - edge)
        return min(max(nearly, min(start, state)), max(start, state))

    def _first_reaching(self, start: float, limit: float, level: float, sign: int) -> float | None:
        at_start, size = self.at(start), max(abs(level), self._typical_flux)
        if sign * (level - at_start) <= NOISE * max(abs(at_start), size):
            return start
        if limit >= start:
            ahead = np.flatnonzero((start < self.u) & (self.u <= limit))
        else:
            ahead = np.flip(np.flatnonzero((limit <= self.u) & (self.u < start)))
        u, values = np.append(start, self.u[ahead]), np.append(at_start, self.values[ahead])
        shortfall = sign * (level - values)
        noise = NOISE * np.maximum.accumulate(np.abs(values).clip(size))
        # F can touch the level without crossing it only at one of the `stops`.
        touches = (shortfall <= noise) & np.append(False, self.is_stop[ahead])
        if u[-1] not in self.stops:
            # It may also fade to the level, as u exp(-u) does to 0.
            faded = np.flip(np.logical_and.accumulate(np.flip(np.abs(shortfall) <= noise / 100)))
            touches |= faded & (np.abs(u) < 1e3 * np.abs(np.append(self.turns, start)).max())
        met = touches | (shortfall <= 0)
        if not met.any():
            return None
        index = int(np.argmax(met))
        if index == 0 or (touches[index] and shortfall[index] >= -noise[index]):
            return float(u[index])
        _, root = bisect(lambda at: sign * (level - self.row.value(at)) > 0, u[index - 1], u[index])
        return float(tidy(root)[0]) if abs(root[0]) > self._tiny else 0.0

    @cached_property
    def _typical_flux(self) -> float:
        """The size of the flux on the data, or at the turning point nearest to them."""
        nearest = self.turns[np.argsort(np.abs(self.turns - self.lo))[:1]]
        return float(np.abs(self.row.value(np.append(nearest, [self.lo, self.hi]))).max())

    def godunov(self, a: float, c: Array, side: Side) -> Array:
        """Godunov's flux between the state `a` and each state `c`, which lies on this `side` of
        it. Beyond the end of its formula, the flux is taken as constant."""
        c = c.clip(self.u[0], self.u[-1])
        fluxes = self.row.value(c)
        # Godunov's flux is the minimum between the two states if they rise from left to right.
        above_a, below_a = side.pick((np.maximum, np.minimum), (np.minimum, np.maximum))
        upwards, downwards = np.flatnonzero(self.u > a), np.flip(np.flatnonzero(self.u < a))
        for way, ahead, extreme in ((1, upwards, above_a), (-1, downwards, below_a)):
            so_far = extreme.accumulate(np.append(self.at(a), self.values[ahead]))
            passed = np.searchsorted(way * self.u[ahead], way * c)
            fluxes = np.where(way * (c - a) > 0, extreme(fluxes, so_far[passed]), fluxes)
        return fluxes

    @cached_property
    def critical_states(self) -> Array:
        """The candidates for an end of the physical states: 0, the `stops`, and the zeros of F."""
        signs = np.sign(self.values)
        crossing = np.flatnonzero(signs[:-1] * signs[1:] < 0)[:400]
        _, roots = bisect(
            lambda at: signs[crossing] * self.row.value(at) > 0,
            self.u[crossing],
            self.u[crossing + 1],
        )
        vanishing = self.values == 0
        isolated = vanishing & ~np.roll(vanishing, 1) & ~np.roll(vanishing, -1)
        return np.unique(np.concatenate([[0.0], self.stops, tidy(roots), self.u[isolated]]))
