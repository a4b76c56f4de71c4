"""Which states are physical: those from the empty state to the full one.

A lobe of F is an interval of u between zeros, on which F has one sign. It is a hump if it has a
zero at both ends, and otherwise a branch. A full state at which F = 0 is a jam.

A formula alone does not always say which lobe is meant. u(1-u)² at 1 and (u-0.2)²/(...) at 0.2 are
both double roots, yet the first is a jam and the second the residual saturation of a rock, which is
its empty state. The first of these rules that fits decides:

1. A hump or a branch of F that the initial or boundary data reach into is physical.
2. If the data lie only on a simple root, and only one side of it has a hump, that side is physical.
   This does not apply if the hump lies outside `flux.range`, or beyond the residual states of a
   fractional flow. Nor does it apply to a hump just below
   u = 0 on which F is negative: u + u² is a channel that is empty at 0, and not a road that is
   jammed there. If flows are given at the ends, F on that hump must have the sign of one of them
   instead. If another stretch has negative data, any such hump counts.
3. Otherwise `flux.range` decides, if it is given.
4. Failing that, the root is a jam if it closes a hump that starts at u = 0, and is empty if not.

Rules 3 and 4 are guesses.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.couplings.lobes import Lobe, first_saddle, is_simple_root, lobes_of, same_state
from dflux.flux import fractional
from dflux.flux.outline import Outline
from dflux.sides import Direction

Limits = tuple[float, float] | None


class Grounds(Enum):
    """Why some states are taken as the physical ones."""

    DATA = "the data reach into them"
    FORMULA = "the formula leaves no other choice"
    NEIGHBOUR = "the data of another stretch show it"
    RANGE = "by flux.range"
    CONVENTION = "by convention"
    NO_FLOW = "F is 0 throughout"


class Carriers(NamedTuple):
    """The states from lo to hi can carry a flow in one direction. That flow has local maxima at the
    states `peaks`. `empty` is lo if the flow vanishes there, and `jam` is hi if it vanishes there.
    Otherwise they are None."""

    lo: float
    hi: float
    empty: float | None
    jam: float | None
    peaks: list[float]


@dataclass(frozen=True)
class PhysicalStates:
    """The `physical` ones among the `lobes` of a flux at one x and t. `limits` is flux.range. The
    data lie between `outline.lo` and `outline.hi`."""

    outline: Outline
    lobes: Sequence[Lobe]
    physical: Sequence[Lobe]
    grounds: Grounds
    limits: Limits = None

    @property
    def empty(self) -> float | None:
        """The zero of F at or below the data, if there is one."""
        if not self.physical:
            return self.limits[0] if self.limits else None
        lowest = self.physical[0]
        return min(lowest.lo, self.outline.lo) if lowest.zero_at_lo else None

    @property
    def jam(self) -> float | None:
        """The zero of F at or above the data, if there is one."""
        if not self.physical or not self.physical[-1].zero_at_hi:
            return None
        return max(self.physical[-1].hi, self.outline.hi)

    @property
    def full(self) -> float | None:
        """For a fractional flow, the state at which one phase fills the rock. For any other flux it
        is the jam, or failing that the state at which |F| stops rising. None if there is no such
        state, or if F only tends to 0 as u grows."""
        if not self.physical:
            return self.limits[1] if self.limits else None
        if self.residual_states is not None:
            return self.residual_states[1]
        if self.jam is not None:
            return self.jam
        outline, highest = self.outline, self.physical[-1]
        # The stops are the states at which F turns, becomes flat or ceases to be defined.
        stops = outline.stops[(outline.stops > highest.lo) & (outline.stops >= outline.hi)]
        if not stops.size:
            return first_saddle(outline, highest)  # This is where F' touches 0, if it does.
        flows = np.abs(outline.row.value(stops))
        if abs(outline.values[-1]) < 1e-6 * flows.max():
            return None  # F tends to 0 as u grows, but never reaches a jam.
        if stops.max() not in outline.turns:
            # F ends or stays flat there, as a table does at its last row.
            return float(stops.max())
        attains_maximum = flows >= (1 - 1e-9) * flows.max()
        return float(stops[attains_maximum].min())

    @cached_property
    def residual_states(self) -> tuple[float, float] | None:
        """The two states at which the mobilities of a fractional flow vanish. None if F is no such
        flow, or if the physical lobes lie wholly outside those two states."""
        found = fractional.residual_states(self.outline) if self.physical else None
        if found and self.physical[0].lo < found[1] and found[0] < self.physical[-1].hi:
            return found
        return None

    @property
    def driest(self) -> float | None:
        """The least physical state, which users know as the empty one. It equals `empty`, except in
        a flood against gravity. F then has a zero between the data and the residual saturation:
        `empty` is that zero, and this is the residual saturation."""
        if self.residual_states is None or self.empty is None:
            return self.empty
        residual = self.residual_states[0]
        return self.empty if same_state(residual, self.empty) else min(residual, self.empty)

    @property
    def is_hump(self) -> bool:
        """Whether F has a zero both at or below the data and at or above them."""
        return self.jam is not None and self.empty is not None

    @property
    def is_guess(self) -> bool:
        """Whether rule 3 or 4 decided."""
        return self.grounds in (Grounds.RANGE, Grounds.CONVENTION)

    @property
    def direction(self) -> Direction | None:
        """The sign of F on the physical states, as a direction. If it takes both signs, that of
        the largest |F| on the data. None if F is identically 0."""
        directions = {lobe.direction for lobe in self.physical}
        if len(directions) < 2:
            return next(iter(directions), None)
        outline = self.outline
        values = outline.values[(outline.lo <= outline.u) & (outline.u <= outline.hi)]
        return Direction.RIGHT if values.max() >= -values.min() else Direction.LEFT

    @property
    def description(self) -> str:
        named = (("empty", self.driest), ("full", self.full))
        parts = [f"no {word} state" if u is None else f"{word} at {u + 0:.6g}" for word, u in named]
        if not self.physical and self.limits:
            return f"{' and '.join(parts)} ({Grounds.RANGE.value})"
        return f"{' and '.join(parts)} ({self.grounds.value})"

    def carriers(self, direction: Direction) -> Carriers:
        """The states that can carry a flow in this direction. They are the physical states, and
        possibly an adjacent lobe if the flow runs against them. In a water flood under gravity,
        for example, the counter-current hump carries water against the flood."""
        outline = self.outline
        empty = jam = None
        if self.physical:
            empty, jam = self.empty, self.jam
            if (lower := self._counter_lobe_below(direction)) is not None:
                empty = lower.lo if lower.zero_at_lo else None
            if (upper := self._counter_lobe_above(direction)) is not None:
                jam = upper.hi if upper.zero_at_hi else None
        lo = float(outline.u[0]) if empty is None else empty
        hi = float(outline.u[-1]) if jam is None else jam
        if self.residual_states:
            # A rock takes in no more than its own states can carry.
            hi = min(hi, self.residual_states[1])
        # `outline.maxima` has 1 for each maximum of F, and -1 for each minimum.
        maxima = outline.turns[outline.maxima == direction.sign]
        return Carriers(lo, hi, empty, jam, maxima[(lo <= maxima) & (maxima <= hi)].tolist())

    def carries_above(self, direction: Direction) -> bool:
        """Whether a flow that runs against the physical states is carried by the lobe above."""
        return bool(self.physical) and self._counter_lobe_above(direction) is not None

    def with_lobe_above(self, direction: Direction) -> PhysicalStates:
        """The same states, with the lobe above them if that carries a flow in `direction`."""
        lobe = self._counter_lobe_above(direction) if self.physical else None
        return self if lobe is None else replace(self, physical=[*self.physical, lobe])

    def _counter_lobe_below(self, direction: Direction) -> Lobe | None:
        """The lobe just below the physical ones, if it carries a flow in `direction` and the lowest
        physical lobe does not. Its flow must have a maximum, and the data must lie above the zero
        between the two."""
        lowest = self.physical[0]
        if lowest.direction is direction or self.outline.lo <= lowest.lo:
            return None
        for lobe in self.lobes:
            if same_state(lobe.hi, lowest.lo) and lobe.direction is direction:
                return lobe if self._has_maximum(lobe) else None
        return None

    def _counter_lobe_above(self, direction: Direction) -> Lobe | None:
        """The lobe just above the physical ones, if it carries a flow in `direction` and the
        highest physical lobe does not. If there is an empty state, |F| must also have a maximum in
        that lobe, and the data must lie below the zero between the two."""
        highest = self.physical[-1]
        if highest.direction is direction:
            return None
        for lobe in self.lobes:
            if same_state(lobe.lo, highest.hi) and lobe.direction is direction:
                if self.empty is None:
                    # With no empty state, u is a signed quantity such as a velocity.
                    return lobe
                return lobe if self.outline.hi < highest.hi and self._has_maximum(lobe) else None
        return None

    def _has_maximum(self, lobe: Lobe) -> bool:
        """Whether |F| has a maximum or a plateau in a lobe, or is nonzero where its formula ends
        there; or whether a fractional flow has its full state there. A polynomial beyond its last
        root has none of these."""
        if self.residual_states is not None and lobe.lo < self.residual_states[1] <= lobe.hi:
            return True
        stops = self.outline.stops
        far_stops = stops[(lobe.lo <= stops) & (stops <= lobe.hi)]
        flows = np.abs(self.outline.row.value(far_stops))
        return lobe.is_hump or bool(flows.any())


def physical_states(
    outline: Outline,
    limits: Limits,
    neighbours: Sequence[PhysicalStates] = (),
    ways_below_zero: Collection[Direction] = tuple(Direction),
) -> PhysicalStates:
    """The physical states, by the four rules at the top of this module.

    outline: F, sampled outwards from the data.
    limits: flux.range, if it is given.
    neighbours: the physical states of other stretches. If rules 1 and 2 do not decide, and just one
        of the lobes beside the data shares its empty state or jam with them, that lobe is taken.
    ways_below_zero: the directions of flow for which rule 2 accepts a hump just below u = 0.
    """
    lobes = lobes_of(outline)
    physical, grounds = _decide(outline, lobes, limits, neighbours, ways_below_zero)
    return PhysicalStates(outline, lobes, physical, grounds, limits)


def continued(earlier: PhysicalStates, outline: Outline) -> PhysicalStates:
    """The physical states at another time, for a flux that varies in t. If a single lobe was
    physical `earlier`, the lobe that shares a zero with it is. Otherwise the rules decide anew."""
    lobes = lobes_of(outline)
    if len(earlier.physical) == 1:
        for lobe in lobes:
            if _shares_a_zero(lobe, earlier):
                # The data belong to the earlier time, and may lie outside this lobe.
                lo, hi = np.clip([outline.lo, outline.hi], lobe.lo, lobe.hi).tolist()
                if (lo, hi) != (outline.lo, outline.hi):
                    outline = Outline(outline.row, lo, hi, max(abs(lo), abs(hi)))
                return PhysicalStates(outline, lobes, [lobe], earlier.grounds, earlier.limits)
    return physical_states(outline, earlier.limits)


def _shares_a_zero(lobe: Lobe, other: PhysicalStates) -> bool:
    if not other.physical:
        return False
    lowest, highest = other.physical[0], other.physical[-1]
    same_empty = lobe.zero_at_lo and lowest.zero_at_lo and same_state(lobe.lo, lowest.lo)
    same_jam = lobe.zero_at_hi and highest.zero_at_hi and same_state(lobe.hi, highest.hi)
    return same_empty or same_jam


def _decide(
    outline: Outline,
    lobes: Sequence[Lobe],
    limits: Limits,
    neighbours: Sequence[PhysicalStates],
    ways_below_zero: Collection[Direction],
) -> tuple[list[Lobe], Grounds]:
    if not lobes:
        return [], Grounds.NO_FLOW
    if reached := [lobe for lobe in lobes if lobe.lo < outline.hi and outline.lo < lobe.hi]:
        return reached, Grounds.DATA

    # The data lie where F is 0.
    lower = [lobe for lobe in lobes if lobe.hi <= outline.lo]
    upper = [lobe for lobe in lobes if lobe.lo >= outline.hi]
    if not (lower and upper):
        nearest = lower[-1:] if lower else upper[:1]  # The lobes all lie on one side of the data.
        return nearest, Grounds.FORMULA
    below, above = lower[-1], upper[0]
    if below.is_hump != above.is_hump and is_simple_root(outline, below, above):
        hump = below if below.is_hump else above
        is_shut_out = any(
            span is not None and (hump.hi <= span[0] or span[1] <= hump.lo)
            for span in (limits, fractional.residual_states(outline))
        )
        is_unintended_negative = hump.hi == 0 and hump.direction not in ways_below_zero
        if not (is_shut_out or is_unintended_negative):
            return [hump], Grounds.FORMULA
    shown = [
        lobe for lobe in (below, above) if any(_shares_a_zero(lobe, each) for each in neighbours)
    ]
    if len(shown) == 1:
        return shown, Grounds.NEIGHBOUR
    return _guess(below, above, limits)


def _guess(below: Lobe, above: Lobe, limits: Limits) -> tuple[list[Lobe], Grounds]:
    """Rules 3 and 4, between the lobes on the two sides of a root."""
    room_below = room_above = 0.0
    if limits:
        room_below, room_above = below.hi - limits[0], limits[1] - above.lo
        if room_below <= 0 or same_state(limits[0], below.hi):
            return [above], Grounds.RANGE
        if room_above <= 0 or same_state(limits[1], above.lo):
            return [below], Grounds.RANGE
    # If flux.range is given, it extends to both sides of the root, so rule 4 is tried first.
    if below.is_hump and below.lo == 0:
        return [below], Grounds.CONVENTION
    if above.lo == 0 or (above.is_hump and above.hi == 0) or room_below == room_above:
        return [above], Grounds.CONVENTION
    # Otherwise the side that has more of flux.range is taken.
    return [below if room_below > room_above else above], Grounds.RANGE
