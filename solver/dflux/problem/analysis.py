"""The fluxes of a problem on their ranges, and the connections between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dflux.config.model import OPTIMAL
from dflux.errors import ConfigError, Faults, Issue
from dflux.flux.range import DATA, GIVEN, STATIONARY, TRACES
from dflux.flux.shape import MANY
from dflux.flux.stretch_flux import StretchFlux
from dflux.problem import checks
from dflux.problem.connections import named
from dflux.problem.interface import Interface
from dflux.problem.meaning import default_bell, meetings
from dflux.problem.moments import Moments
from dflux.problem.ranges import Move, common_range, fluxes_on, own_fluxes
from dflux.problem.statement import Statement
from dflux.problem.within import served_within, within


@dataclass(frozen=True)
class Analysis:
    """interfaces: at the right end of each stretch, if it has one. within: for each stretch,
    whether its cells meet as bells, as convex type or (None) as neither. issues: the faults that
    the analysis could go on past."""

    stretch_fluxes: list[StretchFlux]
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
    return found or connected(Moments(statement, own_fluxes(statement, moves)))


def _on_common_range(statement: Statement) -> Analysis | None:
    states = common_range(statement)
    if states is None:
        return None
    try:
        stretch_fluxes = fluxes_on(statement, states)
        if (beta := statement.settings.flux.beta) is not None:
            checks.beta_increases(beta, statement.domain, (states.lo, states.hi))
    except ConfigError:
        if states.rule in (GIVEN, DATA):
            raise
        return None  # the fault may lie at states that never occur
    if states.rule == STATIONARY and any(
        _swamped(stretch_flux, statement) for stretch_flux in stretch_fluxes
    ):
        return None
    moments = Moments(statement, stretch_fluxes)
    if not all(map(moments.served, meetings(statement, stretch_fluxes))):
        return None
    for index, stretch_flux in enumerate(stretch_fluxes):
        narrowable = states.rule != GIVEN or stretch_flux.kind == MANY
        if narrowable and not served_within(statement, index, stretch_flux):
            return None
    found = connected(moments)
    # A level that does not fit may only lack room, unless the range runs from empty to full.
    full = all(
        abs(q.at(u)) <= q.noise for q in (m.left for m in stretch_fluxes) for u in (q.lo, q.hi)
    )
    return None if found.issues and not (full or states.rule == GIVEN) else found


def _swamped(stretch_flux: StretchFlux, statement: Statement) -> bool:
    """Whether the flux is so large somewhere in the range that it is mere noise on the data."""
    size = np.abs(stretch_flux.left.value(np.linspace(*statement.extent, 17))).max()
    return bool(0 < size < 1e-9 * stretch_flux.left.scale)


def connected(moments: Moments) -> Analysis:
    statement, stretch_fluxes = moments.statement, [*moments.stretch_fluxes]
    faults = Faults()
    interfaces, notes = [], []
    for meeting in meetings(statement, stretch_fluxes):
        seam = meeting.index == len(stretch_fluxes) - 1
        if seam and meeting.identical and not meeting.request.chosen:
            continue
        try:
            interface, warnings = moments.connect(meeting)
            interfaces.append(interface)
            notes += warnings
        except ConfigError as error:
            faults.issues += error.issues
            interfaces.append(named(meeting.at, meeting.seen, OPTIMAL))
    bell = default_bell(stretch_fluxes)
    kinds = [
        within(statement, index, stretch_flux, bell)
        for index, stretch_flux in enumerate(stretch_fluxes)
    ]
    with faults.gather():
        checks.scheme_fits(statement.settings, statement.scheme, stretch_fluxes, kinds, interfaces)
    return Analysis(
        stretch_fluxes,
        interfaces,
        kinds,
        notes + _warnings(statement, stretch_fluxes),
        faults.issues,
    )


def _warnings(statement: Statement, stretch_fluxes: Sequence[StretchFlux]) -> list[str]:
    states = stretch_fluxes[0].states
    if states.rule == GIVEN:
        return [
            f"Between x = {flux.stretch.lo:g} and {flux.stretch.hi:g} the solution may need "
            "states outside flux.range, which would then cap the flow; widen it, or leave it out."
            for index, flux in enumerate(stretch_fluxes)
            if not served_within(statement, index, flux)
        ]
    walled = any(states.loose) and statement.forcing.loads
    if statement.diffusive or statement.forcing.unforeseen or not (walled or states.rule == TRACES):
        return []
    return [
        f"More may arrive at x = {at:g} than any state can carry off. It then piles up in one "
        "cell, the higher the finer the grid."
        for at in statement.traces.unbounded[:3]
    ]
