"""What `dflux inspect` tells of a problem, as data that JSON can hold."""

import math
from typing import Any

from dflux.analysis.scheme_checks import scheme_checks
from dflux.analysis.theorems import coverage, terms_of
from dflux.config.tables.ramps import InletTable
from dflux.connections.flux_pair import FluxPair, Pair
from dflux.connections.interface import ConnectionKind
from dflux.discrete.discretisation import Discrete
from dflux.discrete.step_limit import StepLimit
from dflux.flux.shape import Shape
from dflux.problem.connections import named
from dflux.problem.problem import Problem
from dflux.problem.timeline import formulas_in_time
from dflux.solvers.riemann import NotRiemann, Riemann

Facts = dict[str, Any]


def inspection(discrete: Discrete) -> Facts:
    problem = discrete.problem
    try:
        riemann, why_not = _riemann(Riemann.of(problem)), None
    except NotRiemann as reason:
        riemann, why_not = None, str(reason)
    return {
        "name": problem.case.name,
        "case": problem.case.label or None,
        "title": problem.settings.title,
        "scheme": problem.settings.scheme.type,
        "range": list(problem.range),
        "range_rule": problem.states.description,
        "terms": terms_of(problem),
        "varies_in_time": [key for key, _ in formulas_in_time(problem.settings)],
        **_steps(discrete.limit),
        "stretches": [_stretch(problem, index) for index in range(len(problem.stretches))],
        "interfaces": [_interface(problem, index) for index in range(len(problem.all_interfaces))],
        "scheme_checks": scheme_checks(discrete.limit),
        "theorems": coverage(discrete),
        "riemann": riemann,
        "not_riemann": why_not,
        "notes": problem.notes,
    }


def connections_in_force(problem: Problem) -> list[str]:
    """A line for each interface, and one for the jumps of the flux that are not declared."""
    lines = [_in_force(problem, index) for index in range(len(problem.all_interfaces))]
    if any(stretch.jumps for stretch in problem.stretches):
        optimal = problem.scheme.varying and not problem.epsilon
        lines.append(f"undeclared jumps: {'optimal' if optimal else 'vanishing viscosity'}")
    return lines or ["none: the flux does not jump"]


def _in_force(problem: Problem, index: int) -> str:
    interface, ramp = problem.all_interfaces[index], problem.ramps.get(index)
    if ramp is None:
        rule = interface.description
    elif problem.feed(index) is not None:
        rule = f"a forced inlet; {interface.description}"
    elif isinstance(ramp, InletTable):
        rule = f"an on-ramp of priority {ramp.priority:g}, by demand and supply"
    else:
        rule = "an off-ramp, by demand and supply"
    is_capped_ramp = rule.endswith("supply") and interface.kind is ConnectionKind.CHOSEN
    return f"x = {interface.at:g}: {rule}{', with a cap' if is_capped_ramp else ''}"


def _steps(limit: StepLimit) -> Facts:
    """With adaptive steps, the speed and λ are those for the whole range."""
    facts: Facts = {"diffusion": limit.diffusion_steps, "max_speed": limit.speed}
    if limit.problem.tracking:
        return facts | dict.fromkeys(("max_lambda", "lambda", "half_cfl", "step", "integrator"))
    return facts | {
        "max_lambda": limit.max_lambda if math.isfinite(limit.max_lambda) else None,
        "lambda": limit.ratio,
        "half_cfl": bool(limit.ratio * limit.speed <= 0.5 + 1e-12),
        "step": "adaptive" if limit.adaptive else "fixed",
        "no_fixed_step": limit.problem.no_fixed_step,
        "integrator": limit.integrator.value,
    }


def _stretch(problem: Problem, index: int) -> Facts:
    """The empty and full states are those at its left end."""
    own, physical = problem.stretch_fluxes[index], problem.physical_states(index)
    return {
        "from": own.stretch.lo,
        "to": own.stretch.hi,
        "kind": own.kind,
        "varies_in_time": bool(own.stretch.timed),
        "range": list(own.states.span),
        "flux": _shape(own.left) if own.stretch.uniform else None,
        "empty": _finite(physical.empty),
        "full": _finite(physical.full),
        "empty_and_full": physical.description,
    }


def _finite(state: float | None) -> float | None:
    return float(state) + 0.0 if state is not None and math.isfinite(state) else None


def _shape(q: Shape) -> Facts:
    extrema = []
    for number, u in enumerate(q.turning_points):
        is_maximum = (number % 2 == 0) == q.rises_first
        extrema.append({"u": u, "flux": q.at(u), "type": "maximum" if is_maximum else "minimum"})
    return {
        "kind": q.kind,
        "extrema": extrema,
        "flat": [list(flat) for flat in q.flats],
        "kinks": q.kinks,
        "max_speed": q.speed,
    }


def _whole(pair: Pair) -> list[float] | None:
    """[A, B] if both states are known, and otherwise None."""
    a, b = pair
    return None if a is None or b is None else [a, b]


def _admissible(flux_pair: FluxPair) -> Facts | None:
    """The intervals of A, B and the flux, from the tightest connection to the optimal one."""
    fluxes = [flux_pair.optimal, flux_pair.tightest]
    optimal, tightest = (_whole(flux_pair.pair(flux)) for flux in fluxes)
    if not (optimal and tightest):
        return None
    of_a, of_b = zip(optimal, tightest)
    return {"A": sorted(of_a), "B": sorted(of_b), "flux": sorted(fluxes)}


def _interface(problem: Problem, index: int) -> Facts:
    interface = problem.all_interfaces[index]
    flux_pair, has_pairs = interface.flux_pair, interface.flux_pair.orientation is not None
    viscous = named(interface.at, flux_pair, ConnectionKind.VANISHING_VISCOSITY)
    return {
        "at": interface.at,
        "g": _shape(flux_pair.g),
        "f": _shape(flux_pair.f),
        "crossings": flux_pair.crossings,
        "crossing_condition": bool(flux_pair.crossing_condition),
        "admissible": _admissible(flux_pair) if has_pairs else None,
        "optimal": _whole(flux_pair.pair(flux_pair.optimal)) if has_pairs else None,
        "vanishing_viscosity": _whole(viscous.pair),
        "connection": _whole(interface.pair),
        "level": _finite(interface.level) if isinstance(interface.level, float) else None,
        "varies_in_time": interface.schedule is not None,
        "in_force": _in_force(problem, index),
    }


def _riemann(riemann: Riemann) -> Facts:
    return {
        "at": riemann.at,
        "flux": riemann.flux,
        "left_trace": riemann.traces[0],
        "right_trace": riemann.traces[1],
        "waves": [
            {"type": wave.kind, "left": wave.left, "right": wave.right, "speeds": list(wave.speeds)}
            for wave in riemann.waves
        ],
    }
