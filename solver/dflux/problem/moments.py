"""A flux that varies in time, analysed as the steady problems that it is at some moments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dflux.config.model import VANISHING_VISCOSITY
from dflux.errors import ConfigError
from dflux.flux.stretch_flux import StretchFlux
from dflux.problem.interface import Interface
from dflux.problem.meaning import Meeting, meetings
from dflux.problem.schedule import (
    BELLS,
    CONVEX_TYPE,
    NEITHER,
    Schedule,
    patterns,
    survey_times,
    turning,
)
from dflux.problem.statement import Statement


@contextmanager
def _dated(t: float) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        when = f"at t = {round(t, 12):.6g}, "
        raise ConfigError(*(replace(i, text=when + i.text) for i in error.issues)) from None


class Moments:
    """The meetings of `stretch_fluxes`, at any time."""

    def __init__(self, statement: Statement, stretch_fluxes: Sequence[StretchFlux]) -> None:
        self.statement, self.stretch_fluxes = statement, stretch_fluxes
        self._known: dict[float, list[Meeting]] = {}

    def at(self, t: float) -> list[Meeting]:
        if t not in self._known:
            steady = self.statement.at(t)
            with _dated(t):
                stretch_fluxes = [
                    StretchFlux(stretch, stretch_flux.states)
                    if stretch_flux.motion
                    else stretch_flux
                    for stretch, stretch_flux in zip(steady.stretches, self.stretch_fluxes)
                ]
                self._known[t] = meetings(steady, stretch_fluxes)
        return self._known[t]

    def _times(self, meeting: Meeting) -> dict[float, int]:
        """The statement's moments and one for each pattern of the two fluxes, with its pattern."""
        g, f = meeting.seen.g, meeting.seen.f
        chosen = self.statement.moments
        times = np.concatenate([chosen, survey_times(g, f)])
        found = patterns(turning(g, times), turning(f, times))
        index = [*range(len(chosen))]
        for pattern in np.setdiff1d(found, found[index]):
            (alike,) = np.nonzero(found == pattern)
            index.append(alike[len(alike) // 2])
        return dict(zip(times[index].tolist(), found[index].tolist()))

    def served(self, meeting: Meeting) -> bool:
        if not meeting.moves:
            return meeting.served
        return all(self.at(t)[meeting.index].served for t in self._times(meeting))

    def connect(self, meeting: Meeting) -> tuple[Interface, list[str]]:
        """The interface, as it is at the start and with its schedule; and any warnings."""
        if not meeting.moves:
            return (interface := meeting.interface()), meeting.notes(interface)
        seen: dict[int, int] = {}
        interfaces, notes = [], []
        for t, pattern in self._times(meeting).items():
            steady = self.at(t)[meeting.index]
            with _dated(t):
                interfaces.append(interface := steady.interface())
            notes += steady.notes(interface)
            kind = BELLS if interface.flux_pair.bell else CONVEX_TYPE
            if interface.level is None or steady.meaningless:
                kind = NEITHER
            if seen.setdefault(pattern, kind) != kind and not meeting.request.chosen:
                seen[pattern] = NEITHER
        viscous = self.statement.forcing.joints[meeting.index].viscous
        schedule = Schedule(meeting.seen.g, meeting.seen.f, meeting.request.table, viscous, seen)
        first = interfaces[0]
        kind_name = VANISHING_VISCOSITY if schedule.kinds == {NEITHER} else first.kind
        return replace(first, flux_pair=meeting.seen, kind=kind_name, schedule=schedule), notes[:1]
