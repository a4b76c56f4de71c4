"""What `dflux inspect` tells of a problem, as plain data."""

import math
from typing import Any

from dflux.analysis.scheme_checks import scheme_checks
from dflux.analysis.theorems import coverage
from dflux.config.model import VANISHING_VISCOSITY
from dflux.discrete.discretisation import Discrete
from dflux.flux.shape import Shape
from dflux.problem.connections import named
from dflux.problem.interface import Interface, Pair
from dflux.problem.problem import Problem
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
        "max_speed": limit.speed,
        "max_lambda": limit.max_lambda if stepped and math.isfinite(limit.max_lambda) else None,
        "lambda": limit.ratio if stepped else None,
        "half_cfl": limit.ratio * limit.speed <= 0.5 + 1e-12 if stepped else None,
        "stretches": [
            {
                "from": medium.stretch.lo,
                "to": medium.stretch.hi,
                "kind": medium.kind,
                "range": [medium.states.lo, medium.states.hi],
                "flux": _shape(medium.left) if medium.stretch.uniform else None,
            }
            for medium in problem.media
        ],
        "interfaces": [_interface(interface) for interface in problem.all_interfaces],
        "scheme_checks": scheme_checks(limit),
        "theorems": coverage(discrete),
        "riemann": riemann,
        "not_riemann": why_not,
        "notes": problem.notes,
    }


def connections_in_force(problem: Problem) -> list[str]:
    lines = [str(interface) for interface in problem.all_interfaces]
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
    geometry = interface.geometry
    optimal = admissible = None
    if geometry.bell is not None:
        optimal, tightest = (_pair(geometry.pair(x)) for x in (geometry.optimal, geometry.tightest))
        if optimal and tightest:
            admissible = {
                "A": sorted([optimal[0], tightest[0]]),  # type: ignore[type-var]
                "B": sorted([optimal[1], tightest[1]]),  # type: ignore[type-var]
                "flux": sorted([geometry.optimal, geometry.tightest]),
            }
    return {
        "at": interface.at,
        "g": _shape(geometry.g),
        "f": _shape(geometry.f),
        "crossings": geometry.crossings,
        "crossing_condition": geometry.crossing_condition,
        "admissible": admissible,
        "optimal": optimal,
        "vanishing_viscosity": _pair(named(interface.at, geometry, VANISHING_VISCOSITY).pair),
        "connection": _pair(interface.pair),
        "level": interface.level if isinstance(interface.level, float) else None,
        "in_force": str(interface),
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
