"""Collects the states and fluxes that the boundaries, interfaces and ramps impose. The range of the
solution is estimated from them."""

import math
from collections.abc import Sequence

from dflux.couplings.coupling import Coupling
from dflux.couplings.stretch_ends import PortId, StretchEnds
from dflux.ranges.forcing import Forcing, ImposedFlux, ImposedState, InterfaceForcing
from dflux.sides import Side


def forcing_of(couplings: Sequence[Coupling], ends: StretchEnds, has_source: bool) -> Forcing:
    imposed = [each for coupling in couplings for each in coupling.imposed(ends)]
    return Forcing(
        states=tuple(each for each in imposed if isinstance(each, ImposedState)),
        fluxes=tuple(each for each in imposed if isinstance(each, ImposedFlux)),
        interfaces=tuple(each for each in imposed if isinstance(each, InterfaceForcing)),
        limits=ends.limits or (-math.inf, math.inf),
        mixing=ends.mixing,
        unforeseen=has_source or any(coupling.is_unforeseeable(ends) for coupling in couplings),
        timed=any(stretch.timed for stretch in ends.stretches),
        physical=lambda stretch: ends.physical_states(PortId(stretch, Side.LEFT)),
    )
