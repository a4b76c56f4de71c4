"""What the connection at each interface means. That belongs to the formulas, not to the range."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dflux.config.model import OPTIMAL
from dflux.errors import fault
from dflux.flux import ladder
from dflux.flux.medium import Medium
from dflux.flux.shape import BELL, CONVEX
from dflux.flux.states import GIVEN, TRACES
from dflux.flux.stretch import Stretch
from dflux.problem.connections import VISCOUS, connect
from dflux.problem.interface import Geometry, Interface
from dflux.problem.request import Request
from dflux.problem.schedule import Schedule, survey_times
from dflux.problem.statement import Statement
from dflux.problem.within import holds


def default_bell(media: Sequence[Medium]) -> bool:
    """How to take a monotone flux where nothing depends on it: as the other fluxes are."""
    kinds = {medium.kind for medium in media}
    return BELL in kinds or CONVEX not in kinds


@dataclass(frozen=True)
class Meeting:
    """The stretch `index` and the next. `seen` is their geometry as their ranges show it."""

    statement: Statement
    index: int
    left: Medium
    right: Medium
    seen: Geometry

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
        if Geometry(self.seen.g, self.seen.f, self.bell).bell != self.bell:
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
        geometry = Geometry(self.seen.g, self.seen.f, self.bell is True)
        if self.bell is None or not geometry.capped_by_range:
            return False
        g, f = geometry.g, geometry.f
        return any(
            q.faces_away(side)
            and q.at(theta) == geometry.optimal
            and abs(g.at(theta) - f.at(theta)) <= geometry.slack
            and not ladder.Beyond(medium, side, self.bell).turns
            for q, medium, side, theta in zip(
                (g, f), (self.left, self.right), (-1, 1), geometry.thetas
            )
        )

    def interface(self) -> Interface:
        statement, request, geometry = self.statement, self.request, self.seen
        if self.meaningless:
            if request.table.type is None or self.left.states.rule == TRACES:
                request = VISCOUS
        elif self._bounded:
            geometry = Geometry(geometry.g, geometry.f, self.bell is True)
        elif self.bell is not None and not statement.forcing.joints[self.index].viscous:
            geometry = self._with_capacities(Geometry(geometry.g, geometry.f, self.bell))
        self._check_room(geometry)
        return connect(
            self.at,
            geometry,
            request,
            statement.settings,
            statement.scheme,
            statement.diffuses_across(self.index),
        )

    def _check_room(self, geometry: Geometry) -> None:
        """Blame a given range, and not the level, if a wider one would hold its A and B."""
        states, caps = self.left.states, self.statement.forcing.joints[self.index].caps
        if states.rule != GIVEN or geometry.bell is None or self.request.chosen != "flux":
            return
        sign = 1 if geometry.bell else -1
        tight = [cap for cap in caps if 0 <= sign * cap < sign * geometry.tightest - geometry.slack]
        if tight and self.at not in self.statement.traces.unbounded:
            spans = self.statement.traces.spans
            lo, hi = min(low for low, _ in spans), max(high for _, high in spans)
            raise fault(
                "flux.range",
                f"a flow of {tight[0]:.6g} through x = {self.at:g} takes states outside it; "
                f"leave it out, or widen it to hold [{lo:.6g}, {hi:.6g}]",
            )

    def _with_capacities(self, geometry: Geometry) -> Geometry:
        """Where the end of a range would stand in for a capacity, and so cap the flow, the flux
        is followed beyond it. A solution that needs those states then leaves the range."""
        bell, shapes = geometry.bell, {-1: geometry.g, 1: geometry.f}
        own = self.left.states.rule == TRACES
        # On a common range with all waves one way, what such a cap holds back piles up.
        if bell is None or not (own or self.in_doubt):
            return geometry
        tighter, looser = (min, max) if bell else (max, min)
        beyond: dict[int, ladder.Beyond] = {}
        for (side, q), medium in zip(shapes.items(), (self.left, self.right)):
            if q.faces_away(side) or (own and not q.turning_points):
                # Even a level that cannot bind enters Engquist and Osher's flux.
                further = ladder.Beyond(medium, side, bell)
                beyond |= {side: further} if q.faces_away(side) or further.turns else {}
        if not beyond:
            return geometry
        levels = [
            beyond[side].capacity if side in beyond else q.at(q.turns(bell)[0][0])
            for side, q in shapes.items()
        ]
        caps = self.statement.forcing.joints[self.index].caps
        level = tighter([*levels, looser(caps)] if caps else levels)
        shapes |= {side: each.shape(level) for side, each in beyond.items()}
        return Geometry(shapes[-1], shapes[1], bell)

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


def meetings(statement: Statement, media: Sequence[Medium]) -> list[Meeting]:
    bell = default_bell(media)
    lefts = [_fed(statement, index, media[index]) for index in range(len(statement.requests))]
    return [
        Meeting(statement, index, left, right, Geometry(left.right, right.left, bell))
        for index, (left, right) in enumerate(zip(lefts, [*media[1:], media[0]]))
    ]


def _fed(statement: Statement, index: int, medium: Medium) -> Medium:
    """The flux at the right end of a stretch, with that of a forced inlet there."""
    own, feed = medium.stretch, statement.feed(index)
    if feed is None:
        return medium
    tree = own.tree_in_time(float(own.ends[1])) + feed
    stretch = Stretch(tree, own.lo, own.hi, own.key, end=statement.settings.time.end)
    return Medium(stretch, medium.states)
