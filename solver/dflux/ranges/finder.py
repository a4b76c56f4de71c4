"""Finds the range of states of each stretch, and widens it when the solution leaves it.

A stretch is the part of the domain between two neighbouring interfaces or boundaries. All stretches
share one range where a rule of `common.py` gives one. Otherwise each has its own, which holds its
data and the traces that can arise at its ends. If a formula fails somewhere among those traces, the
range starts from the data instead, because the solution may never get there. A range of a stretch's
own is called *tight*.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from dflux.errors import Faults, RunError
from dflux.flux.regularity import IrregularFlux, check_branches_meet
from dflux.flux.shape import Shape
from dflux.ranges.common import on_common_range
from dflux.ranges.inputs import RangeInputs
from dflux.ranges.own import OwnRange
from dflux.ranges.range import Bound, Range, Rule, Span
from dflux.ranges.sharing import shared
from dflux.ranges.stretch_flux import StretchFlux
from dflux.ranges.traces import Traces, TraceSearch
from dflux.ranges.widening import TO_OWN_RANGES, LeftRange, Move

# A move is one widening of one end of one range. The run stops if an end needs more than these.
_MOST_MOVES = 80
_MOST_MOVES_AT_PILE_UP = 16
_SPECK = 1e-6  # Data below this fraction of the largest, such as a far tail, count as 0.
_MUCH_FASTER = 8  # Waves that have sped up by this factor may be nearing an infinite slope.


class FirstRange(NamedTuple):
    """A stretch's own range before any widening, and why it does not hold all the traces.

    flux: the flux on that range.
    flux_fault: the error of a flux that is not regular among the traces, if there is one.
    term_fault: how another term, such as the diffusion, fails there, as a clause for a message.
    """

    flux: StretchFlux
    flux_fault: IrregularFlux | None = None
    term_fault: str | None = None


class RangeFinder:
    """Finds the ranges of one problem. Its results are cached, for use in every widening."""

    def __init__(self, inputs: RangeInputs) -> None:
        self.inputs, self.forcing = inputs, inputs.forcing
        self._scale = max(map(abs, inputs.extent))
        self._own = [
            OwnRange(
                stretch,
                self.forcing.limits,
                partial(inputs.equation.fault_on, index),
                partial(self.forcing.empty_state, index),
            )
            for index, stretch in enumerate(inputs.stretches)
        ]
        self._frozen: dict[float, RangeFinder] = {}

    def at(self, t: float) -> RangeFinder:
        """The finder for the problem with its fluxes and connections frozen at the time t."""
        if t not in self._frozen:
            self._frozen[t] = RangeFinder(self.inputs.at(t))
        return self._frozen[t]

    @cached_property
    def imposed_levels(self) -> list[float]:
        """The flux values that the ends and the chosen connections impose."""
        levels = [imposed.flux for imposed in self.forcing.fluxes]
        levels += [cap for interface in self.forcing.interfaces for cap in interface.caps]
        for imposed in self.forcing.states:
            sample = self.inputs.stretches[imposed.stretch].at_end(imposed.side)
            levels += sample.value(np.array([imposed.state])).tolist()
        return [level for level in levels if math.isfinite(level)]

    @cached_property
    def traces(self) -> Traces:
        """The states that can occur in each stretch. The search is costly, so it is made on demand.
        For fluxes that vary in t, the results at several frozen times are combined."""
        inputs = self.inputs
        if not self.forcing.timed:
            return TraceSearch(inputs.stretches, inputs.initial, self.forcing, self._scale).run()
        moments = [self.at(t) for t in inputs.moments]
        # When a flow reverses, F is constant for an instant, but for rounding.
        # Such a moment is left out, since only enormous states would carry a given flow.
        speeds = [each._typical_speed() for each in moments]
        flowing = [each for each, speed in zip(moments, speeds) if speed > 1e-9 * max(speeds)]
        return Traces.combined([each.traces for each in flowing or moments[:1]])

    def _typical_speed(self) -> float:
        """The largest |F_u| at a few states around the data."""
        lo, hi = self.inputs.extent
        # The samples reach beyond the data, so that they differ even if the data are constant.
        u = np.linspace(lo, hi + (abs(hi) or 1), 9)[:, None]
        slopes = np.concatenate([each.survey.slope(u).ravel() for each in self.inputs.stretches])
        return float(np.abs(slopes[np.isfinite(slopes)]).max(initial=0.0))

    def holds_traces(self, index: int, states: Range) -> bool:
        """Whether a range has all the states that can occur in a stretch."""
        lo, hi = self.traces.spans[index]
        slack = 1e-9 * states.width
        return states.lo - slack <= lo and hi <= states.hi + slack

    def states_reached(self, index: int, states: Range) -> Span:
        """The part of a stretch's range that the solution can reach, if it has not been widened."""
        # A range that is just the span of the data has nothing to spare. And a source or a ramp can
        # reach states that the traces do not foretell.
        if states.rule is Rule.DATA or self.forcing.unforeseen:
            return states.span
        lo, hi = self.traces.spans[index]
        return (max(lo, states.lo), min(hi, states.hi)) if lo < hi else states.span

    def common(self) -> list[StretchFlux] | None:
        """The fluxes on one range for all stretches, if there is one."""
        return on_common_range(self.inputs, self.forcing, self.imposed_levels)

    def own(self, moves: Sequence[Move] = ()) -> list[StretchFlux]:
        """Each flux on a range of its own, widened by `moves`. Raises ConfigError if a flux fails
        on the data."""
        fluxes = self._shared([first.flux for first in self.first_ranges])
        for count, move in enumerate(moves):
            if move != TO_OWN_RANGES:  # That move only records that a common range was given up.
                fluxes = self._moved(fluxes, moves[:count], move, "")
        return fluxes

    @cached_property
    def first_ranges(self) -> list[FirstRange]:
        """Raises ConfigError if a flux fails on the data."""
        lo, hi = self.inputs.extent
        faults = Faults()
        found = []
        for index, stretch in enumerate(self.inputs.stretches):
            with faults.gather():
                # A jump of F among the data of any stretch is a mistake in the formula. It is
                # reported even if this stretch's own range could avoid it.
                if lo < hi:
                    shape = Shape(stretch.tree_at(float(stretch.ends[0])), lo, hi)
                    check_branches_meet(shape, stretch.key)
                found.append(self._first_range(index))
        faults.raise_any()
        return found

    def _first_range(self, index: int) -> FirstRange:
        """A range around the traces. If a formula fails among them, it takes only those on one
        side of the data, or else the data alone."""
        own, data = self._own[index], self._certain_states(index)
        lo, hi = own.clipped(self.traces.spans[index])
        speck = _SPECK * self._scale
        if 0 < data[1] < speck and data[0] >= 0 and own.term_fault(0.0, speck):
            # A diffusion that is singular at 0 would be enormous on a range of such specks.
            data = own.clipped((0.0, speck))
            lo, hi = min(lo, data[0]), max(hi, data[1])
        # If another term already fails on the data, no choice of range can avoid that.
        mind_terms = not own.term_fault(*data)
        flux_fault, term_fault = None, None
        for span in dict.fromkeys([(lo, hi), (lo, data[1]), (data[0], hi)]):
            if span == data:
                continue
            clause = own.term_fault(*span) if mind_terms else None
            term_fault = term_fault or clause
            try:
                flux = own.with_margin(span, self._scale)
            except IrregularFlux as error:
                flux_fault = flux_fault or error
            else:
                if clause is None:
                    return FirstRange(flux, flux_fault, term_fault)
        return FirstRange(own.with_margin(data, self._scale), flux_fault, term_fault)

    def _certain_states(self, index: int) -> Span:
        """The span of the states that a stretch is sure to meet."""
        states = [*self.inputs.extents[index]]
        states += [
            imposed.state
            for imposed in self.forcing.states
            if imposed.stretch == index and imposed.certain
        ]
        return self._own[index].clipped((min(states), max(states)))

    def flux_fault_ahead(self, index: int, flux: StretchFlux) -> str | None:
        """How a stretch's flux fails at a state that the solution may be heading for, as a clause
        for a message; or None. That state lies among the traces, or the range has been widened
        nearly up to it."""
        if not flux.states.is_tight:
            return None
        first = self.first_ranges[index]
        if first.flux_fault:
            return first.flux_fault.clause
        if flux.left.speed > _MUCH_FASTER * first.flux.left.speed:
            for bound in filter(flux.states.can_widen, Bound):
                if clause := self._own[index].fault_just_beyond(flux.states, bound):
                    return clause
        return None

    def term_fault_ahead(self, index: int, flux: StretchFlux) -> str | None:
        """How a term other than the flux fails among the traces of a stretch, as a clause for a
        message; or None."""
        return self.first_ranges[index].term_fault if flux.states.is_tight else None

    def term_fault_within(self, index: int, flux: StretchFlux) -> str | None:
        """How a term other than the flux fails strictly inside a stretch's range, as a clause for a
        message; or None. That can happen, since a range that has come too close to a pole to be
        widened any further is widened past it."""
        (lo, hi), inset = flux.states.span, flux.states.width / 1000
        own = self._own[index]
        if own.term_fault(*self.first_ranges[index].flux.states.span):
            return None  # The first range held a pole too, so the widening has changed nothing.
        return own.term_fault(lo + inset, hi - inset)

    def _shared(self, fluxes: Sequence[StretchFlux]) -> list[StretchFlux]:
        return shared(fluxes, self._own, self.inputs, self.forcing, self.traces)

    def widened(
        self,
        fluxes: Sequence[StretchFlux],
        moves: Sequence[Move],
        event: LeftRange,
        with_room: bool,
    ) -> tuple[list[StretchFlux], list[Move]]:
        """The fluxes and the moves after the solution has left its range. One move is always made.
        If `with_room` is true, more follow, as many as the offending state suggests. Raises
        RunError, which says when and where, if that range cannot be widened."""
        states, bound = fluxes[event.stretch].states, event.bound
        move, place = Move(event.stretch, bound is Bound.UPPER), event.place
        _check_movable(states, bound, place)
        if states.is_tight:
            wider, moves = self._moved(fluxes, moves, move, place), [*moves, move]
        else:
            wider, moves = self.own(), [TO_OWN_RANGES]
        if not with_room or event.state is None or not math.isfinite(event.state):
            return wider, moves
        # The offending state comes from a step that was too long for the true wave speeds, so it
        # overshoots by far. The range is therefore extended only by the geometric mean of its
        # width and the overshoot, which takes half as many doublings as reaching that state.
        distance = math.sqrt(states.width * abs(event.state - states.end(bound)))
        goal = states.end(bound) + bound.sign * distance
        needed = wider[event.stretch].states.span
        with suppress(RunError):
            while bound.sign * (goal - wider[event.stretch].states.end(bound)) > 0:
                further = self._moved(wider, moves, move, place)
                if self._is_costly(event.stretch, further[event.stretch].states.span, needed):
                    break
                wider = further
                moves.append(move)
        return wider, moves

    def _is_costly(self, index: int, roomy: Span, needed: Span) -> bool:
        """Whether room that may never be used would take in a pole of a term, or states at which
        the source is extremely steep. The sink -u/(0.05 + u) has both just below 0."""
        terms = self.inputs.equation
        if terms.fault_on(index, *roomy) and not terms.fault_on(index, *needed):
            return True
        return terms.is_far_stiffer(index, roomy, needed)

    def _moved(
        self, fluxes: Sequence[StretchFlux], earlier: Sequence[Move], move: Move, place: str
    ) -> list[StretchFlux]:
        """The fluxes after one more move. `place` says when and where it is needed."""
        own, states, bound = self._own[move.stretch], fluxes[move.stretch].states, move.bound
        _check_movable(states, bound, place)
        wider = own.widened(states, bound)
        # Adding 0 turns -0.0 into 0.0, which prints without a sign.
        end = f"u = {round(states.end(bound), 10) + 0:.6g} {place}"
        if wider is None:
            raise RunError(
                f"the solution reaches {end}, and {own.obstacle(states, bound)}; extend the "
                "formula with a finite slope, or check the data and the ends"
            )
        # Where more arrives than any state carries off, u grows without bound in one cell. If each
        # widening then raises the wave speed, and so shortens the step, the run gives up sooner.
        piles_up = self.traces.pile_ups and not self.inputs.diffusive
        shortens_step = wider.left.speed > 1.01 * fluxes[move.stretch].left.speed
        most = _MOST_MOVES_AT_PILE_UP if piles_up and shortens_step else _MOST_MOVES
        if earlier.count(move) >= most:
            raise RunError(
                f"the solution grows without bound, past {end}; to go on, give the states that u "
                "may take in flux.range"
            )
        return self._shared([*fluxes[: move.stretch], wider, *fluxes[move.stretch + 1 :]])


def _check_movable(states: Range, bound: Bound, place: str) -> None:
    if not states.can_widen(bound):
        raise RunError(
            f"the solution left the range [{states.lo:.6g}, {states.hi:.6g}] at its {bound.value} "
            f"end {place}. More arrives there, or less, than is taken away; give a wider "
            "flux.range, or check the fluxes and the boundary"
        )
