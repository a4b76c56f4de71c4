"""The bounds within which the fifth-order scheme keeps the solution.

It does so by limiting the flux of a whole time step, and not that of each Runge-Kutta stage. The
limiter is in `kernel.flux_limiter`. This module finds the bounds, and gives them to the stencils.
"""

import math
from dataclasses import replace

import numpy as np

from dflux.discrete.faces import Faces, Mesh
from dflux.kernel.stencil import KeptBounds, Stencil
from dflux.problem.excursions import source_drives_past
from dflux.problem.problem import Problem
from dflux.problem.storage import cell_storage
from dflux.ranges.range import Bound, Span


def kept_bounds(problem: Problem, stretch: int) -> Span:
    """The narrowest interval that is known to hold a stretch's solution. Its ends may be infinite.

    An end of the range that is only a guess is no bound. Holding the solution there would hide
    that the range must be widened.
    """
    is_steady = problem.uniform and not problem.moving
    # A source or an on-ramp can make states that the data and the traces do not foretell. A range
    # that has been widened shows that such states have occurred.
    may_have_other_states = problem.forcing.unforeseen or bool(problem.past_moves)
    if is_steady and not (problem.diffusive or may_have_other_states):
        return problem.states_reached(stretch)
    lower, upper = (_kept_bound(problem, stretch, bound) for bound in Bound)
    return lower, upper


def _kept_bound(problem: Problem, stretch: int, bound: Bound) -> float:
    """A lower or an upper bound on the solution in a stretch.

    The candidates are the extreme of the data, if there is a single flux and no boundary flux is
    imposed, and then the empty or the full state. The first one that lies in the range, and that
    the source does not push u across, is returned. Failing that, the bound is the end of the range,
    or is infinite if that end may yet be widened.
    """
    states = problem.stretch_fluxes[stretch].states
    extreme = bound.pick(*problem.extent)
    is_plain = len(problem.stretches) == 1 and problem.uniform and not problem.forcing.fluxes
    candidates = [extreme] if is_plain else []
    physical = problem.physical_states(stretch)
    outermost = physical.driest if bound is Bound.LOWER else physical.full
    own_extreme = bound.pick(*problem.extents[stretch])
    if outermost is not None and bound.outermost(outermost, own_extreme) == outermost:
        candidates.append(outermost)
    for state in candidates:
        if states.lo <= state <= states.hi and not source_drives_past(
            problem, stretch, state, bound
        ):
            return state
    return bound.sign * math.inf if states.can_widen(bound) else states.end(bound)


def prepared(mesh: Mesh, faces: Faces, rule: Stencil) -> Stencil:
    """The stencil `rule`, with the data that the flux limiter needs if the method uses one."""
    if not mesh.method.limits_whole_steps:
        return rule
    if faces.stretches:
        low, high = bounds_on_ring(mesh, faces.stretches[0])
        return replace(rule, kept=KeptBounds(low, high, mesh.problem.slack))
    # Outside the stretches, only the cell of a store, such as a queue, has a position `at`.
    # That cell is "tied": both its faces get the same limiter factor.
    # Different factors would change the stored mass even when the flow only passes through.
    return replace(rule, tied=faces.at is not None)


def bounds_on_ring(mesh: Mesh, stretch: int) -> Span:
    """The kept bounds, as values of the ring's cells. Those differ from u if there is a storage."""
    problem, grid, _ = mesh
    low, high = kept_bounds(problem, stretch)
    if not problem.equation.storage:
        return low, high
    storage, cells = cell_storage(problem, grid), slice(*grid.starts[stretch : stretch + 2])
    if math.isfinite(low):
        low = float(storage.to_ring(np.full(grid.cells, low))[cells].min())
    if math.isfinite(high):
        high = float(storage.to_ring(np.full(grid.cells, high))[cells].max())
    return low, high
