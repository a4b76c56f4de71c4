"""The numerical method of a run: the reconstruction, the time integrator, and the factor by which
the reconstruction tightens the first-order CFL limit."""

from dataclasses import dataclass
from enum import Enum

from dflux.problem.problem import Problem
from dflux.schemes.integrators import Integrator


class FaceStates(Enum):
    """Where the two states that enter a numerical flux come from."""

    MEANS = "order 1"
    SLOPES = "order 2"
    WENO = "order 5"
    TYPED = "scheme.reconstruction"


_BY_ORDER = {1: FaceStates.MEANS, 2: FaceStates.SLOPES, 5: FaceStates.WENO}
_USUAL_INTEGRATOR = {
    FaceStates.MEANS: Integrator.EULER,
    FaceStates.SLOPES: Integrator.HEUN,
    FaceStates.WENO: Integrator.SSP_RK3,
    FaceStates.TYPED: Integrator.SSP_RK3,
}


@dataclass(frozen=True)
class Method:
    """The choices that make up a method.

    states: the reconstruction.
    asked: the integrator that the config names, if it names one.
    wide_flux: whether a numerical flux that the user wrote reads uLL or uRR.
    diffusive: whether the equation has diffusion or viscosity.
    """

    states: FaceStates
    asked: Integrator | None
    wide_flux: bool
    diffusive: bool

    @property
    def reconstructs(self) -> bool:
        return self.states is not FaceStates.MEANS

    @property
    def may_overshoot(self) -> bool:
        """True if no dt is known to give a maximum principle, even with a monotone flux."""
        return self.states is FaceStates.TYPED or self.wide_flux

    @property
    def limits_whole_steps(self) -> bool:
        """Whether the flux of each whole Runge-Kutta step is limited towards the first-order flux,
        to keep u within its bounds. WENO does this unless there is diffusion; the scheme is then of
        second order anyway, and clips its reconstructed states instead."""
        return self.states is FaceStates.WENO and not self.diffusive

    @property
    def divisor(self) -> int:
        """The default step is based on the first-order CFL limit divided by this number."""
        return 2 if self.reconstructs else 1

    @property
    def least_divisor(self) -> int:
        """A step is refused if it is longer than the first-order limit divided by this."""
        if self.states is FaceStates.TYPED or self.limits_whole_steps:
            return 1
        return self.divisor

    @property
    def default_cfl(self) -> float:
        return 0.4 if self.states is FaceStates.WENO else 0.45

    @property
    def allows_implicit(self) -> bool:
        """Implicit diffusion goes with Euler's method and with Heun's."""
        return self.asked is not Integrator.SSP_RK3

    def integrator(self, implicit: bool, paced: bool) -> Integrator:
        """The integrator that the config names, or else the default for this method.

        `paced` says that accuracy, not stability, sets dt. The error in space may then be of second
        order even without a reconstruction, so Heun's method replaces Euler's.
        """
        if self.asked is not None:
            return self.asked
        usual = _USUAL_INTEGRATOR[self.states]
        if usual is Integrator.EULER and paced:
            return Integrator.HEUN
        if usual is Integrator.SSP_RK3 and implicit:
            return Integrator.HEUN
        return usual


def method_of(problem: Problem) -> Method:
    table = problem.settings.scheme
    states = _BY_ORDER[table.order] if table.reconstruction is None else FaceStates.TYPED
    asked = None if table.integrator is None else Integrator(table.integrator)
    return Method(states, asked, table.has_wide_flux, problem.diffusive)
