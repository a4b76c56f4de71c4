"""The empty and the full state of each side of an interface, for a continuous quantity p.

A side that has no state with the other's value of p takes its empty or its full state. So these
decide the solution, and cannot be the states that the data happen to reach. Each is the first of:

1. the nearest state at which the flux is 0 or stops rising, or beyond which p is undefined;
2. the end of `flux.range`;
3. 0 or 1, if the two fluxes agree at both;
4. the nearest state at which the diffusion turns negative, or p turns round;
5. for the empty state, 0 if no data are negative.

A side may have none, as a solute has no full state.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from dflux.arrays import Array, Mask
from dflux.config.model import Settings
from dflux.config.tables.ramps import Ramp
from dflux.couplings.physical_states import PhysicalStates
from dflux.couplings.stretch_ends import PortId, StretchEnds
from dflux.flux.profile import Profile
from dflux.flux.quantity import QuantitySide, changes_of
from dflux.flux.roots import bisect
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.formula.tree import Node
from dflux.problem.equation import Equation
from dflux.ranges.range import Bound, Span
from dflux.schemes.scheme import Scheme
from dflux.sides import Side

_DISTANCES = 2.0 ** np.arange(-12, 24, 1 / 16)  # from the data, in widths of them


class StatedProblem(Protocol):
    """As much of a `Statement` as is known before its connections are."""

    @property
    def settings(self) -> Settings: ...
    @property
    def scheme(self) -> Scheme: ...
    @property
    def smoothing(self) -> float: ...
    @property
    def ramps(self) -> dict[int, Ramp]: ...
    @property
    def initial(self) -> Profile: ...
    @property
    def extent(self) -> Span: ...
    @property
    def stretches(self) -> list[Stretch]: ...
    @property
    def equation(self) -> Equation: ...
    @property
    def stretch_ends(self) -> StretchEnds: ...
    def feed(self, stretch: int) -> Node | None: ...
    def diffuses_across(self, stretch: int) -> bool: ...


def _is_flat(states: PhysicalStates, start: float, stop: float) -> bool:
    """Whether the flux is constant from just past `start` to `stop`."""
    values = states.outline.row.value(np.linspace(start, stop, 65)[1:])
    return bool((values == values[0]).all())


class EmptyAndFull:
    """Finds them for the interface at the right end of a stretch. `from_range` gathers the
    states that only flux.range gave."""

    def __init__(self, statement: StatedProblem, index: int) -> None:
        self._statement = statement
        self._stretches = {Side.LEFT: index, Side.RIGHT: (index + 1) % len(statement.stretches)}
        self._limits = statement.settings.flux.range or (-math.inf, math.inf)
        lo, hi = statement.extent
        self._width = hi - lo or abs(hi) or 1.0
        self.from_range: set[float] = set()

    def side_of(self, side: Side, formula: FluxSamples) -> QuantitySide:
        empty, full = (self._find(side, formula, bound) for bound in Bound)
        return QuantitySide(side, formula, empty, full)

    def _find(self, side: Side, formula: FluxSamples, bound: Bound) -> float:
        def nearest(*states: float) -> float:
            return max(states) if bound is Bound.LOWER else min(states)

        start = float(self._statement.initial(formula.x)[0])
        end_of_p = self._last(lambda u: ~np.isnan(formula.strict(u)), start, bound)
        if math.isfinite(end_of_p):
            turn = self._turn(formula, start, bound)
            if bound.sign * turn < bound.sign * end_of_p:
                # The formula turns round first, as at a pole, so where it becomes undefined means
                # nothing. Rule 4 finds the turn.
                end_of_p = bound.sign * math.inf
        if math.isfinite(shown := nearest(self._by_flux(side, bound), end_of_p)):
            return shown
        if math.isfinite(limit := bound.pick(*self._limits)):
            self.from_range.add(limit)
            return limit
        if self._suits_unit():
            return bound.pick(0.0, 1.0)
        hinted = nearest(self._by_diffusion(side, start, bound), self._turn(formula, start, bound))
        if bound is Bound.LOWER and self._statement.extent[0] >= 0:
            return nearest(hinted, 0.0)
        return hinted

    def _by_flux(self, side: Side, bound: Bound) -> float:
        """The empty or the full state that the flux shows, or an infinity if it shows none.

        A zero of the flux need not be that state: in a waterflood under gravity, the flux changes
        sign before the rock is full. So an end of flux.range, or 0 or 1, that lies beyond the zero
        is taken instead, if `_fluxes_end_at` holds there. But not if the flux is only constant on
        the way, as a table is beyond its rows.
        """
        states = self._statement.stretch_ends.reachable_states(
            PortId(self._stretches[side], side.opposite)
        )
        shown = states.driest if bound is Bound.LOWER else states.full
        if shown is None or not states.physical:
            return bound.sign * math.inf
        candidates = [bound.pick(*self._limits)]
        if self._suits_unit():
            candidates.append(bound.pick(0.0, 1.0))
        for state in candidates:
            is_beyond = 0 < bound.sign * (state - shown) < math.inf
            if is_beyond and self._fluxes_end_at(state) and not _is_flat(states, shown, state):
                return state
        return shown

    def _suits_unit(self) -> bool:
        """Rule 3: whether the data lie in [0, 1], and the fluxes end at both 0 and 1."""
        lo, hi = self._statement.extent
        return lo >= 0 and hi <= 1 and self._fluxes_end_at(0.0) and self._fluxes_end_at(1.0)

    def fluxes_agree_at_0_and_1(self) -> bool:
        """Whether the data lie in [0, 1], and g = f at both 0 and 1. This is weaker than rule 3,
        which asks more of two fluxes that are equal everywhere."""
        (lo, hi), (g, f) = self._statement.extent, self._fluxes(np.array([0.0, 1.0]))
        return lo >= 0 and hi <= 1 and bool(np.allclose(g, f, rtol=1e-13, atol=0))

    def _fluxes(self, u: Array) -> Array:
        """g and f at a few times and these states, in shape (2, times, states)."""
        statement = self._statement
        stretches = [statement.stretches[self._stretches[side]] for side in Side]
        times = np.linspace(0.07, 0.93, 5) * statement.settings.time.end
        return np.array(
            [
                [stretch.rows(stretch.ends[[side.opposite.index]], t).value(u) for t in times]
                for stretch, side in zip(stretches, Side)
            ]
        )

    @np.errstate(invalid="ignore")  # A flux may be infinite at the state.
    def _fluxes_end_at(self, state: float) -> bool:
        """Whether g and f agree at a state. If they are one function, it must also vanish or
        level off there."""
        lo, hi = self._statement.extent
        between = np.linspace(min(lo, state), max(hi, state), 17)
        if lo == hi == state:
            between = state + np.linspace(-1, 1, 17)
        g, f = np.nan_to_num(self._fluxes(between))
        size = max(np.abs(g).max(), np.abs(f).max())
        beside = state + 1e-7 * np.ptp(between) * np.array([0, -1, 1])
        own_g, own_f = self._fluxes(beside)
        if not (size > 0 and np.abs(own_g - own_f)[:, 0].max() <= 1e-13 * size):
            return False
        differ = np.abs(g - f).max() > 1e-13 * size
        vanish = np.abs(own_g[:, 0]).max() <= 1e-13 * size
        level_off = np.abs(own_g[:, 1:] - own_g[:, :1]).max(axis=0).min() <= 1e-9 * size
        return bool(differ or vanish or level_off)

    def _by_diffusion(self, side: Side, start: float, bound: Bound) -> float:
        if not (diffusion := self._statement.equation.diffusion):
            return bound.sign * math.inf
        d = diffusion[self._stretches[side]].at_end(side.opposite)
        return self._last(lambda u: d.strict(u) >= 0, start, bound)

    @np.errstate(invalid="ignore")  # p may be infinite at the data.
    def _turn(self, formula: FluxSamples, start: float, bound: Bound) -> float:
        """Where p stops being monotone, as it does past a pole."""
        u = self._ladder(start, bound)
        values = formula.value(u)
        near = np.abs(u - start) < 1e3 * self._width
        rises, falls = (np.flatnonzero(each) for each in changes_of(values[near]))
        if not (rises.size and falls.size):
            return bound.sign * math.inf
        sign, turn = (1, falls[0]) if rises[0] < falls[0] else (-1, rises[0])

        def goes_on(at: Array) -> Mask:
            further = sign * (formula.value(at) - values[turn - 1]) >= 0
            return np.asarray(further & (sign * bound.sign * formula.slope(at) >= 0))

        return self._rounded(bisect(goes_on, u[turn - 1], u[turn + 1])[0][0])

    def _ladder(self, start: float, bound: Bound) -> Array:
        return start + bound.sign * self._width * np.append(0, _DISTANCES)

    def _last(self, holds: Callable[[Array], Mask], start: float, bound: Bound) -> float:
        """The last state at which something holds, on the way from `start`. Infinite if it holds
        for ever, or until the formula overflows."""
        u = self._ladder(start, bound)
        fails = ~holds(u[1:]) & (np.abs(u[1:] - start) < 1e3 * max(self._width, abs(start)))
        if not fails.any():
            return bound.sign * math.inf
        last = int(np.argmax(fails))
        return self._rounded(bisect(holds, u[last], u[last + 1])[0][0])

    def _rounded(self, state: float) -> float:
        """A state such as 0.43 is then found exactly, and any other to rounding error."""
        short = round(float(state), 9 - math.ceil(math.log10(self._width))) + 0.0
        close = abs(short - state) <= 1e-14 * max(self._width, abs(state))
        return short if close else float(state)
