"""What `dflux inspect` tells of a problem, as plain data."""

import math
from typing import Any

from dflux.analysis.scheme_checks import scheme_checks
from dflux.analysis.theorems import coverage, terms_of
from dflux.config.model import VANISHING_VISCOSITY
from dflux.config.tables.ramps import InletTable
from dflux.discrete.discretisation import Discrete
from dflux.flux.shape import Shape
from dflux.problem.connections import named
from dflux.problem.interface import CHOSEN, Interface, Pair
from dflux.problem.problem import Problem
from dflux.problem.timeline import formulas_in_time
from dflux.solvers.riemann import NotRiemann, Riemann


def inspection(discrete: Discrete) -> dict[str, Any]:
    problem, limit = discrete.problem, discrete.limit
    stepped = not problem.tracking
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
        "range_rule": problem.states.rule,
        "terms": terms_of(problem),
        "diffusion": limit.diffusion_steps,
        "varies_in_time": [key for key, _ in formulas_in_time(problem.settings)],
        "max_speed": limit.speed,
        "max_lambda": limit.max_lambda if stepped and math.isfinite(limit.max_lambda) else None,
        "lambda": limit.ratio if stepped else None,
        "half_cfl": limit.ratio * limit.speed <= 0.5 + 1e-12 if stepped else None,
        "stretches": [
            {
                "from": stretch_flux.stretch.lo,
                "to": stretch_flux.stretch.hi,
                "kind": stretch_flux.kind,
                "varies_in_time": bool(stretch_flux.stretch.timed),
                "range": [stretch_flux.states.lo, stretch_flux.states.hi],
                "flux": _shape(stretch_flux.left) if stretch_flux.stretch.uniform else None,
            }
            for stretch_flux in problem.stretch_fluxes
        ],
        "interfaces": [
            _interface(interface) | {"in_force": _in_force(problem, index)}
            for index, interface in enumerate(problem.all_interfaces)
        ],
        "scheme_checks": scheme_checks(limit),
        "theorems": coverage(discrete),
        "riemann": riemann,
        "not_riemann": why_not,
        "notes": problem.notes,
    }


def _in_force(problem: Problem, index: int) -> str:
    interface, ramp = problem.all_interfaces[index], problem.ramps.get(index)
    if ramp is None:
        return str(interface)
    place = f"x = {interface.at:g}"
    if problem.feed(index) is not None:
        return f"{place}: a forced inlet; {interface.description}"
    kind = (
        f"an on-ramp of priority {ramp.priority:g}"
        if isinstance(ramp, InletTable)
        else "an off-ramp"
    )
    capped = ", with a cap" * (interface.kind == CHOSEN)
    return f"{place}: {kind}, by demand and supply{capped}"


def connections_in_force(problem: Problem) -> list[str]:
    lines = [_in_force(problem, index) for index in range(len(problem.all_interfaces))]
    if any(stretch.jumps for stretch in problem.stretches):
        optimal = problem.scheme.varying and not problem.epsilon
        lines.append(f"undeclared jumps: {'optimal' if optimal else 'vanishing viscosity'}")
    return lines or ["none: the flux does not jump"]


def _shape(q: Shape) -> dict[str, Any]:
    extrema = list(q.scalar().extrema()) if q.turning_points else []
    return {
        "kind": q.kind,
        "extrema": [
            {"u": u, "flux": q.at(u), "type": "maximum" if is_maximum else "minimum"}
            for u, (_, is_maximum) in zip(q.turning_points, extrema)
        ],
        "flat": [list(flat) for flat in q.flats],
        "kinks": q.kinks,
        "max_speed": q.speed,
    }


def _pair(pair: Pair) -> list[float | None] | None:
    return None if None in pair else list(pair)


def _interface(interface: Interface) -> dict[str, Any]:
    flux_pair = interface.flux_pair
    optimal = admissible = None
    if flux_pair.bell is not None:
        optimal, tightest = (
            _pair(flux_pair.pair(x)) for x in (flux_pair.optimal, flux_pair.tightest)
        )
        if optimal and tightest:
            admissible = {
                "A": sorted([optimal[0], tightest[0]]),  # type: ignore[type-var]
                "B": sorted([optimal[1], tightest[1]]),  # type: ignore[type-var]
                "flux": sorted([flux_pair.optimal, flux_pair.tightest]),
            }
    return {
        "at": interface.at,
        "g": _shape(flux_pair.g),
        "f": _shape(flux_pair.f),
        "crossings": flux_pair.crossings,
        "crossing_condition": flux_pair.crossing_condition,
        "admissible": admissible,
        "optimal": optimal,
        "vanishing_viscosity": _pair(named(interface.at, flux_pair, VANISHING_VISCOSITY).pair),
        "connection": _pair(interface.pair),
        "level": interface.level if isinstance(interface.level, float) else None,
        "varies_in_time": interface.schedule is not None,
    }


def _riemann(riemann: Riemann) -> dict[str, Any]:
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
