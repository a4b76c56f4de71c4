"""Whether the exact solution may leave its range.

A scheme that is not monotone is allowed to overshoot the range. But if the exact solution may go
there too, such a state is no mere overshoot: the range must be widened, or the run must stop.
"""

import numpy as np

from dflux.formula.evaluate import Function
from dflux.formula.tree import T, U, X
from dflux.problem.problem import Problem
from dflux.ranges.range import Bound


def may_pass_end(problem: Problem, stretch: int, bound: Bound) -> bool:
    """Whether the exact solution may pass this end of a stretch's range."""
    states = problem.stretch_fluxes[stretch].states
    is_movable = states.can_widen(bound)
    if not is_movable and problem.settings.flux.range is None:
        return False  # This end is fixed because the maximum principle keeps the solution inside.
    if is_movable and problem.forcing.unforeseen:
        return True  # A source or a ramp makes states that cannot be told beforehand.
    if is_movable and problem.diffusive and problem.forcing.fluxes:
        return True  # So does diffusion, beside a wall or a given flow.
    has_flow = any(imposed.flux != 0 for imposed in problem.forcing.fluxes)
    if problem.diffusive and has_flow and not _holds_last_physical_state(problem, stretch, bound):
        return True  # This end is from flux.range, and a given flow may fill or drain past it.
    furthest_trace = bound.pick(*problem.ranges.traces.spans[stretch])
    if bound.sign * (furthest_trace - states.end(bound)) > 1e-6 * states.width:
        return True
    return source_drives_past(problem, stretch, states.end(bound), bound)


def _holds_last_physical_state(problem: Problem, stretch: int, bound: Bound) -> bool:
    """Whether this end of the range reaches the empty or the full state that the flux shows."""
    physical = problem.physical_states(stretch)
    last = bound.pick(physical.driest, physical.full)
    # `physical.physical` lists the intervals on which F carries a flow. It is empty if F is 0.
    if last is None or not physical.physical:
        return False
    return bound.sign * (last - problem.stretch_fluxes[stretch].states.end(bound)) <= problem.slack


def source_drives_past(problem: Problem, stretch: int, state: float, bound: Bound) -> bool:
    """Whether a stretch's own source pushes u outwards at this state, at some place and time."""
    equation = problem.equation
    if not equation.source:
        return False
    source = Function(equation.source[stretch], [U, X, T])
    return not np.all(bound.sign * source(state, *equation.source_samples(stretch)) <= 0)
