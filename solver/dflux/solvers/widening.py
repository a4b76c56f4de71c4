"""What follows when a solution leaves its range: a wider range, or a message that says when and
where. Grid schemes and front tracking both end up in `widened`."""

import math
from collections import Counter
from itertools import product

import numpy as np

from dflux import limits
from dflux.discrete.discretisation import Discrete
from dflux.errors import RunError
from dflux.problem.excursions import may_pass_end, source_drives_past
from dflux.problem.problem import Problem
from dflux.ranges.range import Bound
from dflux.ranges.widening import LeftRange
from dflux.solvers.march import Escaped

_MANY_WIDENINGS = 6  # So many at each end make the range some thousands of times as wide.


def widened(problem: Problem, event: LeftRange, delta: float | None = None) -> Problem:
    """The problem to go on with. Raises RunError if there is none. Front tracking gives `delta`,
    the spacing of the nodes of its polylines."""
    wider = problem.widened(event)
    # A range that has outgrown so many nodes is taken to be growing without bound.
    if delta is not None and wider.states.width / delta > limits.FLUX_NODES:
        raise RunError(
            f"more arrives {event.place} than any state can carry off, or less than any state "
            "sends on, so there is no bounded solution for front tracking to follow; check the "
            'fluxes and the boundary, or set scheme.type = "godunov"'
        )
    return wider


def left_range(discrete: Discrete, escaped: Escaped) -> LeftRange:
    """Which range a cell of a grid has left. Raises RunError if no wider range would help,
    because a term has failed or the scheme has blown up."""
    problem, u, t = discrete.problem, escaped.value, escaped.t
    faces, x = discrete.locate(escaped.cell)
    state = _state_of(discrete, u, x)
    for term, stretch in product(discrete.terms, faces.stretches):
        term.explain(stretch, x, t, state)
    ranges = {stretch: problem.stretch_fluxes[stretch].states for stretch in faces.stretches}
    first = faces.stretches[0]
    bound = Bound.UPPER if u > ranges[first].hi else Bound.LOWER
    # A staggered cell lies in two stretches.
    stretch = next((each for each in ranges if ranges[each].can_widen(bound)), first)
    event = LeftRange(stretch, bound, x, t, u)
    if not (discrete.limit.monotone or _exact_solution_may_leave(problem, event)):
        raise RunError(
            f"the scheme is not monotone, and has blown up: u = {u:.6g} {event.place}; "
            "give it more viscosity, or a shorter step (dflux inspect shows its checks)"
        )
    if not math.isfinite(u):
        cure = ", or widen flux.range" if problem.states.is_prescribed else ""
        raise RunError(
            f"the solution is not finite {event.place}; check the formulas and the data there{cure}"
        )
    return event


def _state_of(discrete: Discrete, value: float, x: float) -> float:
    """The u for which the cell at x holds this value. The two differ if there is a storage."""
    if not (discrete.problem.equation.storage and math.isfinite(value)):
        return value
    states = discrete.storage.from_ring(np.full(discrete.grid.cells, value))
    return float(states[np.argmin(np.abs(discrete.grid.centres() - x))])


def _exact_solution_may_leave(problem: Problem, event: LeftRange) -> bool:
    """Whether the exact solution may have left the range too, which would clear the scheme."""
    if event.state is None or not math.isfinite(event.state):
        return False
    may_pass = may_pass_end(problem, event.stretch, event.bound)
    return may_pass and not _oscillates_outwards(problem, event)


def _oscillates_outwards(problem: Problem, event: LeftRange) -> bool:
    """Whether the range has been widened many times at both of its ends, and the source does not
    account for this escape. That is the mark of an unstable scheme."""
    assert event.state is not None
    widenings = Counter(move.bound for move in problem.past_moves if move.stretch == event.stretch)
    if min(widenings[bound] for bound in Bound) < _MANY_WIDENINGS:
        return False
    return not source_drives_past(problem, event.stretch, event.state, event.bound)


def outran(problem: Problem, t: float) -> LeftRange:
    """The event for a solution whose waves have become too fast for its time step.

    That step was chosen for the stationary states that bound the solution. After this event it is
    chosen for the whole range of each stretch, and so is stable for every state in that range.
    Any first widening has that effect, so it does not matter which stretch and place are named.
    """
    bound = Bound.UPPER if problem.states.can_widen(Bound.UPPER) else Bound.LOWER
    return LeftRange(0, bound, problem.domain[0], t)
