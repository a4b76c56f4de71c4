"""What passes an on-ramp or an off-ramp. Demand D and supply S alone decide: nothing diffuses.

On-ramp, with the flow R and the priority p: min(D + R, S) goes on. If S is too small for both, the
road sends median(D, S - R, (1 - p) S) (Daganzo's merge).
Off-ramp, with the share s: min(D, S/(1 - s)) arrives, and the share 1 - s of it goes on.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.config.tables.ramps import InletTable, Ramp
from dflux.verify.band import Band
from dflux.verify.interfaces import TypedInterface, cap_of, viscous_flux
from dflux.verify.typed import at_times


class AtAKnot(NamedTuple):
    """What was observed where two stretches meet, at some times."""

    a: Array  # the state on the left
    b: Array  # and on the right
    left_flux: Array
    right_flux: Array
    t: Array
    backlogs: Sequence[Array]  # the least and the most that a queue could add to a ramp's flow


def miss_between_stretches(interface: TypedInterface, seen: AtAKnot) -> Array:
    """How far the fluxes on the two sides are from what the ramp or the connection there says."""
    if not interface.goes_by_demand_and_supply:
        leak = seen.left_flux + interface.feed(seen.t) - seen.right_flux
        return np.maximum(interface.miss(seen.right_flux, seen.a, seen.b, seen.t), np.abs(leak))
    on_left, on_right = zip(*(_fluxes_at_ramp(interface, seen, each) for each in seen.backlogs))
    return np.maximum(
        Band.around(on_left).miss(seen.left_flux), Band.around(on_right).miss(seen.right_flux)
    )


def _fluxes_at_ramp(interface: TypedInterface, seen: AtAKnot, backlog: Array) -> tuple[Band, Band]:
    """The expected fluxes just left and just right of a ramp, given the backlog of its queue."""
    left, right, ramp = interface.left, interface.right, interface.ramp
    a, b, t = seen.a, seen.b, seen.t
    assert ramp
    sign = left.road_sign
    if sign == 0 or sign != right.road_sign or left.physical.doubtful:
        return Band.anything(a), Band.anything(b)  # the config does not say which way the road runs
    if sign > 0:
        demand, supply = left.demand(sign, a), right.supply(sign, b)
    else:
        demand, supply = right.demand(sign, b), left.supply(sign, a)
    if (cap := cap_of(interface.table, left, right, t)) is not None:
        supply = supply.clip(-np.inf, sign * cap)
    demand, supply = demand.clip(-np.inf, 1e150), supply.clip(-np.inf, 1e150)
    outcomes = [
        _passing(ramp, sent, taken, t, backlog)
        for sent, taken in product((demand.low, demand.high), (supply.low, supply.high))
    ]
    arrives, goes_on = (Band.of(*each).times(sign) for each in zip(*outcomes))
    on_left, on_right = (arrives, goes_on) if sign > 0 else (goes_on, arrives)
    if left.problem.viscosity:
        # Viscosity regularises the whole equation, so a scheme may add its flux here too.
        viscous = Band.of(viscous_flux(left, right, a, b), np.zeros(a.shape))
        return on_left + viscous, on_right + viscous
    return on_left, on_right


def _passing(
    ramp: Ramp, demand: Array, supply: Array, t: Array, backlog: Array
) -> tuple[Array, Array]:
    """The sizes of the flows on the road before the ramp and after it."""
    if isinstance(ramp, InletTable):
        assert ramp.priority is not None
        wanted = np.minimum(at_times(ramp.flux, t) + backlog, ramp.capacity or np.inf)
        squeezed = np.median([demand, supply - wanted, (1 - ramp.priority) * supply], axis=0)
        arrives = np.where(demand + wanted <= supply, demand, squeezed)
        return arrives, np.minimum(demand + wanted, supply)
    staying = 1 - at_times(ramp.share, t)
    with np.errstate(all="ignore"):
        arrives = np.where(staying > 0, np.minimum(demand, supply / staying), demand)
    return arrives, staying * arrives
