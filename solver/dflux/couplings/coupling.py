"""The base classes of the conditions at boundaries, interfaces and ramps.

A stretch is the part of the domain between two neighbouring interfaces or boundaries, and a port
is one end of a stretch. A coupling is a rule that turns the states at its ports into the fluxes
there. A boundary has one port, and an interface or a ramp has two.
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
    """The mass that a coupling keeps account of: the time integral of the flow offered to it,
    less the flow that it passes into the domain."""

    WAITING = "waiting"  # a queue, which enters when there is room
    TURNED_AWAY = "turned_away"  # what could not enter, and never will
    UNPHYSICAL = "unphysical"  # what was forced in or out while u was below empty or above the jam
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
        """`total` clipped to the bounds. An infinite bound adds no operation to the formula."""
        if self.bounds is None:
            return total
        least, greatest = self.bounds
        if isinstance(greatest, Node) or greatest < math.inf:
            total = minimum(total, greatest)
        if isinstance(least, Node) or least > -math.inf:
            total = maximum(total, least)
        return total


class Exchange(NamedTuple):
    """What a coupling's rule returns.

    fluxes: the flux through each port.
    offered: the flow offered from outside the domain, counted positive inwards.
    storing: the condition under which the coupling's `Store` changes. Its rate of change is then
        `offered` less the net flow into the stretches.
    """

    fluxes: tuple[PortFlux, ...]
    offered: Term = 0.0
    storing: Term = True


@dataclass(frozen=True, eq=False)
class Coupling:
    """A condition at a boundary or an interface. `key` is its place in the config, by which
    messages name it, and `duration` is the length of the run."""

    key: str
    ports: tuple[PortId, ...]
    duration: float

    # Whether it prescribes the value of a flux, which need not be F(u) for any u in the data.
    sets_flow: ClassVar[bool] = False
    # Whether it needs a face of the grid at its ports, which a staggered grid does not have.
    needs_face: ClassVar[bool] = False
    # The text to append to the warning that some of the offered flow was turned away.
    turned_away_hint: ClassVar[str] = ""

    def exchange(self, around: Surroundings) -> Exchange:
        """The fluxes through the ports, from the present states there."""
        raise NotImplementedError

    @property
    def store(self) -> Store | None:
        """The kind of mass that it keeps account of, or None if it keeps no account."""
        return None

    @property
    def signals(self) -> dict[str, Node]:
        """The formulas in t that it is given, such as a flow or a share, by their config keys."""
        return {}

    def physical_limits(self, ends: StretchEnds) -> PhysicalLimits:
        """The empty and jam states that a flow forced by this coupling could take u past."""
        return PhysicalLimits(())

    def typical_state(self, ends: StretchEnds) -> float:
        """A scale for u: the largest |u| in the data, plus what the coupling's largest flow would
        add over the whole run if it were spread evenly over the domain.

        The estimated range of the solution is no such scale, since it extends to enormous states
        where F is nearly 0.
        """
        data = max(abs(u) for extent in ends.extents for u in extent)
        flows = [abs(flow) for signal in self.signals.values() for flow in self.extremes(signal)]
        length = ends.stretches[-1].hi - ends.stretches[0].lo
        return data + max(flows, default=0.0) * self.duration / length

    def imposed(self, ends: StretchEnds) -> Iterator[Imposed]:
        """The states and fluxes that it imposes, from which the solution's range is estimated."""
        yield from ()

    def is_unforeseeable(self, ends: StretchEnds) -> bool:
        """Whether it can produce states that cannot be predicted from `imposed`."""
        return False

    def check(self, ends: StretchEnds) -> None:
        """Raises ConfigError if its settings are invalid."""
        for key, signal in self.signals.items():
            if (t := Profile.in_time(signal, self.duration).not_finite_at()) is not None:
                raise fault(key, f"it is not finite at t = {round(t, 9):.6g}; correct the formula")

    def notes(self, ends: StretchEnds) -> list[str]:
        """Warnings for the user, such as what had to be assumed."""
        return []

    def extremes(self, signal: Node) -> tuple[float, ...]:
        """The least and the greatest value of a formula in t over the run; just one value if they
        are equal."""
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
        """The boundary value of u that the config gives, as a formula in t, if there is one."""
        return None

    @property
    def named_states(self) -> tuple[float, ...]:
        """The extremes of `named_state`. They help to decide which states are physical."""
        return () if self.named_state is None else self.extremes(self.named_state)

    @property
    def held_states(self) -> tuple[float, ...]:
        """The `named_states` that count as data, since no bound on the flux keeps them out of the
        domain."""
        return self.named_states

    def diffusing_from(self, ends: StretchEnds) -> set[float]:
        """The boundary values that diffusion may act from, though they are not in the range."""
        return set(self.named_states) - set(self.held_states)

    @property
    def flow_directions(self) -> list[Direction]:
        """The directions that a flux prescribed at this boundary takes during the run."""
        return []

    def in_order(self, inside: Term, outside: Term) -> tuple[Term, Term]:
        """The states inside the domain and on the boundary, the left one first."""
        return self.port.side.pick((outside, inside), (inside, outside))
