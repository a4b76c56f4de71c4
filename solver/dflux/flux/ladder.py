"""From the traces to a range for each stretch, and on to wider ones when the solution asks."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dflux.errors import ConfigError
from dflux.flux.outline import Outline
from dflux.flux.range import TRACES, Range
from dflux.flux.shape import Shape
from dflux.flux.stretch import Stretch
from dflux.flux.stretch_flux import StretchFlux

_MARGIN = 1 / 8  # room for the schemes that keep to the traces only roughly
_SMALL = 2.0**-27  # a state to start from, where neither the data nor the flux show any size
_SHARES = (1, 1 / 2, 1 / 8, 1 / 64)  # of a step, tried in turn where the flux fails on it

Limits = tuple[float, float]


def _states(lo: float, hi: float, limits: Limits) -> Range:
    lo, hi = max(lo, limits[0]) + 0.0, min(hi, limits[1]) + 0.0
    return Range(lo, hi, TRACES, False, (limits[0] < lo, hi < limits[1]))


def outlines(stretch: Stretch, lo: float, hi: float) -> list[Outline]:
    """Those of a few rows that are defined somewhere in [lo, hi], each around that part."""
    rows, u = stretch.survey, np.linspace(lo, hi, 65)
    found = []
    for index in rows.representatives(4):
        row = rows.take(slice(index, index + 1))
        defined = u[np.isfinite(row.strict(u))]
        defined = defined if defined.size else u
        found.append(Outline(row, defined[0], defined[-1], max(abs(lo), abs(hi))))
    return found


def _grown(stretch: Stretch, old: Limits, new: Limits, limits: Limits) -> StretchFlux | None:
    """The flux on as much of the way from `old` to `new` as it is sound on."""
    for share in _SHARES:
        ends = new if share == 1 else np.add(old, share * np.subtract(new, old)).tolist()
        states = _states(ends[0], ends[1], limits)
        if states.lo < states.hi:
            with suppress(ConfigError):
                return StretchFlux(stretch, states)
    return None


def with_margin(stretch: Stretch, span: Limits, limits: Limits, scale: float) -> StretchFlux:
    """The flux on `span` and a little more, short of 0, a jam or a turning point."""
    lo, hi = (min(max(end, limits[0]), limits[1]) for end in span)
    rows = outlines(stretch, lo, hi)
    marks = np.abs(np.concatenate([q.landmarks for q in rows]))
    nearest = float(marks[marks > 0].min()) if marks.any() else _SMALL
    size = max(abs(lo), abs(hi)) or scale or nearest
    least = 1e-6 * size  # constant data still need an interval to analyse
    margin = _MARGIN * (hi - lo if hi - lo > least else size)
    low = max(limits[0], *(q.step_out(lo, -margin, False) for q in rows))
    high = min(limits[1], *(q.step_out(hi, margin, False) for q in rows))
    trials = [(low, high), (low, hi), (lo, high)]
    if high - low < least:
        up = lo, max(q.step_out(hi, margin, True) for q in rows)
        down = min(q.step_out(lo, -margin, True) for q in rows), hi
        trials = [down, up] if lo > 0 else [up, down]
    for trial in trials:
        if stretch_flux := _grown(stretch, (lo, hi), trial, limits):
            return stretch_flux
    return StretchFlux(stretch, _states(lo, max(hi, lo + least), limits))  # which names the fault


def shared(stretch_fluxes: Sequence[StretchFlux], limits: Limits) -> list[StretchFlux]:
    """The fluxes on the hull of their ranges, as far as each flux is sound there."""
    lo, hi = min(m.states.lo for m in stretch_fluxes), max(m.states.hi for m in stretch_fluxes)

    def spread(stretch_flux: StretchFlux) -> StretchFlux:
        for upwards in (False, True):
            old = stretch_flux.states.lo, stretch_flux.states.hi
            if (new := (old[0], hi) if upwards else (lo, old[1])) != old:
                stretch_flux = _grown(stretch_flux.stretch, old, new, limits) or stretch_flux
        return stretch_flux

    return [spread(stretch_flux) for stretch_flux in stretch_fluxes]


def next_rung(stretch_flux: StretchFlux, upwards: bool, limits: Limits) -> StretchFlux | None:
    """The flux on twice the range, or up to the next landmark. None if it cannot go on."""
    lo, hi = stretch_flux.states.lo, stretch_flux.states.hi
    rows = outlines(stretch_flux.stretch, lo, hi)
    if upwards:
        new = lo, max(q.step_out(hi, hi - lo, True) for q in rows)
    else:
        new = min(q.step_out(lo, lo - hi, True) for q in rows), hi
    wider = _grown(stretch_flux.stretch, (lo, hi), new, limits)
    return wider if wider and wider.states.hi - wider.states.lo > (hi - lo) * (1 + 1e-12) else None


def where_defined(stretch: Stretch, states: Range) -> Range:
    """A given range, without the states at its ends that the formula has no value for."""
    u = np.linspace(states.lo, states.hi, 257)
    defined = np.count_nonzero(np.isfinite(stretch.survey.strict(u[:, None])), axis=1) > 0
    if defined[[1, -2]].all() or np.count_nonzero(defined) < 2:
        return states
    rows = outlines(stretch, *u[defined][[0, -1]])
    lo, hi = float(min(q.u[0] for q in rows)), float(max(q.u[-1] for q in rows))
    return replace(states, lo=max(lo, states.lo), hi=min(hi, states.hi), invariant=False)


class Beyond:
    """A monotone flux on one `side` of an interface (-1 or 1), followed past the end of its
    range towards its capacity as a bell, or as convex type."""

    def __init__(self, stretch_flux: StretchFlux, side: int, bell: bool) -> None:
        self.x = stretch_flux.stretch.ends[[0 if side > 0 else -1]]
        self.seen = seen = stretch_flux.left if side > 0 else stretch_flux.right
        self.sign, self.upwards = 1 if bell else -1, bell == seen.rises_first
        self.start = seen.hi if self.upwards else seen.lo
        self.q = q = Outline(
            stretch_flux.stretch.rows(self.x), seen.lo, seen.hi, max(abs(seen.lo), abs(seen.hi))
        )
        turns = q.turns[q.maxima == self.sign]
        if self.upwards:
            self.top = float(turns[turns > seen.lo].min(initial=q.u[-1]))
        else:
            self.top = float(turns[turns < seen.hi].max(initial=q.u[0]))
        self.capacity, self.turns = q.at(self.top), self.top in q.stops

    def shape(self, level: float) -> Shape:
        """The flux as far as it takes to carry `level`."""
        if self.sign * (level - self.seen.at(self.start)) <= self.seen.noise:
            return self.seen
        end = self.q.reach(self.start, self.top, level, self.sign)
        if end is None or abs(end - self.start) > 1e6 * (self.seen.hi - self.seen.lo):
            end = self.start + (1 if self.upwards else -1) * (self.seen.hi - self.seen.lo)
        return Shape(self.seen.tree, min(self.seen.lo, end), max(self.seen.hi, end))
