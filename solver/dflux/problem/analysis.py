"""The fluxes of a problem on their ranges, and the connections between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dflux.config.model import OPTIMAL
from dflux.errors import ConfigError, Faults, Issue
from dflux.flux.medium import Medium
from dflux.flux.shape import MANY
from dflux.flux.states import DATA, GIVEN, STATIONARY, TRACES
from dflux.problem import checks
from dflux.problem.connections import named
from dflux.problem.interface import Interface
from dflux.problem.meaning import default_bell, meetings
from dflux.problem.moments import Moments
from dflux.problem.ranges import Move, common_range, media_on, own_media
from dflux.problem.statement import Statement
from dflux.problem.within import served_within, within


@dataclass(frozen=True)
class Analysis:
    """interfaces: at the right end of each stretch, if it has one. within: for each stretch,
    whether its cells meet as bells, as convex type or (None) as neither. issues: the faults that
    the analysis could go on past."""

    media: list[Medium]
    interfaces: list[Interface]
    within: list[bool | None]
    notes: list[str]
    issues: list[Issue]


def analyse(statement: Statement, moves: Sequence[Move]) -> Analysis:
    """On one range for all stretches, if that serves, and else on one for each."""
    beta = statement.settings.flux.beta
    if beta is not None:
        checks.beta_increases(beta, statement.domain, statement.extent)
    checks.flux_at_data(statement.stretches, statement.initial, statement.forcing.held)
    found = None if moves else _on_common_range(statement)
    return found or connected(Moments(statement, own_media(statement, moves)))


def _on_common_range(statement: Statement) -> Analysis | None:
    states = common_range(statement)
    if states is None:
        return None
    try:
        media = media_on(statement, states)
        if (beta := statement.settings.flux.beta) is not None:
            checks.beta_increases(beta, statement.domain, (states.lo, states.hi))
    except ConfigError:
        if states.rule in (GIVEN, DATA):
            raise
        return None  # the fault may lie at states that never occur
    if states.rule == STATIONARY and any(_swamped(medium, statement) for medium in media):
        return None
    moments = Moments(statement, media)
    if not all(map(moments.served, meetings(statement, media))):
        return None
    for index, medium in enumerate(media):
        narrowable = states.rule != GIVEN or medium.kind == MANY
        if narrowable and not served_within(statement, index, medium):
            return None
    found = connected(moments)
    # A level that does not fit may only lack room, unless the range runs from empty to full.
    full = all(abs(q.at(u)) <= q.noise for q in (m.left for m in media) for u in (q.lo, q.hi))
    return None if found.issues and not (full or states.rule == GIVEN) else found


def _swamped(medium: Medium, statement: Statement) -> bool:
    """Whether the flux is so large somewhere in the range that it is mere noise on the data."""
    size = np.abs(medium.left.value(np.linspace(*statement.extent, 17))).max()
    return bool(0 < size < 1e-9 * medium.left.scale)


def connected(moments: Moments) -> Analysis:
    statement, media = moments.statement, [*moments.media]
    faults = Faults()
    interfaces, notes = [], []
    for meeting in meetings(statement, media):
        seam = meeting.index == len(media) - 1
        if seam and meeting.identical and not meeting.request.chosen:
            continue
        try:
            interface, warnings = moments.connect(meeting)
            interfaces.append(interface)
            notes += warnings
        except ConfigError as error:
            faults.issues += error.issues
            interfaces.append(named(meeting.at, meeting.seen, OPTIMAL))
    bell = default_bell(media)
    kinds = [within(statement, index, medium, bell) for index, medium in enumerate(media)]
    with faults.gather():
        checks.scheme_fits(statement.settings, statement.scheme, media, kinds, interfaces)
    return Analysis(media, interfaces, kinds, notes + _warnings(statement, media), faults.issues)


def _warnings(statement: Statement, media: Sequence[Medium]) -> list[str]:
    states = media[0].states
    if states.rule == GIVEN:
        return [
            f"Between x = {medium.stretch.lo:g} and {medium.stretch.hi:g} the solution may need "
            "states outside flux.range, which would then cap the flow; widen it, or leave it out."
            for index, medium in enumerate(media)
            if not served_within(statement, index, medium)
        ]
    walled = any(states.loose) and statement.forcing.loads
    if statement.diffusive or statement.forcing.unforeseen or not (walled or states.rule == TRACES):
        return []
    return [
        f"More may arrive at x = {at:g} than any state can carry off. It then piles up in one "
        "cell, the higher the finer the grid."
        for at in statement.traces.unbounded[:3]
    ]
