"""Marching from snapshot to snapshot, in stages short enough to stop between."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS, Array
from dflux.discrete.discretisation import Discrete
from dflux.errors import RunError
from dflux.formula.tree import size
from dflux.kernel.interpreter import Interpreter
from dflux.kernel.system import LeftBounds, Stepper

_STEPS_PER_SPEED_CHECK = 1024  # a check costs as much as tens of steps
_SIGNAL_VALUES = 2**20  # in one batch of steps
_OBSERVED_VALUES = 2**14  # in one batch of steps


class Steps(NamedTuple):
    """Some steps, numbered from `first`. Each starts at a time in `starts`, and lasts one of
    `lengths`. `rings` and `sums` have a row before the first and after each. A step `aside`
    leads to a snapshot, and the run does not go on from it."""

    rings: Array
    sums: Array
    first: int
    starts: Array
    lengths: Array
    signals: Array
    aside: bool


Observer = Callable[[Steps], None]


@dataclass
class State:
    """All that a run needs to go on: `stored` snapshots are behind it."""

    ring: Array
    sums: Array
    steps: int = 0
    stored: int = 0
    seconds: float = 0.0


def repays_compiling(discrete: Discrete, repeats: int = 1) -> bool:
    """Decided by the problem alone, never by the cache, so that a rerun takes the same path.
    `repeats` runs share the compiled code."""
    steps = repeats * discrete.landings[-1].total * discrete.order
    numpy_calls = steps * sum(size(each.formulas[0]) + 5 for each in discrete.system.explicit)
    return steps * discrete.cells > 4e6 or numpy_calls > 5e5


def make_stepper(discrete: Discrete, threads: int, repeats: int = 1) -> Stepper:
    if not repays_compiling(discrete, repeats):
        return Interpreter(discrete.system)
    from dflux.kernel.compiled import Kernel, Tuning

    return Kernel(discrete.system, Tuning(threads))


class March:
    def __init__(self, discrete: Discrete, stepper: Stepper) -> None:
        self.discrete, self.stepper = discrete, stepper
        self._mass = discrete.mass(discrete.initial)
        self._bulk = discrete.mass(np.abs(discrete.initial))
        self._stage = self._whole_passes(2e7 / discrete.size)

    def _whole_passes(self, steps: float) -> int:
        return self.stepper.depth * max(
            1,
            int(
                min(steps, 1e5, _SIGNAL_VALUES / self.discrete.system.signals.width)
                / self.stepper.depth
            ),
        )

    def advance(self, state: State, observer: Observer | None = None) -> Array | None:
        """Takes `state` on by a fraction of a second. Returns the next snapshot on reaching it."""
        landing = self.discrete.landings[state.stored]
        stage = 1 + _OBSERVED_VALUES // self.discrete.size if observer else self._stage
        if steps := min(landing.steps - state.steps, stage):
            before = state.seconds
            self._take(state, steps, 0.0, observer)
            state.steps += steps
            if steps == stage:
                scale = min(8.0, 0.1 / max(state.seconds - before, 1e-6))
                self._stage = self._whole_passes(scale * steps)
            if state.steps % _STEPS_PER_SPEED_CHECK < steps:
                self._check_speed(state.ring, state.steps * self.discrete.dt)
        if state.steps < landing.steps:
            return None
        landed = replace(state, ring=state.ring.copy(), sums=state.sums.copy())
        if landing.fraction:
            self._take(landed, 1, landing.fraction, observer)
        ring, state.seconds = landed.ring, landed.seconds
        self._check_snapshot(ring, state)
        state.stored += 1
        return self.discrete.snapshot(ring)

    def _take(self, state: State, steps: int, aside: float, observer: Observer | None) -> None:
        """Takes the next steps; or, with `aside`, that fraction of dt in place of the next."""
        discrete = self.discrete
        starts, fractions = discrete.clock.steps(state.steps, steps)
        fractions = np.array([aside]) if aside else fractions
        signals = discrete.signals(starts, fractions)
        stride = 1 if observer else steps
        history = [(state.ring.copy(), state.sums.copy())] if observer else []
        started = time.perf_counter()
        for done in range(0, steps, stride):
            try:
                state.ring = self.stepper.advance(state.ring, signals[done:][:stride], state.sums)
            except LeftBounds as event:
                t = (starts + fractions)[done + event.steps - 1] * discrete.dt
                raise RunError(self._left_range(event, t)) from None
            history += [(state.ring.copy(), state.sums.copy())] if observer else []
        state.seconds += time.perf_counter() - started
        if observer:
            rings, sums = map(np.array, zip(*history))
            times = starts * discrete.dt, fractions * discrete.dt
            observer(Steps(rings, sums, state.steps, *times, signals, bool(aside)))

    def _left_range(self, event: LeftBounds, t: float) -> str:
        x = self.discrete.grid.centres()[min(event.cell, self.discrete.cells - 1)]
        place = f"at x = {x:.6g} by t = {t:.6g}"
        if not np.isfinite(event.value):
            return f"the solution is not finite {place}; check the flux and the data there"
        lo, hi = self.discrete.problem.range
        return (
            f"the solution left the range [{lo:.6g}, {hi:.6g}]: u = {event.value:.10g} {place}. "
            "The flux brings more there, or less, than it takes away; give a wider flux.range, "
            "or check the fluxes and the boundary"
        )

    def _check_speed(self, ring: Array, t: float) -> None:
        """Not every scheme keeps to the enclosing stationary states that set the time step."""
        limit = self.discrete.limit
        if limit.enclosure.stationary:
            excess = limit.excess(ring[: self.discrete.cells])
            if excess > 1 + 1e-6:
                raise RunError(
                    f"by t = {t:.6g} the solution is too fast for the time step; set scheme.lambda "
                    f"well below {limit.ratio / excess:.4g}, or give flux.range"
                )

    def _check_snapshot(self, ring: Array, state: State) -> None:
        t = self.discrete.problem.times[state.stored]
        self._check_speed(ring, t)
        drift = self.discrete.mass(ring) - self._mass
        scale = self._bulk + self.discrete.mass(np.abs(ring))
        if not abs(drift) <= (1e-12 + 8 * EPS * state.steps) * scale + 1e-300:
            raise RunError(
                f"the mass balance is off by {drift:.3g} at t = {t:.6g}: the scheme does not "
                "conserve mass, and its results cannot be used"
            )
