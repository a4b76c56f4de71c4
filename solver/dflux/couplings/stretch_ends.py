"""The flux and its physical states (empty, full, jam) at each end of each stretch.

A stretch is the part of the domain between two neighbouring interfaces or boundaries. All of this
comes from the formulas and the data, before the range of the solution is estimated.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.couplings.degenerate import last_diffusing_state
from dflux.couplings.lobes import zeros_of
from dflux.couplings.physical_states import Limits, PhysicalStates, continued, physical_states
from dflux.errors import fault
from dflux.flux.outline import Outline
from dflux.flux.profile import Profile
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.sides import Direction, Side


class PortId(NamedTuple):
    """A port is one end of a stretch."""

    stretch: int
    side: Side


@dataclass(frozen=True)
class StretchEnds:
    """The fluxes at the ports, with the data that show which of their states are physical.

    extents: for each stretch, the least and greatest of its initial and boundary states.
    named: the extremes of each boundary value in the config, whether or not it counts as data.
    flows: the ways that the flows given at the boundaries point.
    limits: flux.range.
    times: returns a few times at which a flux that varies in t takes its extreme shapes.
    diffuses: whether any state diffuses at a port.
    diffusivity: `equation.diffusion` at a port, or None if there is none or a viscosity is added.
    mixing: whether states pass all interfaces by viscosity, or in a cell that lies across them.
    only_viscosity: whether `[viscosity]` is all that diffuses.
    """

    stretches: Sequence[Stretch]
    initial: Profile
    extents: Sequence[tuple[float, float]]
    named: Mapping[PortId, Sequence[float]]
    flows: Collection[Direction]
    limits: Limits
    times: Callable[[], Sequence[float]]
    diffuses: Callable[[PortId], bool]
    diffusivity: Callable[[PortId], FluxSamples | None]
    mixing: bool
    only_viscosity: bool

    # These are the caches of the methods below.
    _outlines: dict[tuple[object, ...], Outline] = field(default_factory=dict)
    _own: dict[Outline, PhysicalStates] = field(default_factory=dict)
    _decided: dict[PortId, PhysicalStates] = field(default_factory=dict)
    _in_time: dict[PortId, list[PhysicalStates]] = field(default_factory=dict)
    _outermost: dict[PortId, tuple[float | None, float | None]] = field(default_factory=dict)

    def flux_at(self, port: PortId, state: float) -> float:
        stretch = self.stretches[port.stretch]
        return float(stretch.at_end(port.side).value(np.array([state]))[0])

    def has_flux_at(self, port: PortId, state: float) -> bool:
        """Whether the formula as typed has a value at a state, or within rounding error of it."""
        stretch = self.stretches[port.stretch]
        nearby = state * (1 + 1e-13 * np.array([-1, 0, 1]))
        values = stretch.at_end(port.side).strict(nearby)
        return bool(np.isfinite(values).any() and np.isfinite(self.flux_at(port, state)))

    def outline(self, port: PortId, t: float | None = None) -> Outline:
        """F at a port, over all the states that its formula has, and around the data.

        Those are the data of the whole stretch. But if a zero of F among them moves with x, as
        a jam does where a road narrows, only the data at the port show which side of it is meant.
        """
        named = [u for side in Side for u in self.named.get(PortId(port.stretch, side), ())]
        outline = self._outline_around(port, [*self.extents[port.stretch], *named], t)
        stretch = self.stretches[port.stretch]
        if stretch.uniform or not _has_moving_zero(stretch, outline, t):
            return outline
        own = float(self.initial(stretch.ends[port.side.index]))
        return self._outline_around(port, [own, *self.named.get(port, ())], t)

    def _outline_around(self, port: PortId, states: Sequence[float], t: float | None) -> Outline:
        stretch, lo, hi = self.stretches[port.stretch], min(states), max(states)
        row = stretch.rows(stretch.ends[[port.side.index]], t)
        # The many stretches of a road with ramps mostly have one formula and the same data.
        key = (stretch.template, lo, hi, *(float(values[0]) for values in row.coefficients))
        if key not in self._outlines:
            self._outlines[key] = Outline(row, lo, hi, max(abs(lo), abs(hi)))
        return self._outlines[key]

    def physical_states(self, port: PortId) -> PhysicalStates:
        """The physical states at t = 0 or, if F is identically 0 then, at the first of `times` at
        which it is not. If a port's own data leave a guess, other stretches may settle it."""
        if port not in self._decided:
            states = self._by_own_data(port)
            if states.is_guess and len(self.stretches) > 1:
                states = physical_states(
                    states.outline, self.limits, self._certain, self._ways_below_zero
                )
            self._decided[port] = states
        return self._decided[port]

    def reachable_states(self, port: PortId) -> PhysicalStates:
        """The physical states, and those above them that a flow from elsewhere can bring. In a
        flood against gravity, a dry rock shows only the small hump on which water runs back. The
        inflow, or a wetter rock, shows that the sign change which ends that hump is no jam."""
        states = self.physical_states(port)
        in_use = {lobe.direction for each in self._certain for lobe in each.physical}
        for direction in in_use.union(self.flows):
            if states.carries_above(direction):
                return states.with_lobe_above(direction)
        return states

    def physical_states_in_time(self, port: PortId) -> list[PhysicalStates]:
        """The physical states at each of `times` at which F is not identically 0."""
        first = self.physical_states(port)
        if not self.stretches[port.stretch].timed:
            return [first]
        if port not in self._in_time:
            later = (continued(first, self.outline(port, t)) for t in self.times())
            self._in_time[port] = [states for states in later if states.physical] or [first]
        return self._in_time[port]

    def outermost_states(self, port: PortId) -> tuple[float | None, float | None]:
        """The lowest empty state and the highest jam, for flows either way and at any time."""
        if port not in self._outermost:
            self._outermost[port] = self._find_outermost(port)
        return self._outermost[port]

    def _find_outermost(self, port: PortId) -> tuple[float | None, float | None]:
        moments = self.physical_states_in_time(port)
        if not moments[0].physical:
            # F is identically 0, as in an aquifer, and so shows neither state. Then 0 is taken as
            # empty, unless some data are negative.
            has_negative_data = any(lo < 0 for lo, _ in self.extents)
            empty = None if has_negative_data else 0.0
            return empty, None
        carriers = [states.carriers(way) for states in moments for way in Direction]
        empties = [each.empty for each in carriers if each.empty is not None]
        jams = [each.jam for each in carriers if each.jam is not None]
        return (
            min(empties) if len(empties) == len(carriers) else None,
            max(jams) if len(jams) == len(carriers) else None,
        )

    def driest_by_diffusion(self, port: PortId) -> float | None:
        """The `last_diffusing_state` at a port, if F is 0 there. Otherwise None."""
        diffusivity = self.diffusivity(port)
        if diffusivity is None or self.physical_states(port).physical:
            return None
        return last_diffusing_state(diffusivity, self.extents[port.stretch])

    def road_direction(self, ports: Sequence[PortId]) -> Direction:
        """The way that the road runs at the first of these ports at which anything flows."""
        for port in ports:
            found = {self._way_of_flow(states) for states in self.physical_states_in_time(port)}
            if len(found) > 1:
                raise fault(
                    self.stretches[port.stretch].key,
                    "the flow reverses at a ramp, which needs a road that runs one way; "
                    "remove the ramp, or use a forced inlet",
                )
            if (direction := found.pop()) is not None:
                return direction
        return Direction.RIGHT

    def _way_of_flow(self, states: PhysicalStates) -> Direction | None:
        """Usually this is the sign of F on the data. But in a water flood against gravity, F points
        backwards at low saturations and forwards in the next lobe. The flux that is prescribed at
        the boundary then gives the direction."""
        if len(self.flows) == 1:
            (given,) = self.flows
            if states.carries_above(given):
                return given
        return states.direction

    def guesses(self, ports: Sequence[PortId]) -> list[str]:
        """A note for each port whose empty or full state is a guess, other than 0 as empty."""
        notes = []
        for port in ports:
            states, stretch = self.physical_states(port), self.stretches[port.stretch]
            is_empty = states.empty == states.outline.lo
            # A jam that every given flow runs against may have been meant as an empty channel.
            is_jammed = states.jam == states.outline.lo
            is_suspect = is_jammed and bool(self.flows) and states.direction not in self.flows
            if is_suspect or (states.is_guess and not (is_empty and states.empty == 0)):
                word, other = ("empty", "upper") if is_empty else ("full", "lower")
                notes.append(
                    f"Between x = {stretch.lo:g} and {stretch.hi:g} the data lie only where F = 0, "
                    f"and u = {states.empty if is_empty else states.jam:.6g} is taken as {word} "
                    f"({states.grounds.value}). If it is not, make it the {other} end of "
                    "flux.range."
                )
        return notes

    def _by_own_data(self, port: PortId) -> PhysicalStates:
        """The physical states at a port, without consulting the other stretches."""
        later = sorted(self.times()) if self.stretches[port.stretch].timed else []
        for t in [None, *later]:
            outline = self.outline(port, t)
            if outline not in self._own:
                self._own[outline] = physical_states(
                    outline, self.limits, (), self._ways_below_zero
                )
            if self._own[outline].physical:
                break
        return self._own[outline]

    @cached_property
    def _ways_below_zero(self) -> Collection[Direction]:
        """A hump of F just below u = 0 is physical only if it flows one of these ways."""
        if any(lo < 0 for lo, _ in self.extents):
            return tuple(Direction)  # Negative data show that negative states are meant.
        if self.flows:
            return self.flows
        return [Direction.RIGHT]

    @cached_property
    def _certain(self) -> list[PhysicalStates]:
        """The different physical states of the stretches whose own data leave no doubt."""
        found = (self._by_own_data(PortId(index, Side.LEFT)) for index in range(len(self.extents)))
        distinct = {(each.empty, each.jam): each for each in found if not each.is_guess}
        return list(distinct.values())


def _has_moving_zero(stretch: Stretch, outline: Outline, t: float | None) -> bool:
    """Whether a zero of `outline` among the data is not a zero of F throughout the stretch."""
    if outline.lo == outline.hi:
        return False
    zeros = zeros_of(outline)
    room = 1e-9 * (outline.hi - outline.lo)
    zeros = zeros[(outline.lo - room <= zeros) & (zeros <= outline.hi + room)]
    rows = stretch.rows(np.unique(stretch.survey.x), t)

    def largest_flux(u: Array) -> float:
        """The largest |F| at these states anywhere in the stretch, ignoring NaN."""
        return float(np.fmax.reduce(np.abs(rows.value(u[:, None])), axis=None, initial=0.0))

    return largest_flux(zeros) > 1e-9 * largest_flux(np.linspace(outline.lo, outline.hi, 9))
