"""What follows from a step limit: whether diffusion is implicit, and why a step is refused."""

import math
from decimal import ROUND_DOWN, Context
from typing import NamedTuple

from dflux.discrete.method import Method
from dflux.discrete.terms.term import Rates
from dflux.errors import ConfigError, fault
from dflux.problem.problem import Problem

# The cost of an implicit stage, in units of an explicit one.
IMPLICIT_COST = 5
# An explicit run with fewer cell updates than this, counted at a CFL number of 1, finishes in less
# time than it takes to compile the implicit step.
_CHEAP_RUN = 4.5e5


class LimitParts(NamedTuple):
    """The quantities that make up the CFL condition.

    speed: L, the largest wave speed.
    outflow: the convective rate of an upwind scheme. It can exceed L where a cell's two faces have
        different fluxes.
    scheme_outflow: the convective rate of the scheme in use, with its numerical viscosity.
    dx: the width of the narrowest cell.
    """

    problem: Problem
    method: Method
    speed: float
    outflow: float
    scheme_outflow: float
    rates: Rates
    dx: float


def takes_implicit_steps(parts: LimitParts) -> bool:
    """Whether diffusion is stepped implicitly. With "auto", the choice is made for the finest grid
    of the study, so that all its grids use one method. It is implicit if a given λ is past the
    explicit limit; or, with no λ given, if implicit steps are estimated to be cheaper."""
    settings, (spread, decay, pace) = parts.problem.settings, parts.rates
    table = settings.scheme
    if not spread or table.diffusion != "auto":
        return bool(spread) and table.diffusion == "implicit"
    if not (parts.problem.equation.diffusion and parts.method.allows_implicit):
        return False
    dx = min(parts.dx, settings.finest_dx)
    if table.lambda_:
        rate = parts.method.divisor * parts.scheme_outflow + decay * dx + spread / dx
        return table.lambda_ * rate > 1 + 1e-12
    speed = parts.speed + decay * dx
    if table.step == "adaptive":
        # The pace only describes the transient, after which adaptive steps grow. They are taken
        # to average the speed at which diffusion spreads over the whole run.
        pace = min(pace, 3 * math.sqrt(spread / settings.time.end))
    explicit_cost = speed + spread / dx
    implicit_cost = IMPLICIT_COST * (speed if speed >= pace else 2 * pace)
    length = parts.problem.domain[1] - parts.problem.domain[0]
    return explicit_cost > max(implicit_cost, _CHEAP_RUN * dx**2 / (length * settings.time.end))


def past_the_limit(parts: LimitParts, diffusion: float, most: float) -> ConfigError:
    """The error for a `scheme.cfl` or `scheme.lambda` that exceeds its largest allowed value,
    `most`. `diffusion` is what explicit diffusion adds to the speed in the CFL condition."""
    table = parts.problem.settings.scheme
    key, given = ("cfl", table.cfl) if table.cfl else ("lambda", table.lambda_)
    reasons = [f"the largest speed is {parts.speed:.6g}"]
    if parts.method.least_divisor == 2:
        reasons.append(f"{parts.method.states.value} halves the limit")
    word = "explicit diffusion" if parts.problem.equation.diffusion else "viscosity"
    for term, rate in ((word, diffusion), ("the source", parts.rates.decay * parts.dx)):
        if rate:
            reasons.append(f"{term} adds {rate:.6g} to it at dx = {parts.dx:.6g}")
    if parts.scheme_outflow > parts.outflow:
        reasons.append(
            f"the scheme's own viscosity is that of a speed of {parts.scheme_outflow:.6g}"
        )
    elif parts.outflow > parts.speed * (1 + 1e-9):
        reasons.append("a cell between two different fluxes can empty through both faces")
    rounded = Context(6, ROUND_DOWN).create_decimal(most * (1 + 1e-13))
    return fault(
        f"scheme.{key}",
        f"{given:g} is past the step limit ({', and '.join(reasons)}); set {key} = "
        f"{float(rounded):g} or less, or leave it out for a safe default",
    )
