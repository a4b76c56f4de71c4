"""What the search for the ranges reads of a problem."""

from collections.abc import Sequence
from typing import Protocol

from dflux.flux.profile import Profile
from dflux.flux.stretch import Stretch
from dflux.formula.tree import Node
from dflux.ranges.forcing import Forcing
from dflux.ranges.range import Span


class OtherTerms(Protocol):
    """The terms of the equation beside u_t and F_x."""

    def fault_on(self, index: int, lo: float, hi: float) -> str | None:
        """Why they cannot be used on the states [lo, hi] in the stretch `index`, as a clause for a
        message. None if they can."""

    def is_far_stiffer(self, index: int, wider: Span, span: Span) -> bool:
        """Whether they would need vastly more time steps on the `wider` span of states."""


class RangeInputs(Protocol):
    """A problem as it is stated, before its fluxes are analysed."""

    @property
    def stretches(self) -> Sequence[Stretch]: ...

    @property
    def initial(self) -> Profile: ...

    @property
    def extents(self) -> Sequence[Span]:
        """For each stretch, the span of its initial and boundary states."""

    @property
    def extent(self) -> Span:
        """The span of all initial and boundary states."""

    @property
    def forcing(self) -> Forcing: ...

    @property
    def equation(self) -> OtherTerms: ...

    @property
    def diffusive(self) -> bool: ...

    @property
    def moments(self) -> Sequence[float]:
        """A few times at which the fluxes, the inlets and the connections take their extremes."""

    def at(self, t: float) -> RangeInputs:
        """The problem with its fluxes and connections frozen at the time t."""

    def feed(self, stretch: int) -> Node | None:
        """The flow of the forced inlet at the right end of a stretch, if it has one."""
