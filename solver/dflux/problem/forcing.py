"""All that the range must allow for. A new kind of end, or term, adds its part here."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dflux.config.model import VANISHING_VISCOSITY
from dflux.config.tables.grid import FlowTable
from dflux.flux.forcing import Forcing, Held, Joint, Load
from dflux.flux.profile import Profile
from dflux.formula.tree import Node

if TYPE_CHECKING:
    from dflux.problem.statement import Statement


def gather(statement: Statement) -> Forcing:
    count, joints = len(statement.stretches), range(len(statement.requests))
    held = [Held(end % count, end, u) for end, ends in statement.boundary_extents for u in ends]
    held += [each for index in joints for each in _named(statement, index)]
    held += [each for index in joints for each in _joined(statement, index)]
    merging = [index for index in statement.ramps if statement.feed(index) is None]
    mixing = statement.scheme.staggered or statement.epsilon > 0
    return Forcing(
        held=tuple(held),
        loads=(*_at_ends(statement), *_at_ramps(statement, merging)),
        joints=tuple(_joint(statement, index, mixing) for index in joints),
        limits=statement.settings.flux.range or (-math.inf, math.inf),
        mixing=mixing,
        unforeseen=bool(merging or statement.equation.source),
        timed=statement.moving,
    )


def _extremes(statement: Statement, signal: Node) -> tuple[float, ...]:
    return tuple(dict.fromkeys(Profile.in_time(signal, statement.settings.time.end).extent))


def _at_ends(statement: Statement) -> Iterator[Load]:
    for end, side in zip((0, -1), statement.sides):
        stretch = end % len(statement.stretches)
        if side == "closed":
            yield Load(stretch, end, 0.0, True)
        elif isinstance(side, FlowTable):
            yield from (Load(stretch, end, q, False) for q in _extremes(statement, side.flux))


def _at_ramps(statement: Statement, merging: list[int]) -> Iterator[Load]:
    """A ramp can bring the road before it to a halt, and empty the one after it."""
    for index in merging:
        for place in ((index, -1), (index + 1, 0)):
            if statement.opening(*place).jams:
                yield Load(*place, 0.0, False)


def _named(statement: Statement, index: int) -> list[Held]:
    """A and B, if the connection at the right end of a stretch gives them."""
    table, after = statement.requests[index].table, (index + 1) % len(statement.stretches)
    places = ((index, -1, table.A), (after, 0, table.B))
    return [Held(stretch, end, u) for stretch, end, u in places if u is not None]


def _joined(statement: Statement, index: int) -> list[Held]:
    """A continuous quantity may join any state of its range to any other."""
    if not (quantity := statement.requests[index].quantity):
        return []
    places = ((index, -1), ((index + 1) % len(statement.stretches), 0))
    ends = [Held(*place, u) for place in places for u in (quantity.lo, quantity.hi)]
    return [each for each in ends if math.isfinite(statement.flux_at(each))]


def _joint(statement: Statement, index: int, mixing: bool) -> Joint:
    table, feed = statement.requests[index].table, statement.feed(index)
    gains = (0.0,) if feed is None else _extremes(statement, feed)
    caps = [
        statement.flux_at(state) + (gain if state.end else 0.0)
        for state in _named(statement, index)
        for gain in gains
    ]
    caps += _extremes(statement, table.flux) if table.flux is not None else ()
    viscous = mixing or statement.diffuses_across(index) or table.type == VANISHING_VISCOSITY
    viscous |= table.continuous is not None
    return Joint(index, viscous, tuple(dict.fromkeys(filter(math.isfinite, caps))), gains)
