"""What passes the interfaces and the ends at each step, against the problem's definition."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from dflux.analysis.verify.coupling import Coupling
from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.findings import Obstacles
from dflux.analysis.verify.replay import Engine, Replay
from dflux.analysis.verify.sampled import KNOWN, Sampled
from dflux.arrays import Array
from dflux.flux.profile import Profile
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
        self._jumps = cache(self._jumps_of)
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

    def _worst(self, replay: Replay, signal: object, miss: Callable[[Array], Array]) -> float:
        """The largest `miss` at the middle of a step; or, if `signal` jumps within one, at the
        middles of its first two parts. Each counts by its length, since a sliver beside a jump
        may take either value."""
        start, stop = replay.steps.starts, replay.steps.starts + replay.steps.lengths
        edges = [start, stop]
        if isinstance(signal, Node) and signal.names:
            jumps = self._jumps(signal)
            first = np.searchsorted(jumps, start, "right")
            if (jumps[first] < stop).any():
                edges = [start, *(np.minimum(jumps[first + later], stop) for later in (0, 1))]
        end = self.engine.problem.settings.time.end
        whole = min(self.engine.discrete.dt, end)
        misses = [
            np.abs(miss(np.minimum((a + b) / 2, end))) * np.minimum((b - a) / whole, 1)
            for a, b in pairwise(edges)
        ]
        return float(np.max(misses)) / self.definition.scale

    def _jumps_of(self, signal: Node) -> Array:
        jumps = Profile.in_time(signal, self.engine.problem.settings.time.end).jumps()
        return np.append(jumps, [np.inf, np.inf])

    def connection(self, replay: Replay) -> float:
        def miss(face: int, coupling: Coupling, t: Array) -> Array:
            states = u[:, face], u[:, (face + 1) % u.shape[1]], t
            exact = self.plain is Sampled.godunov
            wanted = coupling.flux(*states) if exact else coupling.engquist_osher(*states)
            return replay.first_convected[:, face] - wanted

        u, pairs = replay.before, self.couplings.items()
        return np.max([self._worst(replay, c.table.flux, partial(miss, j, c)) for j, c in pairs])

    def boundary(self, replay: Replay) -> float:
        def miss(end: int, t: Array) -> Array:
            cell = self.engine.cells[end]
            u, passed = replay.before[:, cell], replay.first_convected[:, cell if end else -1]
            wanted = [
                self.definition.boundary_flux(end, q, u, t, self.plain) for q in self.ends[end]
            ]
            return passed - passed.clip(np.min(wanted, 0), np.max(wanted, 0))

        sides = self.engine.problem.sides
        return np.max([self._worst(replay, sides[end], partial(miss, end)) for end in self.ends])
