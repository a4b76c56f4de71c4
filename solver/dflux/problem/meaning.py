"""What the connection at each interface means. That belongs to the formulas, not to the range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dflux.config.model import OPTIMAL
from dflux.errors import fault
from dflux.flux import ladder
from dflux.flux.range import GIVEN, TRACES
from dflux.flux.shape import BELL, CONVEX
from dflux.flux.stretch import Stretch
from dflux.flux.stretch_flux import StretchFlux
from dflux.problem.connections import VISCOUS, connect
from dflux.problem.interface import FluxPair, Interface
from dflux.problem.request import Request
from dflux.problem.schedule import Schedule, survey_times
from dflux.problem.statement import Statement
from dflux.problem.within import holds


def default_bell(stretch_fluxes: Sequence[StretchFlux]) -> bool:
    """How to take a monotone flux where nothing depends on it: as the other fluxes are."""
    kinds = {stretch_flux.kind for stretch_flux in stretch_fluxes}
    return BELL in kinds or CONVEX not in kinds


@dataclass(frozen=True)
class Meeting:
    """The stretch `index` and the next. `seen` is their pair of fluxes as their ranges show it."""

    statement: Statement
    index: int
    left: StretchFlux
    right: StretchFlux
    seen: FluxPair

    @property
    def at(self) -> float:
        return self.left.stretch.hi

    @property
    def request(self) -> Request:
        return self.statement.requests[self.index]

    @property
    def moves(self) -> bool:
        """Whether a flux here varies in time. What follows is for those that do not."""
        return any(q.origin and q.origin.motion for q in (self.seen.g, self.seen.f))

    @property
    def identical(self) -> bool:
        """Whether the two fluxes are one, at all times."""
        if not self.moves:
            return self.seen.identical
        schedule = Schedule(self.seen.g, self.seen.f, self.request.table, True)
        return not schedule.crossings(survey_times(schedule.g, schedule.f)).first.any()

    @cached_property
    def in_doubt(self) -> bool:
        """Whether other ranges might show another connection."""
        seen, g, f = self.seen, self.seen.g, self.seen.f
        if self.statement.forcing.joints[self.index].viscous:
            return False
        if seen.bell is None:
            return bool(self.request.chosen) or not seen.identical
        if g.turning_points and f.turning_points:
            asked = self.request.chosen or self.request.table.type
            return not (asked or self.left.states.invariant or seen.undercompressive is None)
        if self.request.chosen:
            return True
        if g.turning_points or f.turning_points:
            return g.faces_away(-1) or f.faces_away(1)
        return g.rises_first != f.rises_first and not seen.identical

    @property
    def bell(self) -> bool | None:
        """Whether the fluxes meet as bells or as convex type; None if as neither."""
        return self.statement.traces.joints[self.index] if self.in_doubt else self.seen.bell

    @property
    def served(self) -> bool:
        """Whether these ranges show enough of the fluxes, and no more."""
        if not self.in_doubt or self.bell is None:
            return True
        if FluxPair(self.seen.g, self.seen.f, self.bell).bell != self.bell:
            return False
        after = (self.index + 1) % len(self.statement.stretches)
        return self.left.states.rule == GIVEN or (
            holds(self.statement, self.index, self.left)
            and holds(self.statement, after, self.right)
        )

    @property
    def meaningless(self) -> bool:
        """Whether the ranges show (A,B) connections that the formulas do not have."""
        return self.bell is None and self.seen.bell is not None and not self.request.chosen

    @cached_property
    def _bounded(self) -> bool:
        """Whether a flux that never turns has only the end of flux.range for its capacity, and
        the two fluxes agree there. That is the vanishing-viscosity solution, as for -u beside
        u (1 - u) on [0, 1], where the optimal one would drain the left side below 0."""
        if self.left.states.rule != GIVEN or self.request.chosen or not self.in_doubt:
            return False
        flux_pair = FluxPair(self.seen.g, self.seen.f, self.bell is True)
        if self.bell is None or not flux_pair.capped_by_range:
            return False
        g, f = flux_pair.g, flux_pair.f
        return any(
            q.faces_away(side)
            and q.at(theta) == flux_pair.optimal
            and abs(g.at(theta) - f.at(theta)) <= flux_pair.slack
            and not ladder.Beyond(stretch_flux, side, self.bell).turns
            for q, stretch_flux, side, theta in zip(
                (g, f), (self.left, self.right), (-1, 1), flux_pair.thetas
            )
        )

    def interface(self) -> Interface:
        statement, request, flux_pair = self.statement, self.request, self.seen
        if self.meaningless:
            if request.table.type is None or self.left.states.rule == TRACES:
                request = VISCOUS
        elif self._bounded:
            flux_pair = FluxPair(flux_pair.g, flux_pair.f, self.bell is True)
        elif self.bell is not None and not statement.forcing.joints[self.index].viscous:
            flux_pair = self._with_capacities(FluxPair(flux_pair.g, flux_pair.f, self.bell))
        self._check_room(flux_pair)
        return connect(
            self.at,
            flux_pair,
            request,
            statement.settings,
            statement.scheme,
            statement.diffuses_across(self.index),
        )

    def _check_room(self, flux_pair: FluxPair) -> None:
        """Blame a given range, and not the level, if a wider one would hold its A and B."""
        states, caps = self.left.states, self.statement.forcing.joints[self.index].caps
        if states.rule != GIVEN or flux_pair.bell is None or self.request.chosen != "flux":
            return
        sign = 1 if flux_pair.bell else -1
        tight = [
            cap for cap in caps if 0 <= sign * cap < sign * flux_pair.tightest - flux_pair.slack
        ]
        if tight and self.at not in self.statement.traces.unbounded:
            spans = self.statement.traces.spans
            lo, hi = min(low for low, _ in spans), max(high for _, high in spans)
            raise fault(
                "flux.range",
                f"a flow of {tight[0]:.6g} through x = {self.at:g} takes states outside it; "
                f"leave it out, or widen it to hold [{lo:.6g}, {hi:.6g}]",
            )

    def _with_capacities(self, flux_pair: FluxPair) -> FluxPair:
        """Where the end of a range would stand in for a capacity, and so cap the flow, the flux
        is followed beyond it. A solution that needs those states then leaves the range."""
        bell, shapes = flux_pair.bell, {-1: flux_pair.g, 1: flux_pair.f}
        own = self.left.states.rule == TRACES
        # On a common range with all waves one way, what such a cap holds back piles up.
        if bell is None or not (own or self.in_doubt):
            return flux_pair
        tighter, looser = (min, max) if bell else (max, min)
        beyond: dict[int, ladder.Beyond] = {}
        for (side, q), stretch_flux in zip(shapes.items(), (self.left, self.right)):
            if q.faces_away(side) or (own and not q.turning_points):
                # Even a level that cannot bind enters Engquist and Osher's flux.
                further = ladder.Beyond(stretch_flux, side, bell)
                beyond |= {side: further} if q.faces_away(side) or further.turns else {}
        if not beyond:
            return flux_pair
        levels = [
            beyond[side].capacity if side in beyond else q.at(q.turns(bell)[0][0])
            for side, q in shapes.items()
        ]
        caps = self.statement.forcing.joints[self.index].caps
        level = tighter([*levels, looser(caps)] if caps else levels)
        shapes |= {side: each.shape(level) for side, each in beyond.items()}
        return FluxPair(shapes[-1], shapes[1], bell)

    def notes(self, interface: Interface) -> list[str]:
        if self._bounded:
            return [
                f"The optimal connection at x = {self.at:g} needs states outside flux.range, so "
                'this is the solution of vanishing viscosity. Set connection.type = "vanishing-'
                'viscosity" to say so, or widen flux.range.'
            ]
        if not (self.meaningless and self.request.table.type == OPTIMAL):
            return []
        outcome = (
            "the solution depends on the range"
            if interface.kind == OPTIMAL
            else "vanishing viscosity is used"
        )
        return [
            f"The optimal connection has no meaning at x = {self.at:g}, where the fluxes do not "
            f"both have one maximum, or one minimum: {outcome}. Remove {self.request.key}.type, "
            'or set it to "vanishing-viscosity".'
        ]


def meetings(statement: Statement, stretch_fluxes: Sequence[StretchFlux]) -> list[Meeting]:
    bell = default_bell(stretch_fluxes)
    lefts = [
        _fed(statement, index, stretch_fluxes[index]) for index in range(len(statement.requests))
    ]
    return [
        Meeting(statement, index, left, right, FluxPair(left.right, right.left, bell))
        for index, (left, right) in enumerate(zip(lefts, [*stretch_fluxes[1:], stretch_fluxes[0]]))
    ]


def _fed(statement: Statement, index: int, stretch_flux: StretchFlux) -> StretchFlux:
    """The flux at the right end of a stretch, with that of a forced inlet there."""
    own, feed = stretch_flux.stretch, statement.feed(index)
    if feed is None:
        return stretch_flux
    tree = own.tree_in_time(float(own.ends[1])) + feed
    stretch = Stretch(tree, own.lo, own.hi, own.key, end=statement.settings.time.end)
    return StretchFlux(stretch, stretch_flux.states)
