"""The coupling that each entry of a config stands for. A new kind is registered here."""

from dflux.config.model import Settings
from dflux.config.tables.connection import ConnectionTable
from dflux.config.tables.grid import BoundedStateTable, FlowTable
from dflux.config.tables.ramps import OutletTable, Ramp
from dflux.couplings.bounded_state import BoundedState
from dflux.couplings.closed import ClosedEnd
from dflux.couplings.coupling import Boundary
from dflux.couplings.flow import FlowEnd
from dflux.couplings.forced_inlet import ForcedInlet
from dflux.couplings.held_state import HeldState
from dflux.couplings.interface import InterfaceCoupling
from dflux.couplings.off_ramp import OffRamp
from dflux.couplings.on_ramp import OnRamp
from dflux.couplings.outflow import OutflowEnd
from dflux.couplings.stretch_ends import PortId
from dflux.flux.quantity import Quantity
from dflux.formula.tree import Node
from dflux.sides import Side

# A side of grid.boundary is either a keyword, which is looked up here, or a value. A value is
# looked up by its type, and passed on to the coupling's constructor.
BOUNDARIES: dict[str | type, type[Boundary]] = {
    "closed": ClosedEnd,
    "outflow": OutflowEnd,
    Node: HeldState,
    FlowTable: FlowEnd,
    BoundedStateTable: BoundedState,
}


def boundary_at(settings: Settings, side: Side) -> Boundary:
    """The coupling at one end of a domain that is not periodic."""
    typed = side.pick(settings.grid.boundary.left, settings.grid.boundary.right)
    key = f"grid.boundary.{side.value}"
    port = PortId(side.pick(0, len(settings.interfaces)), side)
    kind = typed if isinstance(typed, str) else type(typed)
    arguments = () if isinstance(typed, str) else (typed,)
    return BOUNDARIES[kind](key, (port,), settings.time.end, *arguments)


def between_stretches(
    key: str,
    ports: tuple[PortId, PortId],
    duration: float,
    connection: ConnectionTable,
    quantity: Quantity | None,
    ramp: Ramp | None,
) -> InterfaceCoupling:
    """The coupling at an interface, which may have an inlet or an outlet."""
    shared = key, ports, duration, connection, quantity
    if ramp is None:
        return InterfaceCoupling(*shared)
    if isinstance(ramp, OutletTable):
        return OffRamp(*shared, ramp.share)
    if ramp.priority is None:
        return ForcedInlet(*shared, ramp.flux)
    return OnRamp(*shared, ramp)
