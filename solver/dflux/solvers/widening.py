"""What follows when a solution leaves its range: a wider one, or a message."""

import math
from itertools import product

from dflux.discrete.discretisation import Discrete
from dflux.errors import RunError
from dflux.problem.problem import Problem
from dflux.solvers.march import Escaped


def after_escape(discrete: Discrete, event: Escaped) -> Problem:
    problem = discrete.problem
    faces, x = discrete.locate(event.cell)
    place = f"at x = {x:.6g} by t = {event.t:.6g}"
    for term, stretch in product(discrete.terms, faces.stretches):
        term.explain(stretch, x, event.t, event.value)
    growing = problem.forcing.unforeseen and any(problem.states.loose)
    if not (discrete.limit.monotone or (growing and math.isfinite(event.value))):
        raise RunError(
            f"the scheme is not monotone, and has blown up: u = {event.value:.6g} {place}; "
            "give it more viscosity, or a shorter step (dflux inspect shows its checks)"
        )
    if not math.isfinite(event.value):
        raise RunError(f"the solution is not finite {place}; check the formulas and the data there")
    upwards = event.value > problem.stretch_fluxes[faces.stretches[0]].states.hi
    for stretch in faces.stretches:
        if (states := problem.stretch_fluxes[stretch].states).loose[upwards]:
            # A step that is too long for the true speeds lands far too high: go half as many rungs.
            end = states.hi if upwards else states.lo
            distance = math.sqrt((states.hi - states.lo) * abs(event.value - end))
            return problem.widened(stretch, upwards, end + (distance if upwards else -distance))
    states = problem.stretch_fluxes[faces.stretches[0]].states
    raise RunError(
        f"the solution left the range [{states.lo:.6g}, {states.hi:.6g}]: u = {event.value:.10g} "
        f"{place}. More arrives there, or less, than is taken away; give a wider flux.range, "
        "or check the fluxes and the boundary"
    )


def after_outrunning(problem: Problem) -> Problem:
    """Once a range has been widened, the time step serves all of it."""
    states = problem.stretch_fluxes[0].states
    return problem.widened(0, states.loose[1])
