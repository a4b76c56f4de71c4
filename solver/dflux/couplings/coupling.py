"""What ends, interfaces and ramps have in common.

A coupling is a rule that turns the states at some ends of stretches, its ports, into the fluxes
there. An end of the domain has one port, and an interface or a ramp has two.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, NamedTuple

from dflux.couplings.physical_limits import PhysicalLimits
from dflux.couplings.ports import Surroundings
from dflux.couplings.stretch_ends import PortId, StretchEnds
from dflux.errors import fault
from dflux.flux.profile import Profile
from dflux.formula.tree import Node, Term, maximum, minimum
from dflux.ranges.forcing import ImposedFlux, ImposedState, InterfaceForcing
from dflux.sides import Direction

Imposed = ImposedState | ImposedFlux | InterfaceForcing


class Store(StrEnum):
    """What a coupling keeps account of: the flow offered to it, less what it has passed on."""

    WAITING = "waiting"  # a queue, which enters when there is room
    TURNED_AWAY = "turned_away"  # what could not enter, and never will
    UNPHYSICAL = "unphysical"  # what was forced while u was below empty, or above the jam
    OUTSIDE = "outside"  # what has left the domain, less what has entered it


class PortFlux(NamedTuple):
    """The flux through a port, with the sign of F.

    convected: its convective part.
    diffusion_between: the left and the right state, if a diffusive flux between them is added.
    bounds: the least and the greatest value that the sum of the two parts may take.
    """

    convected: Term
    diffusion_between: tuple[Term, Term] | None = None
    bounds: tuple[Term, Term] | None = None

    def bounded(self, total: Term) -> Term:
        if self.bounds is None:
            return total
        least, greatest = self.bounds
        if isinstance(greatest, Node) or greatest < math.inf:
            total = minimum(total, greatest)
        if isinstance(least, Node) or least > -math.inf:
            total = maximum(total, least)
        return total


class Exchange(NamedTuple):
    """The flux through each port, and the flow that is `offered` from outside the domain.
    The store gains the offer less what enters the stretches, at the times when it is `storing`."""

    fluxes: tuple[PortFlux, ...]
    offered: Term = 0.0
    storing: Term = True


@dataclass(frozen=True, eq=False)
class Coupling:
    """`key` names it in messages, and `duration` is the length of the run."""

    key: str
    ports: tuple[PortId, ...]
    duration: float

    # Whether it sets the size of a flow, which no state of the data need carry.
    sets_flow: ClassVar[bool] = False
    # Whether it needs a face of the grid at its ports, which a staggered grid does not have.
    needs_face: ClassVar[bool] = False
    # What to add to the note that some of its offer was turned away.
    turned_away_hint: ClassVar[str] = ""

    def exchange(self, around: Surroundings) -> Exchange:
        """The rule itself."""
        raise NotImplementedError

    @property
    def store(self) -> Store | None:
        """None if it keeps no account."""
        return None

    @property
    def signals(self) -> dict[str, Node]:
        """The flows and shares that it is given, as formulas in t, by their keys."""
        return {}

    def physical_limits(self, ends: StretchEnds) -> PhysicalLimits:
        """Those that a flow which it forces could take u past."""
        return PhysicalLimits(())

    def typical_state(self, ends: StretchEnds) -> float:
        """The largest of the data, plus what its flow could add to each cell over the whole run.
        The range is no such measure: where F is all but 0, it reaches out to enormous states."""
        data = max(abs(u) for extent in ends.extents for u in extent)
        flows = [abs(flow) for signal in self.signals.values() for flow in self.extremes(signal)]
        length = ends.stretches[-1].hi - ends.stretches[0].lo
        return data + max(flows, default=0.0) * self.duration / length

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        """The states and fluxes that the range must allow for."""
        yield from ()

    def is_unforeseeable(self, ends: StretchEnds) -> bool:
        """Whether it can bring states that `imposed` does not foresee."""
        return False

    def check(self, ends: StretchEnds) -> None:
        """Raises ConfigError if what it is given makes no sense."""
        for key, signal in self.signals.items():
            if (t := Profile.in_time(signal, self.duration).not_finite_at()) is not None:
                raise fault(key, f"it is not finite at t = {round(t, 9):.6g}; correct the formula")

    def notes(self, ends: StretchEnds) -> list[str]:
        """What it had to guess."""
        return []

    def extremes(self, signal: Node) -> tuple[float, ...]:
        """The least and the greatest value of a formula in t, or its one value."""
        return tuple(dict.fromkeys(Profile.in_time(signal, self.duration).extent))

    def check_between(
        self, key: str, least: float, greatest: float = math.inf, *, cure: str
    ) -> None:
        """Refuse a signal that leaves [least, greatest] by more than rounding error."""
        extremes = self.extremes(self.signals[key])
        slack = 1e-12 * max(map(abs, extremes))
        for value in extremes:
            if not least - slack <= value <= greatest + slack:
                raise fault(key, f"it reaches {value:.6g}; {cure}")


@dataclass(frozen=True, eq=False)
class Boundary(Coupling):
    """A coupling at an end of the domain."""

    @property
    def port(self) -> PortId:
        return self.ports[0]

    @property
    def named_state(self) -> Node | None:
        """The state that it puts on the boundary, as a formula in t, if it has one."""
        return None

    @property
    def named_states(self) -> tuple[float, ...]:
        """The extremes of that state. They show which states are physical."""
        return () if self.named_state is None else self.extremes(self.named_state)

    @property
    def held_states(self) -> tuple[float, ...]:
        """Those among them that count as data, since nothing keeps them out of the domain."""
        return self.named_states

    @property
    def flow_directions(self) -> list[Direction]:
        """The ways that a flow which is given here points at some time."""
        return []

    def in_order(self, inside: Term, outside: Term) -> tuple[Term, Term]:
        """The states inside the domain and on the boundary, the left one first."""
        return self.port.side.pick((outside, inside), (inside, outside))
