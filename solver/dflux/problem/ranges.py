"""The range of each stretch: one for all where a rule gives it, and else each its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from dflux.errors import Faults, RunError
from dflux.flux import ladder
from dflux.flux.range import GIVEN, Evidence, Range, common_states
from dflux.flux.shape import Shape
from dflux.flux.stretch_flux import StretchFlux
from dflux.problem import checks
from dflux.problem.meaning import meetings
from dflux.problem.statement import Statement

_RUNGS = 80
_RUNGS_IF_PILING = 16  # what piles up in a cell has no limit, and each rung shortens the step


class Move(NamedTuple):
    """One widening of the range of a stretch."""

    stretch: int
    upwards: bool


OWN = Move(-1, False)  # from a common range to each stretch's own


def common_range(statement: Statement) -> Range | None:
    forcing, initial = statement.forcing, statement.initial
    levels = [*statement.imposed_levels]
    for stretch in statement.stretches:
        rows = stretch.rows(stretch.samples(initial.tree))
        values = rows.value(initial(rows.x))
        levels += [float(values.min()), float(values.max())]
    surveys = [stretch.survey for stretch in statement.stretches]
    evidence = Evidence(surveys, statement.extent, levels, "closed" in statement.sides)
    chosen = any(request.chosen for request in statement.requests)
    single = len(surveys) == 1 and surveys[0].stretch.uniform and not chosen
    return common_states(evidence, forcing, single)


def fluxes_on(statement: Statement, states: Range) -> list[StretchFlux]:
    faults = Faults()
    stretch_fluxes = []
    for stretch in statement.stretches:
        with faults.gather():
            own = ladder.where_defined(stretch, states) if states.rule == GIVEN else states
            stretch_fluxes.append(StretchFlux(stretch, own))
            checks.defined(stretch, own)
    faults.raise_any()
    return stretch_fluxes


def own_fluxes(statement: Statement, moves: Sequence[Move]) -> list[StretchFlux]:
    """Each flux on the states that can occur in its stretch, widened by `moves`."""
    lo, hi = statement.extent
    limits, scale = statement.forcing.limits, max(abs(lo), abs(hi))
    faults = Faults()
    stretch_fluxes = []
    for stretch, span in zip(statement.stretches, statement.traces.spans):
        with faults.gather():
            if lo < hi:  # so that no range is cut to dodge a mistake among the data
                Shape(stretch.tree_at(float(stretch.ends[0])), lo, hi).check_steps(stretch.key)
            stretch_fluxes.append(ladder.with_margin(stretch, span, limits, scale))
    faults.raise_any()
    stretch_fluxes = _shared(statement, stretch_fluxes)
    for count, move in enumerate(moves):
        if move != OWN:
            stretch_fluxes = climbed(statement, stretch_fluxes, moves[:count], move)
    return stretch_fluxes


def check_loose(stretch_flux: StretchFlux, upwards: bool) -> None:
    states, stretch = stretch_flux.states, stretch_flux.stretch
    if not states.loose[upwards]:
        raise RunError(
            f"the solution passes u = {states.hi if upwards else states.lo:.6g} between "
            f"x = {stretch.lo:g} and {stretch.hi:g}; give a wider flux.range"
        )


def climbed(
    statement: Statement, stretch_fluxes: Sequence[StretchFlux], before: Sequence[Move], move: Move
) -> list[StretchFlux]:
    """The fluxes after one more move. Raises RunError if the range cannot be widened so."""
    stretch_flux = stretch_fluxes[move.stretch]
    states, stretch = stretch_flux.states, stretch_flux.stretch
    end = states.hi if move.upwards else states.lo
    place = f"between x = {stretch.lo:g} and {stretch.hi:g}"
    spreads = statement.equation.diffusion or statement.epsilon  # so that nothing piles up
    unbounded = statement.traces.unbounded and not spreads
    check_loose(stretch_flux, move.upwards)
    if Counter(before)[move] >= (_RUNGS_IF_PILING if unbounded else _RUNGS):
        raise RunError(
            f"the solution grows without bound {place}, past u = {end:.6g}; "
            "to go on, give the states that u may take in flux.range"
        )
    wider = ladder.next_rung(stretch_flux, move.upwards, statement.forcing.limits)
    if wider is None:
        raise RunError(
            f"the solution passes u = {end:.6g} {place}, and beyond that {stretch.key} is "
            "undefined, or has no finite slope; extend the formula, or check the data and the ends"
        )
    return _shared(
        statement, [*stretch_fluxes[: move.stretch], wider, *stretch_fluxes[move.stretch + 1 :]]
    )


def _shared(statement: Statement, stretch_fluxes: list[StretchFlux]) -> list[StretchFlux]:
    """Under vanishing viscosity a layer joins the two traces, and both fluxes act all through
    it. So stretches that meet in that way, or with one flux, take one range."""
    groups = [[0]]
    for meeting in meetings(statement, stretch_fluxes):
        after = (meeting.index + 1) % len(stretch_fluxes)
        joined = statement.traces.joints[meeting.index] is None or meeting.identical
        if after:
            groups += [] if joined else [[]]
            groups[-1].append(after)
        elif joined and len(groups) > 1:
            groups[0] += groups.pop()
    for group in groups:
        for index, stretch_flux in zip(
            group, ladder.shared([stretch_fluxes[i] for i in group], statement.forcing.limits)
        ):
            stretch_fluxes[index] = stretch_flux
    return stretch_fluxes
