"""What passes the interfaces and the ends at each step, against the problem's definition."""

from __future__ import annotations

import numpy as np

from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.findings import Obstacles
from dflux.analysis.verify.replay import Engine, Replay
from dflux.analysis.verify.sampled import KNOWN, Sampled
from dflux.arrays import Array
from dflux.formula.tree import Node


class Faces:
    """Each check is the method of its name. At both orders these faces take the cells' own
    values, with no slope."""

    def __init__(self, engine: Engine, definition: Definition) -> None:
        self.engine, self.definition = engine, definition
        problem, grid = engine.problem, engine.grid
        self.plain = KNOWN.get(problem.scheme.name)
        self.couplings = {
            engine.cells[grid.starts[index + 1] - 1]: coupling
            for index, coupling in enumerate(definition.couplings())
            if problem.interfaces_beside(index)[1] or not coupling.seamless
        }
        self.ends = {
            end: self._near(end)
            for end, side in zip((0, -1), problem.sides)
            if not problem.periodic and (self.plain or not isinstance(side, Node))
        }
        self.obstacles: Obstacles = {
            "connection": {
                "no interface is declared": not self.couplings,
                "the interface is a cell, with no flux of its own": grid.staggered
                and not grid.split,
                "viscosity.delta smooths the interfaces": problem.smoothing > 0,
                "the scheme has an interface flux of its own": not self.plain,
            },
            "boundary": {
                "the domain is periodic": problem.periodic,
                "the scheme has a flux of its own for held states": not self.ends,
            },
        }

    def _near(self, end: int) -> list[Sampled]:
        """F at the places near an end where a scheme may take it."""
        problem = self.engine.problem
        stretch, inwards = end % len(problem.media), -1 if end else 1
        if problem.stretches[end].uniform:
            return [self.definition.ends[end][end]]
        places = problem.domain[end] + inwards * self.engine.grid.widths[end] * np.arange(4) / 2
        return [self.definition.sampled(stretch, x) for x in places]

    def _worst(self, replay: Replay, misses: list[Array]) -> float:
        """A sliver of a step beside a jump in time may take either value, and moves no mass."""
        lengths = replay.steps.lengths
        whole = min(self.engine.discrete.dt, self.engine.problem.settings.time.end)
        return float(np.max(misses * np.minimum(lengths / whole, 1))) / self.definition.scale

    def connection(self, replay: Replay) -> float:
        u, misses = replay.before, []
        for face, coupling in self.couplings.items():
            states = u[:, face], u[:, (face + 1) % u.shape[1]], replay.times
            exact = self.plain is Sampled.godunov
            wanted = coupling.flux(*states) if exact else coupling.engquist_osher(*states)
            misses.append(np.abs(replay.first_convected[:, face] - wanted))
        return self._worst(replay, misses)

    def boundary(self, replay: Replay) -> float:
        misses = []
        for end, fluxes in self.ends.items():
            cell = self.engine.cells[end]
            u, passed = replay.before[:, cell], replay.first_convected[:, cell if end else -1]
            wanted = [
                self.definition.boundary_flux(end, q, u, replay.times, self.plain) for q in fluxes
            ]
            misses.append(np.abs(passed - passed.clip(np.min(wanted, 0), np.max(wanted, 0))))
        return self._worst(replay, misses)
