"""The problem that front tracking solves exactly: polyline fluxes and piecewise constant data."""

import math
from collections.abc import Iterator

import numpy as np

from dflux import limits
from dflux.arrays import Array
from dflux.couplings.on_ramp import OnRamp
from dflux.errors import Faults
from dflux.flux.profile import Profile, resolution
from dflux.flux.roots import merged
from dflux.formula.tree import Node
from dflux.problem.problem import Problem
from dflux.problem.soundness import breaks_in_u
from dflux.problem.timeline import formulas_in_time
from dflux.sides import Direction
from dflux.solvers.exactness import beyond_exact_solvers
from dflux.solvers.tracking.interfaces import (
    MOST_INLET_SETTINGS,
    inlet_settings,
    interfaces_at_inlet,
)
from dflux.solvers.tracking.signals import StepSignal

# How many of the values of the data, and of a connection that varies in time, become nodes.
_MOST_DATA = 1000
_MOST_CONNECTIONS = 20

_SLIVER = 1e-4


def check_trackable(problem: Problem, delta: float, key: str) -> None:
    """Refuse what front tracking cannot take. `key` is the setting that asked for it."""
    faults = Faults()
    other = '"godunov"' if key == "scheme.type" else '"finest"'
    for obstacle in _obstacles(problem):
        faults.add(key, f"front tracking cannot take {obstacle}; set {key} = {other}")
    if problem.tracking and problem.settings.scheme.order > 1:
        faults.add(
            "scheme.order",
            "front tracking has no second order, nor a higher one; remove scheme.order",
        )
    lo, hi = problem.range
    nodes = (hi - lo) / delta
    if nodes > limits.FLUX_NODES or nodes * len(problem.stretch_fluxes) > 2 * limits.FLUX_NODES:
        faults.add(
            "scheme.delta" if problem.tracking else key,
            f"a step of {delta:.3g} in u gives each flux {nodes:.3g} nodes, and the "
            f"limit is {limits.FLUX_NODES:,} (twice that for all fluxes together); raise delta",
        )
    faults.raise_any()


def _obstacles(problem: Problem) -> list[str]:
    obstacles = beyond_exact_solvers(problem)
    if problem.epsilon > 0:
        obstacles.append("viscosity")
    for key, tree in formulas_in_time(problem.settings):
        is_signal = tree.names == {"t"} and not key.startswith(("flux", "equation"))
        if is_signal and not Profile.in_time(tree, problem.settings.time.end).piecewise_constant:
            obstacles.append(
                f"{key}, which varies in time and not only by jumps "
                '(a table needs interpolate = "constant")'
            )
    if obstacles:
        return obstacles
    if any(len(inlet_settings(problem, i)) > MOST_INLET_SETTINGS for i in _forced_inlets(problem)):
        return [f"a forced inlet with more than {MOST_INLET_SETTINGS} different flows"]
    return []


def _forced_inlets(problem: Problem) -> list[int]:
    """The stretches that have one at their right end."""
    return [index for index in problem.ramps if problem.feed(index) is not None]


def width_of_states(problem: Problem) -> float:
    """What the default delta is a share of: as a rule, the width of the range. But if an on-ramp
    is all that fills an empty channel, the range starts as a sliver around the empty state. The
    states that carry the ramp's flow then set the width."""
    lo, hi = problem.range
    ends, carrying = problem.stretch_ends, [hi]
    for ramp in problem.interface_couplings:
        if isinstance(ramp, OnRamp):
            way = ends.road_direction(ramp.ports)
            beyond = ends.outline(ramp.ports[1] if way is Direction.RIGHT else ramp.ports[0])
            flow = min(max(ramp.extremes(ramp.table.flux)), beyond.asymptote(way.sign) / 2)
            state = beyond.reach(hi, beyond.u[-1], way.sign * flow, way.sign)
            if state is not None:
                carrying.append(state)
    is_sliver = hi - lo < _SLIVER * (max(carrying) - lo)
    return max(carrying) - lo if is_sliver else hi - lo


def flux_nodes(problem: Problem, delta: float) -> list[Array]:
    """For each stretch, nodes `delta` apart, and every state that the solution has a reason to take
    exactly. All fluxes share them, so that two polylines cross only where their fluxes do."""
    lo, hi = problem.range
    gap = 10 * max(stretch_flux.left.gap for stretch_flux in problem.stretch_fluxes)
    ranges = [(each.states.lo, each.states.hi) for each in problem.stretch_fluxes]
    special = np.array([*_special_states(problem), *(u for ends in ranges for u in ends)])
    inner = special[(lo + gap < special) & (special < hi - gap)]
    kept = np.concatenate([[lo], merged(inner, gap), [hi]])

    # An even node gives way to a special one that lies close to it.
    even = lo + delta * np.arange(1, math.ceil((hi - lo) / delta))
    above = np.searchsorted(kept, even).clip(1, len(kept) - 1)
    clear = np.minimum(kept[above] - even, even - kept[above - 1]) > max(delta / 16, gap)
    nodes = np.union1d(kept, even[clear])
    return [np.r_[a, nodes[(a + gap < nodes) & (nodes < b - gap)], b] for a, b in ranges]


def _special_states(problem: Problem) -> Iterator[float]:
    """The data, the corners and turning points of the formulas, and the states of connections."""
    if problem.initial.piecewise_constant:
        yield from problem.initial(problem.initial.samples())[:_MOST_DATA].tolist()
    for boundary in problem.boundaries:
        if boundary.named_state is not None:
            yield from _first_values(boundary.named_state, problem, _MOST_DATA)
    for stretch_flux in problem.stretch_fluxes:
        yield from stretch_flux.left.turning_points
        yield from stretch_flux.left.kinks
    for storage in problem.equation.storage:
        yield from breaks_in_u(storage.survey, problem.range).tolist()

    interfaces = list(problem.all_interfaces)
    for index in _forced_inlets(problem):
        interfaces += interfaces_at_inlet(problem, index).values()
    for interface in interfaces:
        pairs = [interface.pair, *interface.pairs]
        if isinstance(interface.level, Node):
            fluxes = _first_values(interface.level, problem, _MOST_CONNECTIONS)
            pairs += map(interface.flux_pair.pair, fluxes)
        yield from interface.flux_pair.crossings
        yield from (u for pair in pairs for u in pair if u is not None)


def _first_values(signal: Node, problem: Problem, count: int) -> list[float]:
    """The first `count` different values of a formula in t."""
    return list(dict.fromkeys(StepSignal(signal, problem.settings.time.end).values))[:count]


def initial_steps(problem: Problem, index: int, delta: float) -> tuple[Array, Array]:
    """The data on one stretch as edges and means, cut wherever they have varied by `delta`."""
    lo, hi = problem.knots[index : index + 2]
    profile = Profile(problem.initial.tree, lo, hi)
    cuts = profile.breaks
    if not profile.piecewise_constant:
        x, jumps = profile.samples(2**16 + 1), profile.jumps()
        changes = np.abs(np.diff(profile(x)))
        changes[np.searchsorted(x, jumps) - 1] = 0
        variation = np.concatenate([[0], np.cumsum(changes)])
        count = min(math.ceil(variation[-1] / delta), problem.settings.scheme.max_events + 2)
        cuts = np.append(
            jumps, np.interp(np.linspace(0, variation[-1], count + 1)[1:-1], variation, x)
        )
    edges = np.concatenate([[lo], merged(cuts, resolution(*problem.domain)), [hi]])
    states = problem.stretch_fluxes[index].states
    return edges, profile.averages(edges).clip(states.lo, states.hi)
