"""The CFL condition, and the time step that follows from it.

With λ = dt/dx, a scheme keeps the solution within its bounds if

    λ (k R + spread/dx + decay dx) ≤ 1.

R is the convective rate: the largest ∂H_{j+1/2}/∂u_j - ∂H_{j-1/2}/∂u_j, which for an upwind scheme
and a single flux is max |F_u|. k is 1, or 2 with a reconstruction. `spread` is proportional to the
diffusivity, and counts only if diffusion is explicit. `decay` is the rate at which a source damps
u. The code calls λ `ratio`.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from dflux.arrays import EPS
from dflux.discrete.faces import Mesh
from dflux.discrete.monotonicity import TOLERANCE, Monotonicity
from dflux.discrete.speeds import Speeds
from dflux.discrete.step_choices import LimitParts, past_the_limit, takes_implicit_steps
from dflux.discrete.terms.term import Emptying, Rates
from dflux.discrete.timetable import Timetable
from dflux.discrete.typed_states import check_consistent
from dflux.errors import ConfigError
from dflux.formula.tree import Term
from dflux.problem.problem import Problem
from dflux.schemes.integrators import Integrator
from dflux.schemes.typed import LAMBDA, SPEED, VISCOSITY

# An adaptive implicit step keeps λ spread/dx below this. Newton's tolerance, which rounding ties to
# it, is then far too small for its errors to carry a state out of the range.
ADAPTIVE_STIFFNESS = 4e3
# A default step takes at most this fraction of the limit.
_SAFE_SHARE = 0.9
_STILL = 1e-300  # a speed at which nothing moves


def is_adaptive(problem: Problem) -> bool:
    """Whether the steps follow the solution: on request, or because no fixed step serves."""
    wanted = problem.settings.scheme.step == "adaptive" or bool(why_adaptive(problem))
    return wanted and not problem.tracking


def why_adaptive(problem: Problem) -> list[str]:
    """A note, if the steps are adaptive although the config does not ask for that."""
    reason = problem.no_fixed_step
    if reason is None or problem.settings.scheme.step == "adaptive":
        return []
    return [f"The steps are adaptive, since {reason}."]


class InForce(NamedTuple):
    """The values of L, λ and the viscosity that a numerical flux may refer to. With adaptive steps
    they are expressions in time instead of numbers."""

    speed: Term
    ratio: Term
    viscosity: Term


class StepLimit:
    """The limit on the time step that holds for all the states of the range.

    speed: L, the largest speed.
    dx: the width of the narrowest cell.
    monotonicity: the trials of a scheme that is not upwind, which may need a shorter step than the
        speeds alone ask for. It is None for an upwind scheme.

    Adaptive steps get the limit for the states present from `within`, and record each such limit
    in the `timetable`.
    """

    def __init__(self, mesh: Mesh, speeds: Speeds, rates: Rates) -> None:
        self._mesh, self.problem, self.grid, self.method = (
            mesh,
            mesh.problem,
            mesh.grid,
            mesh.method,
        )
        self._table, self.adaptive = mesh.problem.settings.scheme, is_adaptive(mesh.problem)
        self.dx = min(mesh.grid.widths)
        check_consistent(mesh.problem, self.dx)
        self.timetable = Timetable(self)
        self._take(speeds, rates)

    def _take(self, speeds: Speeds, rates: Rates) -> None:
        self.speeds, self.rates = speeds, rates
        self.speed, self.enclosure = speeds.largest, speeds.enclosure
        self.monotonicity = None if self.problem.scheme.upwind else Monotonicity(self._mesh, speeds)
        self._outflow = self.monotonicity.least if self.monotonicity else speeds.outflow
        self._narrowed = False

    def for_width(self, dx: float) -> StepLimit:
        """The limit on a finer grid, taking the speeds found on this one."""
        finer = copy.copy(self)
        finer.dx = dx
        vars(finer).pop("implicit", None)
        return finer

    def within(self, speeds: Speeds, rates: Rates) -> StepLimit:
        """The limit for the speeds and rates of some of the states, with the same method."""
        narrower = copy.copy(self)
        narrower._take(speeds, rates)
        narrower.implicit, narrower._narrowed = self.implicit, True
        return narrower

    @property
    def _parts(self) -> LimitParts:
        speeds = self.speed, self.speeds.outflow, self._outflow
        return LimitParts(self.problem, self.method, *speeds, self.rates, self.dx)

    @cached_property
    def implicit(self) -> bool:
        """Whether diffusion is stepped implicitly."""
        return takes_implicit_steps(self._parts)

    @property
    def diffusion_steps(self) -> str | None:
        """The word for how diffusion is stepped, if there is any."""
        if not self.problem.diffusive:
            return None
        return "implicit" if self.implicit else "explicit"

    @property
    def diffusion(self) -> float:
        """What explicit diffusion adds to the largest speed."""
        return 0.0 if self.implicit else self.rates.spread / self.dx

    @property
    def _added(self) -> float:
        """spread/dx + decay dx: the part of the CFL condition that is not due to convection."""
        return self.diffusion + self.rates.decay * self.dx

    @property
    def needs_accuracy(self) -> bool:
        """Whether a stable step may be too long to be accurate."""
        return self.implicit or bool(self.problem.equation.source)

    @property
    def _pace(self) -> float:
        """A fictitious wave speed that keeps the step short enough to be accurate. It is 0 if there
        is explicit diffusion, whose own limit does that, and no source."""
        return self.rates.pace if self.needs_accuracy or not self.diffusion else 0.0

    @property
    def integrator(self) -> Integrator:
        if self.adaptive:
            slow_waves = max(self._pace, self.rates.decay * self.dx) > self.speed + self.diffusion
            paced = self.needs_accuracy and (slow_waves or self._table.tolerance is not None)
        else:
            given = self._table.lambda_ or self._table.cfl
            paced = self._pace > self.speed + self._added and not given
        return self.method.integrator(self.implicit, paced)

    @property
    def stages(self) -> int:
        return self.integrator.stages

    def _longest(self, outflow: float, divisor: int) -> float:
        """The largest λ that the CFL condition allows, with R = `outflow` and k = `divisor`."""
        rate = divisor * outflow + self._added
        return 1 / rate if rate > _STILL else math.inf

    @property
    def max_lambda(self) -> float:
        """The largest λ that may be asked for."""
        return self._longest(self._outflow, self.method.least_divisor)

    @property
    def monotone_lambda(self) -> float | None:
        """The largest λ at which the scheme is monotone, if there is one."""
        return None if self.method.may_overshoot else self._two_point_lambda

    @property
    def _two_point_lambda(self) -> float | None:
        """The largest λ at which the first-order scheme is monotone, with R doubled if there is a
        reconstruction. None if it is monotone for no λ."""
        rate, flaw = self.monotonicity.verdict if self.monotonicity else (self._outflow, None)
        return None if flaw else self._longest(rate, self.method.divisor)

    @property
    def _usual_lambda(self) -> float:
        return self._two_point_lambda or self._longest(self._outflow, self.method.divisor)

    @property
    def monotone(self) -> bool:
        """Whether the scheme is monotone at the λ in use; or, with a reconstruction, whether it
        keeps the solution within its bounds."""
        if self.method.may_overshoot:
            return False
        if not self.monotonicity:
            return True
        longest = self._longest(self.monotonicity.at(self.ratio).rate, self.method.least_divisor)
        return self.ratio <= longest * (1 + TOLERANCE)

    @property
    def ratio(self) -> float:
        """The λ in force. Refuses one past the limit."""
        return self._adaptive_ratio if self.adaptive else self._fixed_ratio

    @property
    def _fixed_ratio(self) -> float:
        table, speed = self._table, max(self.speed + self._added, self._pace)
        if speed <= _STILL:  # any step serves
            return table.lambda_ or table.cfl or self.method.default_cfl
        if self.problem.tracking or not (table.lambda_ or table.cfl):
            return min(self.method.default_cfl / speed, _SAFE_SHARE * self._usual_lambda)
        ratio = table.lambda_ or (table.cfl or 0.0) / speed
        if ratio > self.max_lambda * (1 + 1e-12):
            raise self._refusal(speed)
        return ratio

    @property
    def _adaptive_ratio(self) -> float:
        """λ for an adaptive step. `scheme.lambda` is only an upper bound here, and dt is at most
        the final time."""
        table, speed = self._table, self.speed + self._added
        ratio = _SAFE_SHARE * self._usual_lambda
        if table.cfl and speed > _STILL:
            if table.cfl / speed > self.max_lambda * (1 + 1e-12) and not self._narrowed:
                raise self._refusal(speed)
            ratio = min(table.cfl / speed, self.max_lambda)
        return min(ratio, table.lambda_ or math.inf, self.problem.settings.time.end / self.dx)

    @property
    def paced_ratio(self) -> float:
        """The default CFL number divided by the larger of two speeds: that of the CFL condition,
        and the fictitious one that accuracy requires."""
        return self.method.default_cfl / max(self.speed + self._added, self._pace, _STILL)

    @property
    def newton_tolerance(self) -> float:
        """For the residual of an implicit step, as a share of the largest state. A residual holds
        the rounding of the fluxes, which grows with their stiffness, λ spread/dx."""
        stiffness = self.ratio * self.rates.spread / self.dx
        if self.adaptive:
            paced = self.paced_ratio * self.rates.spread / self.dx
            stiffness = min(stiffness, max(paced, ADAPTIVE_STIFFNESS / 4))
        return min(1e-13 + 8 * EPS * stiffness, 1e-9)

    def _refusal(self, speed: float) -> ConfigError:
        most = self.max_lambda * speed if self._table.cfl else self.max_lambda
        return past_the_limit(self._parts, self.diffusion, most)

    @property
    def _courant(self) -> float:
        """The λ in force, as a share of the largest that is allowed."""
        share = self.ratio / self._usual_lambda
        if share == 0:  # Nothing moves, so any step is allowed.
            return 1.0
        return share

    @property
    def viscosity(self) -> float:
        """The largest numerical viscosity s that leaves a central flux monotone in the narrowest
        cells. It is 1/λ, or less if a reconstruction or another term also limits the step."""
        if self.method.least_divisor < self.method.divisor:
            return self._flux_speed / min(self._courant, 1)
        return self._flux_speed / self._courant

    @property
    def _flux_speed(self) -> float:
        """The largest |F_u|, whatever the capacity."""
        assert self.monotonicity
        return self.monotonicity.speed

    @cached_property
    def emptying(self) -> Emptying | None:
        """How fast the faces can empty a cell. None with adaptive steps, where that varies."""
        if self.adaptive:
            return None
        rate = self.monotonicity.at(self.ratio).rate if self.monotonicity else self._outflow
        if not math.isfinite(rate):
            rate = self._outflow
        if self.monotonicity and VISCOSITY.value in self.monotonicity.uses:
            rate /= self._courant
        rate = self.method.divisor * rate + self.diffusion
        return Emptying(rate / self.dx, rate * self.ratio)

    def _as_term(self, read: Callable[[StepLimit], float]) -> Term:
        return self.timetable.signal(read) if self.adaptive else read(self)

    @cached_property
    def in_force(self) -> InForce:
        return InForce(
            self._as_term(lambda limit: limit._flux_speed),
            self._as_term(lambda limit: limit.ratio),
            self._as_term(lambda limit: limit.viscosity),
        )

    def excess(self, fastest: float) -> float:
        """How far the wave speed `fastest` is past what the step was chosen for, as a factor. A
        result of at most 1 means that the step is still valid."""
        if self.monotonicity and self.speed:
            if self.monotonicity.uses & {SPEED.value, VISCOSITY.value}:
                return fastest / self.speed
            if LAMBDA.value not in self.monotonicity.uses:
                fastest *= self.monotonicity.verdict.rate / self.speeds.outflow
        return self.ratio * (self.method.least_divisor * fastest + self._added)
