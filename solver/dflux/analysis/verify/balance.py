"""The accounts of mass and of time."""

from __future__ import annotations

import math

import numpy as np

from dflux.analysis.verify.findings import Obstacles
from dflux.analysis.verify.replay import Engine, Replay
from dflux.flux.profile import resolution


class Balance:
    """Each check is the method of its name. `elapsed` is the time that the steps so far add up
    to, and `reached` the same with a step aside to a snapshot."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.time = engine, engine.problem.settings.time
        self.obstacles: Obstacles = {
            "mass": {},
            "update": {"implicit steps cannot be replayed": bool(engine.scheme.system.implicit)},
            "clock": {},
        }
        self.elapsed = self.reached = 0.0
        widths = np.diff(engine.grid.edges())
        found = engine.weights[engine.cells] / engine.problem.equation.capacities(engine.grid)
        misses = np.abs(found - widths) - resolution(*engine.problem.domain)
        self._wrong_width = float((misses / widths).max())

    def mass(self, replay: Replay) -> float:
        """The domain gains what its ends, its ramps and the source bring. The ring, which also
        holds the queues and all that has left, gains only what the inlets and the source do."""
        engine, steps = self.engine, replay.steps
        gained = np.array([engine.discrete.gains(sums) for sums in steps.sums[[0, -1]]])
        held = engine.weights * steps.rings[[0, -1]]
        size = np.abs(held).sum() + np.abs(gained).sum()
        size += engine.scale * engine.weights[engine.cells].sum()
        drift = np.diff(held, axis=0).sum() - np.diff(gained, axis=0).sum()
        worst = abs(float(drift)) / size / math.sqrt(len(replay.before))
        if engine.scheme.system.implicit:
            return worst
        misses = (replay.after - replay.before - replay.explicit_change)[:, engine.discrete.inside]
        return max(float(np.abs(replay.mean(misses)).max()) / engine.scale, worst)

    def update(self, replay: Replay) -> float:
        misses = np.abs(replay.after - replay.before - replay.explicit_change)
        return max(
            float((misses / (self.engine.scale + np.abs(replay.after))).max()), self._wrong_width
        )

    def clock(self, replay: Replay) -> float:
        """A step lasts as long as its ratio says, since that is what moves the mass. It must
        take its data at the time to which the steps before it have led."""
        steps, lengths = replay.steps, replay.ratio[:, 0] * self.engine.discrete.limit.dx
        starts = self.elapsed + np.cumsum(lengths) - lengths
        self.reached = math.fsum([self.elapsed, *lengths])
        self.elapsed = self.elapsed if steps.aside else self.reached
        misses = np.abs(starts - steps.starts) + np.abs(lengths - steps.lengths)
        return float(misses.max()) / max(self.time.end, self.reached)

    def landing(self, t: float) -> float:
        """The residual of the clock at a snapshot for the time t."""
        late, self.reached = self.reached - t, self.elapsed
        allowed = self.engine.discrete.dt if self.time.landing == "overshoot" else 0.0
        return max(-late, late - allowed) / (self.time.end + allowed)
