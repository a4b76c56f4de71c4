"""How the cells of a stretch meet one another, where its flux varies in x."""

from dflux.flux.medium import Medium
from dflux.flux.shape import BELL, CONVEX, MANY, MONOTONE
from dflux.flux.states import GIVEN
from dflux.problem.statement import Statement


def holds(statement: Statement, index: int, medium: Medium) -> bool:
    """Whether the range has all the states that can occur in the stretch."""
    lo, hi = statement.traces.spans[index]
    slack = 1e-9 * (medium.states.hi - medium.states.lo)
    return medium.states.lo - slack <= lo and hi <= medium.states.hi + slack


def within(statement: Statement, index: int, medium: Medium, default: bool) -> bool | None:
    """Whether the cells of a stretch meet one another as bells or as convex type. None if the
    optimal connection means nothing between them."""
    if medium.stretch.uniform or not statement.scheme.varying:
        return default
    if medium.kind == MONOTONE and medium.one_way:
        return default
    if medium.motion:  # the watch would not see the end of the range cap a cell that has no turn
        whole = medium.kind in (BELL, CONVEX) and (medium.turns_everywhere or medium.stretch.jumps)
        return medium.kind == BELL if whole else None
    if medium.kind == MONOTONE:
        return statement.traces.within[index]
    if medium.kind == MANY:
        # A coefficient may move the jam, past which the formula turns again and no state goes.
        strays = statement.forcing.unforeseen or statement.diffusive
        bell = None if strays else statement.traces.within[index]
        return bell if bell is not None and medium.has_first_hump(bell) else None
    return medium.kind == BELL


def served_within(statement: Statement, index: int, medium: Medium) -> bool:
    """Whether the range shows each cell of a stretch its own hump, and no other."""
    if medium.stretch.uniform or not statement.scheme.varying:
        return True
    if medium.motion:
        return medium.states.rule == GIVEN or holds(statement, index, medium)
    if medium.kind == MANY:
        return statement.traces.within[index] is None
    if medium.turns_everywhere or (medium.kind == MONOTONE and medium.one_way):
        return True
    return statement.traces.within[index] is None or holds(statement, index, medium)
