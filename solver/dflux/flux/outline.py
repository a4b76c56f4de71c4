"""A flux over all the states that its formula has, near and far: what no range can change."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS, Array
from dflux.flux.roots import NOISE, bisect
from dflux.flux.stretch import FluxSamples
from dflux.formula.tree import walk

_OCTAVES = 60  # how far from the data to look, and how near to 0
_TURNS = 40  # on each side of the data: far out, the samples cannot follow a periodic flux


class Hump(NamedTuple):
    """The states on which a flux has one extremum, at `theta`. If not `turns`, the flux is
    monotone without end, and `theta` is merely the last state looked at."""

    lo: float
    theta: float
    hi: float
    turns: bool


def _tidy(u: Array) -> Array:
    """A state such as 0.8 or 120 exactly, where it was found to rounding error."""
    short = np.array([float(f"{each:.12g}") for each in u])
    return np.where(np.abs(short - u) <= 8 * EPS * np.abs(u), short, u)


class Outline:
    """One row of a flux, sampled outwards from the states [lo, hi] as far as it is defined.
    `scale` is a typical state, or 0 if none is known."""

    def __init__(self, row: FluxSamples, lo: float, hi: float, scale: float) -> None:
        self.row, self.lo, self.hi = row, lo, hi
        size = scale or 1.0
        away = size * 2.0 ** np.arange(-20 if scale else -_OCTAVES, _OCTAVES, 1 / 16)
        small = size * 2.0 ** np.arange(-_OCTAVES, 0)
        u = np.concatenate([lo - away, np.linspace(lo, hi, 257), hi + away, -small, [0], small])
        self._tiny = small[0]
        self._gap = 1e-12 * scale + self._tiny
        u, edges = self._defined(np.unique(u))
        u, self.turns, self.maxima, flats = self._turning(u)
        # The states at which the flux stops rising or falling, by turning, levelling or ending.
        self.stops = np.concatenate([self.turns, flats, edges])
        self.u = np.union1d(u, self.stops[(u[0] <= self.stops) & (self.stops <= u[-1])])
        self.values = row.value(self.u)

    @cached_property
    def _size(self) -> float:
        """A typical flux: that of the data, or of the turning point nearest to them."""
        nearest = self.turns[np.argsort(np.abs(self.turns - self.lo))[:1]]
        return float(np.abs(self.row.value(np.append(nearest, [self.lo, self.hi]))).max())

    def at(self, u: float) -> float:
        return float(self.row.value(np.array([u]))[0])

    def _defined(self, u: Array) -> tuple[Array, list[float]]:
        """The samples up to the first pole or gap on each side, and where the formula ends."""
        values, slopes = self.row.strict(u), self.row.slope(u)
        with np.errstate(all="ignore"):
            rise = np.diff(values)
            pole = (rise * slopes[:-1] < 0) & (rise * slopes[1:] < 0) & (values[:-1] * rise < 0)
            pole &= np.abs(rise) > np.abs(values[:-1])
        good = (np.abs(values) < 1e150) | ((self.lo <= u) & (u <= self.hi))
        cuts = np.flatnonzero(pole | ~good[:-1] | ~good[1:])
        first = cuts[u[cuts + 1] <= self.lo].max(initial=-1) + 1
        last = cuts[u[cuts] >= self.hi].min(initial=len(u) - 1)
        edges = []
        for inside, outside in ((first, first - 1), (last, last + 1)):
            if 0 <= outside < len(u) and not np.isfinite(values[outside]):
                edge = u[inside : inside + 1]
                if min(abs(u[inside]), abs(u[outside])) > 0:
                    edge = bisect(lambda at: np.isfinite(self.row.strict(at)), edge, u[outside])[0]
                    edge = _tidy(edge)
                usual = np.abs(self.row.value(np.array([self.lo, self.hi, u[inside]]))).max()
                if abs(self.at(edge[0])) <= 100 * usual and self._ends(edge[0], u[outside]):
                    edges.append(float(edge[0]))
        return np.union1d(u[first : last + 1], edges), edges

    def _ends(self, edge: float, beyond: float) -> bool:
        """Whether the formula itself ends at `edge`, and does not merely overflow there."""
        logarithm = any(node.op == "log" for node in walk(self.row.stretch.template))
        return abs(edge) <= self._tiny or logarithm or math.isfinite(self.at(beyond))

    def _turning(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """The samples that can be trusted, the turning points, 1 or -1 as each is a maximum or
        a minimum, and the ends of the flat parts."""
        slopes = self.row.slope(u)
        known, slopes = u[np.isfinite(slopes)], slopes[np.isfinite(slopes)]
        near = (self.lo - 1e7 * self._gap <= known) & (known <= self.hi + 1e7 * self._gap)
        usual = np.abs(slopes[near]).max(initial=0.0)
        signs = np.sign(slopes) * (np.abs(slopes) > NOISE * usual)
        sloped = np.flatnonzero(signs)
        flips = np.flatnonzero(np.diff(signs[sloped]))
        before, after = known[sloped[flips]], known[sloped[flips + 1]]
        first = np.searchsorted(after, self.lo) - _TURNS
        last = np.searchsorted(before, self.hi) + _TURNS
        u = u[u >= after[first - 1]] if first > 0 else u
        u = u[u <= before[last]] if last < len(before) else u
        kept = slice(max(first, 0), last)
        before, after, maxima = before[kept], after[kept], signs[sloped[flips[kept]]]
        # Across a flat extremum, the end that is nearer to the data stands for it.
        below = after <= self.lo
        start, stop = np.where(below, after, before), np.where(below, before, after)
        sign = np.where(below, -maxima, maxima)
        turns = _tidy(bisect(lambda at: sign * self.row.slope(at) > 0, start, stop)[1])
        turns[np.abs(turns) <= self._tiny] = 0.0
        with np.errstate(invalid="ignore"):
            beside = np.fmax(*(np.abs(self.row.value(each)) for each in (before, after)))
            for pole in turns[~(np.abs(self.row.value(turns)) <= 1e12 * beside + 1e-300)]:
                u = u[u > pole] if pole < self.lo else u[u < pole] if pole > self.hi else u
        # A slope that only fades, as that of tanh does, makes no flat part.
        level, steep = slopes == 0, np.abs(slopes) > 1e-9 * usual
        ending = np.flatnonzero(steep[:-2] & level[1:-1] & level[2:])[:_TURNS]
        starting = np.flatnonzero(level[:-2] & level[1:-1] & steep[2:])[:_TURNS] + 2
        start, stop = known[np.append(ending, starting)], known[np.append(ending + 1, starting - 1)]
        flats = _tidy(bisect(lambda at: self.row.slope(at) != 0, start, stop)[1])
        inside = (u[0] <= turns) & (turns <= u[-1])
        return u, turns[inside], maxima[inside], flats

    def hump(self, bell: bool) -> Hump | None:
        """The states around the data on which the flux is a bell, or of convex type. None if
        its formula is of the other type, or has several such humps side by side."""
        sign = 1 if bell else -1
        wrong, right = self.turns[self.maxima != sign], self.turns[self.maxima == sign]
        ends = np.concatenate([self.u[:1], wrong, self.u[-1:]])
        holding = (ends[:-1] <= self.lo + self._gap) & (self.hi - self._gap <= ends[1:])
        found = []
        for lo, hi in zip(ends[:-1][holding].tolist(), ends[1:][holding].tolist()):
            inside = (lo <= self.u) & (self.u <= hi)
            u, heights = self.u[inside], sign * self.values[inside]
            top = heights >= heights.max() - NOISE * abs(heights.max())
            summits = u[top & np.isin(u, self.stops)]
            theta = float(summits[0] if summits.size else u[np.argmax(heights)])
            if not wrong.size or (summits.size and not self._repeats(theta, right)):
                found.append(Hump(lo, theta, hi, bool(summits.size)))
        # Data that sit on a turning point belong to the hump on the side of 0, or above 0.
        return (found[0] if self.lo > 0 else found[-1]) if found else None

    def _repeats(self, theta: float, tops: Array) -> bool:
        """Whether another hump follows that at `theta` before u or the flux changes sign."""
        for top in tops[(tops != theta) & (tops * (self.lo + self.hi or theta) > 0)]:
            between = self.values[(min(top, theta) <= self.u) & (self.u <= max(top, theta))]
            if min(between.max(), -between.min()) <= NOISE * np.abs(between).max():
                return True
        return False

    def asymptote(self, sign: int) -> float:
        """The size of the flow of this sign far above the data, if that is more than the flux
        carries wherever it stops rising or falling. Else infinity."""
        above = self.u >= self.hi
        flows = sign * self.values[above]
        reached = flows[np.isin(self.u[above], self.stops)].max(initial=max(flows[0], 0.0))
        return float(flows[-1]) if reached < (1 - NOISE) * flows[-1] else math.inf

    def reach(self, start: float, limit: float, level: float, sign: int) -> float | None:
        """The first state from `start` to `limit` whose flux is at least `level` (if `sign` is
        1) or at most (if -1). None if there is none."""
        way = 1 if limit >= start else -1
        ahead = (way * (self.u - start) > 0) & (way * (self.u - limit) <= 0)
        u = np.append(start, self.u[ahead][::way])
        values = np.append(self.at(start), self.values[ahead][::way])
        short = sign * (level - values)
        noise = NOISE * np.maximum.accumulate(np.abs(values).clip(max(abs(level), self._size)))
        # Only where the flux stops can it touch the level and not cross it.
        touches = (short <= noise) & np.append(True, np.isin(u[1:], self.stops))
        if u[-1] not in self.stops:  # or it may fade to the level, as u exp(-u) does to 0
            faded = np.logical_and.accumulate((np.abs(short) <= noise / 100)[::-1])[::-1]
            touches |= faded & (np.abs(u) < 1e3 * np.abs(np.append(self.turns, start)).max())
        met = np.flatnonzero(touches | (short <= 0))
        if not met.size:
            return None
        if (touches[met[0]] and short[met[0]] >= -noise[met[0]]) or not met[0]:
            return float(u[met[0]])
        ends = u[met[0] - 1], u[met[0]]
        root = bisect(lambda at: sign * (level - self.row.value(at)) > 0, *ends)[1]
        return float(_tidy(root)[0]) if abs(root[0]) > self._tiny else 0.0

    def godunov(self, a: float, c: Array, side: int) -> Array:
        """Godunov's flux between `a` and each state `c`, which lies right of it (`side` is 1)
        or left of it (-1). Beyond its formula, the flux is taken as constant."""
        c = c.clip(self.u[0], self.u[-1])
        result = self.row.value(c)
        for way in (1, -1):
            extreme = np.minimum if way == side else np.maximum
            ahead = way * (self.u - a) > 0
            running = extreme.accumulate(np.append(self.at(a), self.values[ahead][::way]))
            passed = np.searchsorted(way * self.u[ahead][::way], way * c)
            result = np.where(way * (c - a) > 0, extreme(result, running[passed]), result)
        return result

    @cached_property
    def landmarks(self) -> Array:
        """Where a range had better end than go on: 0, the stops, and where the flux vanishes."""
        crossing = np.flatnonzero(np.sign(self.values[:-1]) * np.sign(self.values[1:]) < 0)[:400]
        sign = np.sign(self.values[crossing])
        zeros = bisect(
            lambda at: sign * self.row.value(at) > 0, self.u[crossing], self.u[crossing + 1]
        )[1]
        vanishing = self.values == 0
        alone = vanishing & ~np.roll(vanishing, 1) & ~np.roll(vanishing, -1)
        return np.unique(np.concatenate([[0.0], self.stops, _tidy(zeros), self.u[alone]]))

    def step_out(self, start: float, distance: float, onwards: bool) -> float:
        """The state `distance` from `start`, or the first landmark or the end of the formula
        before it. If `onwards`, a landmark at `start` itself does not hold it back."""
        ahead = np.sign(distance) * (self.landmarks - start)
        marks = self.landmarks[(ahead > self._gap) if onwards else (ahead >= -self._gap)]
        if distance > 0:
            return max(start, float(marks.min(initial=min(start + distance, self.u[-1]))))
        return min(start, float(marks.max(initial=max(start + distance, self.u[0]))))
