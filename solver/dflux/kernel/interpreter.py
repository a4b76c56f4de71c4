"""Stepping with NumPy: for runs too small to repay compilation, and for the checks.

Its steps are those of compiled code, bit for bit.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function, together
from dflux.formula.tree import Node, name
from dflux.kernel import flux_limiter, stages, subnormals
from dflux.kernel.flux_limiter import Plane
from dflux.kernel.lowering import ARRAY, FIELD, RATIO, SCALAR, SIGNAL, Lowered, slot_of
from dflux.kernel.operations import EXACT
from dflux.kernel.stencil import NET_FLUX, cells_in
from dflux.kernel.system import LeftBounds, StepCounts, System


class _RunFormula:
    """Evaluates one formula of a stencil on its cells. It reads the ring (the periodic array of
    cells), extended by `padding` ghost cells on each side."""

    def __init__(self, lowered: Lowered, formula: Node, first: int, padding: int) -> None:
        count = lowered.count
        self.target = np.s_[..., first : first + count]
        states: dict[Node, Any] = {}
        signals: dict[Node, Any] = {}
        fixed: dict[Node, Any] = {}
        for leaf in lowered.leaves:
            if leaf is NET_FLUX:
                continue
            letter, number = slot_of(leaf)
            place: Any = None if letter in ("u", SCALAR) else lowered.places[number]
            if letter == SCALAR:
                fixed[leaf] = lowered.scalars[number]
            elif letter == ARRAY:
                fixed[leaf] = place[leaf.value :][:count]
            elif letter == SIGNAL:
                signals[leaf] = np.s_[..., place : place + 1]
            elif letter == FIELD:
                signals[leaf] = np.s_[..., place + leaf.value : place + leaf.value + count]
            else:
                start = first + padding + leaf.value
                states[leaf] = np.s_[..., start : start + count]
        self.states, self.signals = list(states.values()), list(signals.values())
        self.fixed = list(fixed.values())
        self.function = Function(formula, [NET_FLUX, *states, *signals, *fixed], EXACT)

    def fill(self, values: Array, padded: Array, signals: Array, net: Array | None) -> None:
        values[self.target] = self.function.raw(
            0.0 if net is None else net[self.target],
            *[padded[window] for window in self.states],
            *[signals[window] for window in self.signals],
            *self.fixed,
        )


class _PlaneUpdate:
    """One update of the flux limiter, on a ring of `size` cells."""

    def __init__(self, update: flux_limiter.Update, size: int) -> None:
        tree = together(*update.formulas)
        leaves = cells_in(tree)
        self._target = update.target
        self._function = Function(tree, [name(RATIO), *leaves], EXACT)
        self._reads = [
            (slot_of(leaf)[1], (np.arange(size) + leaf.value) % size if leaf.value else None)
            for leaf in leaves
        ]

    def apply(self, planes: dict[int, Any], ratio: Array) -> None:
        values = [
            planes[plane] if cells is None else planes[plane].take(cells, axis=-1)
            for plane, cells in self._reads
        ]
        planes.update(enumerate(self._function.raw(ratio, *values), self._target))


class _Exchange(NamedTuple):
    """The fluxes and the sources (gains) of one stage, with its `weight` in the whole step."""

    weight: float
    fluxes: Array
    gains: Array | None


class Interpreter:
    """A `Stepper` for explicit steps, in NumPy. Except in `advance` and `record`, `ring` and
    `signals` may have a leading axis, to evaluate many steps at once."""

    depth = 1

    def __init__(self, system: System) -> None:
        self.system = system
        size, reach = system.size, system.reach
        self._padding = np.arange(-reach, size + reach) % size
        self._before = np.arange(-1, size - 1) % size
        self._fluxes = self._formulas(system.explicit, 0)
        self._gains = self._formulas(system.explicit, 2)
        self._stiff = self._formulas(system.implicit, 0)
        self.scales = self._constant(self._formulas(system.explicit, 1))
        self.restrict(*np.array([stencil.bounds for stencil in system.stencils]).T)

        places = list(zip(system.stencils, system.tallies, system.gains))
        self._tallies = [(at, s.first + s.count - 1) for s, at, _ in places if at >= 0]
        self._gained = [(at, s.first, s.count) for s, _, at in places if at >= 0]

        if system.first_order:
            self._updates = [_PlaneUpdate(each, size) for each in system.limiter_updates]
            self._first_order = {
                plane: self._formulas(system.first_order, plane)
                for plane in (Plane.FIRST_ORDER_FLUX, Plane.FIRST_ORDER_GAIN)
            }
            self._constant_planes: dict[int, Any] = {
                plane: self._constant(self._formulas(system.first_order, plane))
                for plane in (Plane.SCALE, Plane.LOW, Plane.HIGH, Plane.SLACK, Plane.TIED)
            }

    def _formulas(self, runs: list[Lowered], index: int) -> list[_RunFormula]:
        """Formula number `index` of each stencil that has one. In `system.explicit`, 0 is the flux,
        1 the scale and 2 the gain."""
        return [
            _RunFormula(lowered, lowered.formulas[index], stencil.first, self.system.reach)
            for stencil, lowered in zip(self.system.stencils, runs)
            if index < len(lowered.formulas)
        ]

    def _evaluate(
        self, formulas: list[_RunFormula], ring: Array, signals: Array, net: Array | None = None
    ) -> Array:
        """`net` holds the values of NET_FLUX, which the formulas of gains may need."""
        padded, values = ring.take(self._padding, axis=-1), np.zeros(ring.shape)
        with np.errstate(all="ignore"):
            for formula in formulas:
                formula.fill(values, padded, signals, net)
        return values

    def _constant(self, formulas: list[_RunFormula]) -> Array:
        system = self.system
        return self._evaluate(formulas, np.zeros(system.size), np.zeros(system.signals.width))

    def fluxes(self, ring: Array, signals: Array) -> Array:
        """The explicit flux on the right face of each cell, in a step's first stage."""
        return self._evaluate(self._fluxes, ring, signals)

    def stiff_fluxes(self, ring: Array, signals: Array) -> Array:
        return self._evaluate(self._stiff, ring, signals)

    def gains(self, ring: Array, signals: Array, fluxes: Array) -> Array:
        """Each cell's gain in a step's first stage, whose explicit `fluxes` are given."""
        return self._evaluate(self._gains, ring, signals, self.differences(fluxes))

    def differences(self, fluxes: Array) -> Array:
        """H_{j+1/2} - H_{j-1/2}."""
        return fluxes - fluxes.take(self._before, axis=-1)

    def step_fluxes(self, ring: Array, signals: Array) -> tuple[Array, Array]:
        """The mean flux on each face over a whole explicit step, and the mean gain of each cell."""
        fluxes, gains = np.zeros(ring.shape), np.zeros(ring.shape)
        with np.errstate(all="ignore"):
            for exchange in self._step(ring, signals)[1]:
                fluxes += exchange.weight * exchange.fluxes
                if exchange.gains is not None:
                    gains += exchange.weight * exchange.gains
        return fluxes, gains

    def _stage_signals(self, signals: Array) -> Iterator[Array]:
        for stage in range(self.system.stages):
            yield signals[..., stage * self.system.signals.stage_width :]

    def _step(self, ring: Array, signals: Array) -> tuple[Array, list[_Exchange]]:
        if self.system.first_order:
            return self._limited_step(ring, signals)
        count, rate = self.system.stages, signals[..., :1] * self.scales
        state, exchanges = ring, []
        for stage, now in enumerate(self._stage_signals(signals)):
            fluxes, gains = self.fluxes(state, now), None
            losses = self.differences(fluxes)
            if self._gained:
                gains = self._evaluate(self._gains, state, now, losses)
                losses -= gains
            stepped = state - rate * losses
            state = stages.combined(count, stage, ring, stepped) if stage else stepped
            exchanges.append(_Exchange(stages.weight(count, stage), fluxes, gains))
        return state, exchanges

    def _limited_step(self, ring: Array, signals: Array) -> tuple[Array, list[_Exchange]]:
        ratio, by_stage = signals[..., :1], list(self._stage_signals(signals))
        planes = self._constant_planes | {Plane.START: ring, Plane.STAGE: ring}
        middle = by_stage[-1]  # The last stage reads the time at the middle of the step.
        fluxes = self._evaluate(self._first_order[Plane.FIRST_ORDER_FLUX], ring, middle)
        planes[Plane.FIRST_ORDER_FLUX] = fluxes
        planes[Plane.FIRST_ORDER_GAIN] = self._evaluate(
            self._first_order[Plane.FIRST_ORDER_GAIN], ring, middle, self.differences(fluxes)
        )
        for now, update in zip(by_stage, self._updates):
            planes[Plane.FLUX] = self.fluxes(planes[Plane.STAGE], now)
            planes[Plane.GAIN] = self.gains(planes[Plane.STAGE], now, planes[Plane.FLUX])
            update.apply(planes, ratio)
        for update in self._updates[len(by_stage) :]:
            update.apply(planes, ratio)
        return planes[Plane.STAGE], [_Exchange(1.0, planes[Plane.FLUX], planes[Plane.GAIN])]

    def _add_to_sums(self, sums: Array, ratio: float, exchange: _Exchange) -> None:
        weight = ratio * exchange.weight
        for at, face in self._tallies:
            sums[at] += weight * exchange.fluxes[face]
        if exchange.gains is not None:
            for at, first, count in self._gained:
                sums[at : at + count] += weight * exchange.gains[first : first + count]

    def advance(self, ring: Array, signals: Array, sums: Array) -> Array:
        with np.errstate(all="ignore"), subnormals.flushed():
            for taken, now in enumerate(signals, start=1):
                ring, exchanges = self._step(ring, now)
                for exchange in exchanges:
                    self._add_to_sums(sums, now[0], exchange)
                inside = (self._low <= ring) & (ring <= self._high)
                if not inside.all():
                    cell = int(np.argmin(inside))
                    raise LeftBounds(cell, float(ring[cell]), taken)
            return ring + 0.0  # -0 becomes 0, as in compiled code

    def record(
        self, ring: Array, signals: Array, sums: Array, stops: StepCounts
    ) -> tuple[Array, Array]:
        rings, all_sums = np.empty((len(stops), len(ring))), np.empty((len(stops), len(sums)))
        sums, done = sums.copy(), 0
        for row, stop in enumerate(stops.tolist()):
            try:
                ring = self.advance(ring, signals[done:stop], sums)
            except LeftBounds as fault:
                fault.steps += done
                fault.rings, fault.sums = rings[:row], all_sums[:row]
                raise
            rings[row], all_sums[row], done = ring, sums, stop
        return rings, all_sums

    def restrict(self, low: Array, high: Array) -> None:
        self._low, self._high = self.system.each_cell(low), self.system.each_cell(high)
