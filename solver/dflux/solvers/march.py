"""Marching from stop to stop, in batches of steps short enough to pause between."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dflux.arrays import EPS, Array
from dflux.discrete.clock import Landing
from dflux.discrete.discretisation import Discrete
from dflux.errors import RunError
from dflux.kernel.system import LeftBounds, NotConverged, Stepper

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
    ring: Array
    sums: Array
    steps: int = 0
    seconds: float = 0.0


class Escaped(Exception):
    """By the time t, the cell number `cell` of the ring took a `value` outside its bounds."""

    def __init__(self, cell: int, value: float, t: float) -> None:
        self.cell, self.value, self.t = cell, value, t


class TooFast(Exception):
    """The solution has outrun the stationary states that set the time step."""


class March:
    def __init__(self, discrete: Discrete, stepper: Stepper) -> None:
        self.discrete, self.stepper = discrete, stepper
        self._mass = discrete.mass(discrete.initial)
        self._batch = self._whole_passes(2e7 / discrete.size)

    def _whole_passes(self, steps: float) -> int:
        steps = min(steps, 1e5, _SIGNAL_VALUES / self.discrete.system.signals.width)
        return self.stepper.depth * int(steps / self.stepper.depth) or max(1, int(steps))

    def towards(self, landing: Landing, state: State, observer: Observer | None) -> State | None:
        """Takes `state` on by a fraction of a second. On reaching the landing, returns a copy
        that has been taken exactly there."""
        batch = 1 + _OBSERVED_VALUES // self.discrete.size if observer else self._batch
        if steps := min(landing.steps - state.steps, batch):
            before = state.seconds
            self._take(state, steps, 0.0, observer)
            state.steps += steps
            if steps == batch:
                scale = min(8.0, 0.1 / max(state.seconds - before, 1e-6))
                self._batch = self._whole_passes(scale * steps)
            if state.steps % _STEPS_PER_SPEED_CHECK < steps:
                self._check_speed(state.ring)
        if state.steps < landing.steps:
            return None
        landed = replace(state, ring=state.ring.copy(), sums=state.sums.copy())
        if landing.fraction:
            self._take(landed, 1, landing.fraction, observer)
        state.seconds = landed.seconds
        return landed

    def _take(self, state: State, steps: int, aside: float, observer: Observer | None) -> None:
        """Takes the next steps; or, with `aside`, that fraction of dt in place of the next."""
        discrete, started = self.discrete, time.perf_counter()
        starts, fractions = discrete.clock.steps(state.steps, steps)
        fractions = np.array([aside]) if aside else fractions
        signals = discrete.signals(starts, fractions)
        stride = 1 if observer else steps
        history = [(state.ring.copy(), state.sums.copy())] if observer else []
        for done in range(0, steps, stride):
            try:
                state.ring = self.stepper.advance(state.ring, signals[done:][:stride], state.sums)
            except (LeftBounds, NotConverged) as event:
                t = float((starts + fractions)[done + event.steps - 1]) * discrete.dt
                if isinstance(event, LeftBounds):
                    raise Escaped(event.cell, event.value, t) from None
                raise RunError(
                    f"the implicit step to t = {t:.6g} does not converge, even in short parts; "
                    'set scheme.diffusion = "explicit", or check equation.diffusion'
                ) from None
            history += [(state.ring.copy(), state.sums.copy())] if observer else []
        state.seconds += time.perf_counter() - started
        if observer:
            rings, sums = map(np.array, zip(*history))
            times = starts * discrete.dt, fractions * discrete.dt
            observer(Steps(rings, sums, state.steps, *times, signals, bool(aside)))

    def _check_speed(self, ring: Array) -> None:
        limit = self.discrete.limit
        if limit.enclosure.stationary and limit.excess(ring[self.discrete.inside]) > 1 + 1e-6:
            raise TooFast

    def check(self, state: State, t: float) -> None:
        """What every snapshot must pass."""
        discrete = self.discrete
        self._check_speed(state.ring)
        gains = discrete.gains(state.sums)
        drift = discrete.mass(state.ring) - self._mass - gains.sum()
        # Rounding errors are of the size of all that has been in the domain, or has passed it.
        scale = discrete.mass(np.abs(state.ring) + max(map(abs, discrete.problem.range)))
        if not abs(drift) <= (1e-12 + 8 * EPS * state.steps) * (scale + np.abs(gains).sum()):
            raise RunError(
                f"the mass balance is off by {drift:.3g} at t = {t:.6g}: the scheme does not "
                "conserve mass, and its results cannot be used"
            )
