"""The interfaces of a problem, for its fluxes on some ranges.

Fluxes that vary in time are analysed as the steady problems that they are at a few times: those at
which the formulas in t are extreme, and one for each pair of shapes that the two fluxes take.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dflux.connections.interface import ConnectionKind, Interface
from dflux.connections.moving_pair import MomentaryKind, MovingPair, are_identical
from dflux.connections.schedule import KindPair, Schedule
from dflux.errors import ConfigError
from dflux.problem.interface_analysis import InterfaceAnalysis, usual_orientation
from dflux.problem.statement import Statement
from dflux.ranges.finder import RangeFinder
from dflux.ranges.stretch_flux import StretchFlux
from dflux.schemes.flux import Orientation


@contextmanager
def _dated(t: float) -> Iterator[None]:
    """Adds the time to the messages of a ConfigError."""
    try:
        yield
    except ConfigError as error:
        when = f"at t = {round(t, 12):.6g}, "
        issues = [replace(issue, text=when + issue.text) for issue in error.issues]
        raise ConfigError(*issues) from None


class InterfaceFinder:
    """`analyses` has one entry for the right end of each stretch that meets another."""

    def __init__(
        self, statement: Statement, ranges: RangeFinder, stretch_fluxes: Sequence[StretchFlux]
    ) -> None:
        self.statement, self.ranges, self.stretch_fluxes = statement, ranges, stretch_fluxes
        usual = usual_orientation(stretch_fluxes)
        self.analyses = [
            InterfaceAnalysis(statement, ranges, stretch_fluxes, index, usual)
            for index in range(len(statement.requests))
        ]
        self._frozen: dict[float, InterfaceFinder] = {}

    def at(self, t: float) -> InterfaceFinder:
        """That of the steady problem whose fluxes and connections are those of the time t."""
        if t not in self._frozen:
            steady = self.statement.at(t)
            with _dated(t):
                stretch_fluxes = [
                    StretchFlux(stretch, moving.states) if moving.stretch.timed else moving
                    for stretch, moving in zip(steady.stretches, self.stretch_fluxes)
                ]
                self._frozen[t] = InterfaceFinder(steady, self.ranges.at(t), stretch_fluxes)
        return self._frozen[t]

    def is_seamless(self, index: int) -> bool:
        """Whether this is the seam of a periodic domain, and nothing changes there."""
        analysis = self.analyses[index]
        is_seam = index == len(self.stretch_fluxes) - 1
        if not is_seam or analysis.request.chosen or analysis.request.quantity:
            return False
        return are_identical(analysis.on_ranges.g, analysis.on_ranges.f)

    def _moving_pair(self, index: int) -> MovingPair | None:
        """The two fluxes, if the connection has to follow them in time."""
        analysis = self.analyses[index]
        g, f = analysis.on_ranges.g, analysis.on_ranges.f
        if analysis.forcing.separate or not (g.moving_turns or f.moving_turns):
            return None
        return MovingPair(g, f)

    def _representative_times(self, pair: MovingPair) -> dict[float, KindPair]:
        """The times to analyse, each with the shapes of the two fluxes then."""
        moments = self.statement.moments
        times = np.concatenate([moments, pair.survey_times])
        kinds = np.stack(pair.kinds(times), axis=1)
        picked = list(range(len(moments)))
        for each in np.unique(kinds, axis=0):
            alike = np.flatnonzero((kinds == each).all(axis=1))
            if alike[0] >= len(moments):
                picked.append(alike[len(alike) // 2])
        return {
            float(times[row]): (MomentaryKind(kinds[row, 0]), MomentaryKind(kinds[row, 1]))
            for row in picked
        }

    def ranges_suffice(self, index: int) -> bool:
        """Whether the ranges show all that the connection needs, at all times."""
        if pair := self._moving_pair(index):
            times = self._representative_times(pair)
            return all(self.at(t).analyses[index].ranges_suffice for t in times)
        return self.analyses[index].ranges_suffice

    def interface(self, index: int) -> tuple[Interface, list[str]]:
        """The interface, and any warnings about it."""
        analysis = self.analyses[index]
        if pair := self._moving_pair(index):
            return self._scheduled(index, pair)
        interface = analysis.interface()
        return interface, analysis.notes(interface)

    def _scheduled(self, index: int, pair: MovingPair) -> tuple[Interface, list[str]]:
        analysis = self.analyses[index]
        orientations: dict[KindPair, Orientation | None] = {}
        interfaces, notes = [], []
        for t, kinds in self._representative_times(pair).items():
            steady = self.at(t).analyses[index]
            with _dated(t):
                interface = steady.interface()
            interfaces.append(interface)
            notes += steady.notes(interface)
            orientation = interface.flux_pair.orientation
            if interface.level is None or steady.optimal_is_meaningless:
                orientation = None
            # Shapes that look alike but meet in different ways are left to vanishing viscosity.
            disagrees = orientations.setdefault(kinds, orientation) is not orientation
            if disagrees and not analysis.request.chosen:
                orientations[kinds] = None
        viscous = analysis.forcing.viscous
        schedule = Schedule(analysis.at, pair, analysis.request.table, viscous, orientations)
        first = interfaces[0]
        kind = first.kind if any(orientations.values()) else ConnectionKind.VANISHING_VISCOSITY
        return replace(first, flux_pair=analysis.on_ranges, kind=kind, schedule=schedule), notes[:1]
