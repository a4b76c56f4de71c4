"""The fluxes of a problem on their ranges, and the connections between them."""

from collections.abc import Sequence
from dataclasses import dataclass

from dflux.connections.interface import ConnectionKind, Interface
from dflux.errors import ConfigError, Faults, Issue
from dflux.problem import checks
from dflux.problem.connections import named
from dflux.problem.interface_analysis import usual_orientation
from dflux.problem.interface_finder import InterfaceFinder
from dflux.problem.statement import Statement
from dflux.problem.within import inner_orientation, range_suffices_within
from dflux.ranges.finder import RangeFinder
from dflux.ranges.stretch_flux import StretchFlux
from dflux.ranges.widening import Move
from dflux.schemes.flux import Orientation


@dataclass(frozen=True)
class Analysis:
    """What the fluxes of a problem look like, and how they meet.

    interfaces: the one at the right end of each stretch that has one.
    inner_orientations: for each stretch, whether its cells meet as bells, as convex type or
        (None) as neither.
    issues: the faults that the analysis could go on past.
    """

    stretch_fluxes: list[StretchFlux]
    interfaces: list[Interface]
    inner_orientations: list[Orientation | None]
    notes: list[str]
    issues: list[Issue]
    interface_finder: InterfaceFinder


def analyse(statement: Statement, ranges: RangeFinder, moves: Sequence[Move]) -> Analysis:
    """On one range for all stretches, if that serves, and else on one for each."""
    beta = statement.settings.flux.beta
    if beta is not None:
        checks.beta_increases(beta, statement.domain, statement.extent)
    checks.flux_at_data(statement.stretches, statement.initial, ranges.forcing.states)
    if not moves and (analysis := _on_common_range(statement, ranges)):
        return analysis
    analysis = analyse_on(InterfaceFinder(statement, ranges, ranges.own(moves)))
    for first in ranges.first_ranges:
        if analysis.issues and first.flux_fault:
            raise first.flux_fault  # The connection needs the states at which the flux fails.
    return analysis


def _on_common_range(statement: Statement, ranges: RangeFinder) -> Analysis | None:
    fluxes = ranges.common()
    if fluxes is None:
        return None
    states = fluxes[0].states
    if (beta := statement.settings.flux.beta) is not None:
        try:
            checks.beta_increases(beta, statement.domain, states.span)
        except ConfigError:
            return None  # It does increase on the data, and the rest may never occur.
    finder = InterfaceFinder(statement, ranges, fluxes)
    if not all(map(finder.ranges_suffice, range(len(finder.analyses)))):
        return None
    if not all(range_suffices_within(statement, ranges, *each) for each in enumerate(fluxes)):
        return None
    analysis = analyse_on(finder)
    # A connection that does not fit may only lack room, unless no other range would give it more.
    if analysis.issues and not (states.is_prescribed or all(map(_runs_from_empty_to_full, fluxes))):
        return None
    return analysis


def _runs_from_empty_to_full(stretch_flux: StretchFlux) -> bool:
    q = stretch_flux.left
    return abs(q.at(q.lo)) <= q.noise and abs(q.at(q.hi)) <= q.noise


def analyse_on(finder: InterfaceFinder) -> Analysis:
    """The analysis on the ranges that `finder` was given."""
    statement, ranges, fluxes = finder.statement, finder.ranges, list(finder.stretch_fluxes)
    faults = Faults()
    interfaces, notes = [], []
    for index, each in enumerate(finder.analyses):
        if finder.is_seamless(index):
            continue
        try:
            interface, warnings = finder.interface(index)
            notes += warnings
        except ConfigError as error:
            faults.issues += error.issues
            interface = named(each.at, each.on_ranges, ConnectionKind.OPTIMAL)
        interfaces.append(interface)
    usual = usual_orientation(fluxes)
    inner = [
        inner_orientation(statement, ranges, index, flux, usual)
        for index, flux in enumerate(fluxes)
    ]
    with faults.gather():
        settings = statement.settings
        checks.connection_has_effect(settings, statement.scheme, fluxes[0].stretch, inner[0])
        checks.smoothing_fits(settings, interfaces)
    notes += _pile_up_warnings(statement, ranges, fluxes[0])
    return Analysis(fluxes, interfaces, inner, notes, faults.issues, finder)


def _pile_up_warnings(statement: Statement, ranges: RangeFinder, flux: StretchFlux) -> list[str]:
    if statement.diffusive:
        return []
    # A range that all stretches share rules out a pile-up, except at a wall.
    if not (flux.states.is_tight or (ranges.forcing.fluxes and not flux.states.is_fixed)):
        return []
    places = ranges.traces.pile_ups
    if ranges.forcing.unforeseen:
        # A source or a ramp changes what the ends and the ramps have to carry. Those places are
        # watched during the run instead, by `discrete.pile_up`.
        ramps = [statement.knots[index + 1] for index in statement.ramps]
        places = [at for at in places if at not in (*statement.domain, *ramps)]
    return [
        f"More may arrive at x = {at:g} than any state can carry off. It then piles up in one "
        "cell, the higher the finer the grid."
        for at in places[:3]
    ]
