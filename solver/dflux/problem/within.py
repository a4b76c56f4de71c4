"""How the cells of a stretch meet one another, where its flux varies in x."""

from dflux.flux.range import GIVEN
from dflux.flux.shape import BELL, CONVEX, MANY, MONOTONE
from dflux.flux.stretch_flux import StretchFlux
from dflux.problem.statement import Statement


def holds(statement: Statement, index: int, stretch_flux: StretchFlux) -> bool:
    """Whether the range has all the states that can occur in the stretch."""
    lo, hi = statement.traces.spans[index]
    slack = 1e-9 * (stretch_flux.states.hi - stretch_flux.states.lo)
    return stretch_flux.states.lo - slack <= lo and hi <= stretch_flux.states.hi + slack


def within(
    statement: Statement, index: int, stretch_flux: StretchFlux, default: bool
) -> bool | None:
    """Whether the cells of a stretch meet one another as bells or as convex type. None if the
    optimal connection means nothing between them."""
    if stretch_flux.stretch.uniform or not statement.scheme.varying:
        return default
    if stretch_flux.kind == MONOTONE and stretch_flux.one_way:
        return default
    if stretch_flux.motion:
        # The watch would not see the end of the range cap a cell that has no turn.
        whole = stretch_flux.kind in (BELL, CONVEX) and (
            stretch_flux.turns_everywhere or stretch_flux.stretch.jumps
        )
        return stretch_flux.kind == BELL if whole else None
    if stretch_flux.kind == MONOTONE:
        return statement.traces.within[index]
    if stretch_flux.kind == MANY:
        # A coefficient may move the jam, past which the formula turns again and no state goes.
        strays = statement.forcing.unforeseen or statement.diffusive
        bell = None if strays else statement.traces.within[index]
        return bell if bell is not None and stretch_flux.has_first_hump(bell) else None
    return stretch_flux.kind == BELL


def served_within(statement: Statement, index: int, stretch_flux: StretchFlux) -> bool:
    """Whether the range shows each cell of a stretch its own hump, and no other."""
    if stretch_flux.stretch.uniform or not statement.scheme.varying:
        return True
    if stretch_flux.motion:
        return stretch_flux.states.rule == GIVEN or holds(statement, index, stretch_flux)
    if stretch_flux.kind == MANY:
        return statement.traces.within[index] is None
    if stretch_flux.turns_everywhere or (stretch_flux.kind == MONOTONE and stretch_flux.one_way):
        return True
    return statement.traces.within[index] is None or holds(statement, index, stretch_flux)
