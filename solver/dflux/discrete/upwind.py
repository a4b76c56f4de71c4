"""Faces between two fluxes that both only rise, or only fall.

A source or a ramp can bring more to such a face than the range beyond it was made for. By demand
and supply that range would cap the flow, so the solution would never leave it, and it would never
be widened. The upwind flux passes whole instead.
"""

import numpy as np

from dflux.config.model import OPTIMAL, VANISHING_VISCOSITY
from dflux.flux.shape import MONOTONE
from dflux.problem.problem import Problem
from dflux.problem.typed import typed_at


def side_within(problem: Problem, stretch: int) -> int:
    """Which side of a stretch's faces, -1 or 1, is upwind for all states and times; or else 0."""
    stretch_flux = problem.stretch_fluxes[stretch]
    if not (problem.forcing.unforeseen and stretch_flux.kind == MONOTONE):
        return 0
    u = np.linspace(stretch_flux.states.lo, stretch_flux.states.hi, 17)[1:-1, None]
    slopes = stretch_flux.stretch.survey.slope(u)
    return int((slopes < 0).any()) - int((slopes > 0).any())


def side_at(problem: Problem, stretch: int) -> int:
    """The same for the interface at its right end, if nothing else is to cap the flow there."""
    free = problem.all_interfaces[stretch].kind in (OPTIMAL, VANISHING_VISCOSITY)
    side, after = side_within(problem, stretch), (stretch + 1) % len(problem.stretch_fluxes)
    agree = side and side == side_within(problem, after)
    return side if free and agree and not typed_at(problem, stretch) else 0
