"""Stepping with NumPy: for runs too small to repay compilation, and for the checks.

Its steps are those of compiled code, bit for bit.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node
from dflux.kernel import subnormals
from dflux.kernel.lowering import ARRAY, FIELD, SCALAR, SIGNAL, Lowered, slot_of
from dflux.kernel.operations import EXACT
from dflux.kernel.system import LeftBounds, System


class _Evaluator:
    """One formula of a stencil, from a ring padded by `padding` cells on each side."""

    def __init__(self, lowered: Lowered, formula: Node, first: int, padding: int) -> None:
        count = lowered.count
        self.target = np.s_[..., first : first + count]
        states: dict[Node, Any] = {}
        signals: dict[Node, Any] = {}
        fixed: dict[Node, Any] = {}
        for leaf in lowered.leaves:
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
        self.states, self.signals, self.fixed = ([*d.values()] for d in (states, signals, fixed))
        self.function = Function(formula, [*states, *signals, *fixed], EXACT)

    def fill(self, values: Array, padded: Array, signals: Array) -> None:
        values[self.target] = self.function.raw(
            *[padded[window] for window in self.states],
            *[signals[window] for window in self.signals],
            *self.fixed,
        )


class Interpreter:
    """It takes no implicit steps. `ring` and `signals` may have a row for each of many steps,
    except in `advance`."""

    depth = 1

    def __init__(self, system: System) -> None:
        self.system = system
        size, reach = system.size, system.reach
        self._padding = np.arange(-reach, size + reach) % size
        self._before = self._padding[reach - 1 :][:size]
        self._fluxes, scales, self._gains = (
            self._evaluators(system.explicit, index) for index in range(3)
        )
        self._stiff = self._evaluators(system.implicit, 0)
        self.scales = self._evaluate(scales, np.zeros(size), np.zeros(system.signals.width))
        self._low, self._high = (
            system.each_cell([stencil.bounds[end] for stencil in system.stencils]) for end in (0, 1)
        )
        places = list(zip(system.stencils, system.tallies, system.gains))
        self._tallies = [(at, s.first + s.count - 1) for s, at, _ in places if at >= 0]
        self._gained = [(at, s.first, s.count) for s, _, at in places if at >= 0]

    def _evaluators(self, each: list[Lowered], index: int) -> list[_Evaluator]:
        return [
            _Evaluator(lowered, formula, stencil.first, self.system.reach)
            for stencil, lowered in zip(self.system.stencils, each)
            for formula in lowered.formulas[index : index + 1]
        ]

    def _evaluate(self, evaluators: list[_Evaluator], ring: Array, signals: Array) -> Array:
        padded, values = ring.take(self._padding, axis=-1), np.zeros(ring.shape)
        with np.errstate(all="ignore"):
            for evaluator in evaluators:
                evaluator.fill(values, padded, signals)
        return values

    def fluxes(self, ring: Array, signals: Array) -> Array:
        """The explicit flux on the right face of each cell."""
        return self._evaluate(self._fluxes, ring, signals)

    def stiff_fluxes(self, ring: Array, signals: Array) -> Array:
        return self._evaluate(self._stiff, ring, signals)

    def gains(self, ring: Array, signals: Array) -> Array:
        return self._evaluate(self._gains, ring, signals)

    def differences(self, fluxes: Array) -> Array:
        """H_{j+1/2} - H_{j-1/2}."""
        return fluxes - fluxes.take(self._before, axis=-1)

    def _euler(self, ring: Array, now: Array, sums: Array) -> Array:
        fluxes, weight = self.fluxes(ring, now), now[0] / self.system.stages
        losses = self.differences(fluxes)
        for at, face in self._tallies:
            sums[at] += weight * fluxes[face]
        if self._gained:
            gains = self.gains(ring, now)
            losses -= gains
            for at, first, count in self._gained:
                sums[at : at + count] += weight * gains[first : first + count]
        return ring - now[0] * self.scales * losses

    def advance(self, ring: Array, signals: Array, sums: Array) -> Array:
        with np.errstate(all="ignore"), subnormals.flushed():
            for taken, now in enumerate(signals, start=1):
                stage = self._euler(ring, now, sums)
                if self.system.stages == 2:
                    stage = 0.5 * (ring + self._euler(stage, now, sums))
                ring = stage
                inside = (self._low <= ring) & (ring <= self._high)
                if not inside.all():
                    cell = int(np.argmin(inside))
                    raise LeftBounds(cell, float(ring[cell]), taken)
            return ring + 0.0  # -0 becomes 0, as in compiled code
