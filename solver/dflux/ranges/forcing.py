"""What the boundaries, interfaces and sources impose on the solution. Together with the initial
data, this decides which states can occur in each stretch between interfaces."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dflux.sides import Direction, Side


class ImposedState(NamedTuple):
    """A state at one end of a stretch, such as a boundary value, or A or B of a connection. One
    that is not `certain` may never occur, so a flux is not refused for failing at it."""

    stretch: int
    side: Side
    state: float
    certain: bool = True


class ImposedFlux(NamedTuple):
    """A flux that passes one end of a stretch. If it is `forced`, as 0 is at a wall, it always
    does; otherwise as far as the demand or the supply there allows. A flux that varies in time
    is given by its two extremes."""

    stretch: int
    side: Side
    flux: float
    forced: bool


class InterfaceForcing(NamedTuple):
    """The interface at the right end of a stretch.

    viscous: whether it passes the flux of vanishing viscosity, or of a continuous quantity.
    caps: the extremes in time of the connection's flux F̄, which bounds the flux on the right.
    inflows: the extremes of a forced inlet, by which the flux on the right exceeds that on the
        left.
    separate: whether the states on its two sides are unrelated, as where a pressure is continuous
        between two soils that diffuse. Each side then starts from its own data.
    joins_unlike_states: whether a continuous quantity joins two sides with different empty or full
        states. Each side then has all of its own states, and needs none of the other's.
    """

    stretch: int
    viscous: bool
    caps: tuple[float, ...] = ()
    inflows: tuple[float, ...] = (0.0,)
    separate: bool = False
    joins_unlike_states: bool = False


class KnowsPhysicalStates(Protocol):
    @property
    def empty(self) -> float | None: ...
    @property
    def direction(self) -> Direction | None: ...


@dataclass(frozen=True)
class Forcing:
    """What the ranges of a problem must allow for.

    limits: flux.range, whose ends may be infinite.
    mixing: whether states pass interfaces by viscosity, or in a cell that lies across one.
    unforeseen: whether something, such as a source, makes states that cannot be told beforehand.
    timed: whether a flux varies in time, so that no state is stationary unless all fluxes agree.
    physical: gives a stretch's physical states. It is asked only where the formulas leave doubt.
    """

    states: tuple[ImposedState, ...] = ()
    fluxes: tuple[ImposedFlux, ...] = ()
    interfaces: tuple[InterfaceForcing, ...] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)
    mixing: bool = False
    unforeseen: bool = False
    timed: bool = False
    physical: Callable[[int], KnowsPhysicalStates] | None = None

    @property
    def has_wall(self) -> bool:
        return any(imposed.forced and imposed.flux == 0 for imposed in self.fluxes)

    @property
    def is_undriven(self) -> bool:
        """Whether nothing but walls, boundary values and connections acts on the solution. Only
        then can the comparison principle give one invariant range for all stretches."""
        only_walls = all(imposed.forced and imposed.flux == 0 for imposed in self.fluxes)
        has_inlet = any(any(interface.inflows) for interface in self.interfaces)
        is_split = any(interface.separate for interface in self.interfaces)
        return only_walls and not (self.unforeseen or has_inlet or is_split)

    def empty_state(self, stretch: int) -> float:
        """The empty state of a stretch, or 0 if it has none."""
        empty = self.physical(stretch).empty if self.physical else None
        return 0.0 if empty is None else empty

    def sign_of_flow(self, stretch: int) -> int:
        """The sign of F on the physical states of a stretch, or 0 if that is not known."""
        direction = self.physical(stretch).direction if self.physical else None
        return 0 if direction is None else direction.sign
