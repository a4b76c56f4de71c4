"""What passes the interfaces and the ends at each step, against the problem's definition."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from dflux.analysis.verify.coupling import at_times
from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.findings import Obstacles
from dflux.analysis.verify.flows import Junction, Side
from dflux.analysis.verify.replay import Engine, Replay
from dflux.analysis.verify.sampled import KNOWN, Sampled
from dflux.arrays import Array
from dflux.config.tables.grid import FlowTable
from dflux.config.tables.ramps import InletTable
from dflux.discrete import upwind
from dflux.flux.profile import Profile
from dflux.formula.tree import Node
from dflux.problem.typed import typed_at

# By how much a face's flux is off at each step, if the data are those of some times.
Miss = Callable[[Replay, Array], Array]
Passes = Callable[[Array, Array, Array], Array]  # from two states and the times
Rule = tuple[Miss, tuple[object, ...]]  # with what in it may vary in time


class Faces:
    """Each check is the method of its name. At both orders these faces take the cells' own
    values, with no slope."""

    def __init__(self, engine: Engine, definition: Definition) -> None:
        self.engine, self.definition = engine, definition
        problem, grid = engine.problem, engine.grid
        self.plain, self._jumps = KNOWN.get(problem.scheme.name), cache(self._jumps_of)
        joined = range(len(problem.stretch_fluxes) - (not problem.periodic))
        has_faces = not (problem.smoothing or (grid.staggered and not grid.split))
        self.joints = [rule for index in joined if has_faces and (rule := self._joint(index))]
        self.ends = [rule for end in (0, -1) if not problem.periodic and (rule := self._end(end))]
        self.obstacles: Obstacles = {
            "connection": {
                "no interface is declared": not (problem.all_interfaces or self.joints),
                "viscosity.delta smooths the interfaces": problem.smoothing > 0,
                "the interface is a cell, with no flux of its own": not has_faces,
                "the scheme has an interface flux of its own": not self.joints,
            },
            "boundary": {
                "the domain is periodic": problem.periodic,
                "the scheme has a flux of its own for held states": not self.ends,
            },
        }

    def connection(self, replay: Replay) -> float:
        return float(np.max([self._worst(replay, *rule) for rule in self.joints]))

    def boundary(self, replay: Replay) -> float:
        return float(np.max([self._worst(replay, *rule) for rule in self.ends]))

    def _worst(self, replay: Replay, miss: Miss, signals: tuple[object, ...]) -> float:
        """The largest miss at the middle of a step; or, if a signal jumps within one, at the
        middles of its first two parts. Each counts by its length, since a sliver beside a jump
        may take either value."""
        start, stop = replay.steps.starts, replay.steps.starts + replay.steps.lengths
        jumps = self._jumps(tuple(each for each in signals if isinstance(each, Node)))
        first, edges = np.searchsorted(jumps, start, "right"), [start, stop]
        if (jumps[first] < stop).any():
            edges = [start, *(np.minimum(jumps[first + later], stop) for later in (0, 1))]
        end = self.engine.problem.settings.time.end
        whole = min(self.engine.discrete.dt, end)
        misses = [
            np.abs(miss(replay, np.minimum((a + b) / 2, end))) * np.minimum((b - a) / whole, 1)
            for a, b in pairwise(edges)
        ]
        return float(np.max(misses)) / self.definition.scale

    def _jumps_of(self, signals: tuple[Node, ...]) -> Array:
        end = self.engine.problem.settings.time.end
        jumps = [Profile.in_time(signal, end).jumps() for signal in signals if signal.names]
        return np.sort(np.concatenate([*jumps, [np.inf, np.inf]]))

    def _backlog(self, replay: Replay, cell: int) -> Array:
        waiting = self.engine.weights[cell] * replay.before[:, cell].clip(0, None)
        return np.asarray(waiting / replay.steps.lengths)

    def _joint(self, stretch: int) -> Rule | None:
        definition, starts, cells = self.definition, self.engine.grid.starts, self.engine.cells
        left, right = cells[starts[stretch + 1] - 1], cells[starts[stretch + 1] % len(cells)]
        ramp, cap = definition.ramp(stretch), definition.table(stretch).flux
        if ramp and definition.forced(stretch) is None:
            junction = Junction(definition, stretch, ramp)
            return partial(self._at_ramp, junction, left), (junction.signal, cap)
        problem, coupling = self.engine.problem, definition.coupling(stretch)
        declared = problem.interfaces_beside(stretch)[1]
        if typed_at(problem, stretch) or (not declared and coupling.seamless):
            return None
        flux: Passes = coupling.flux
        if side := problem.layer_side(stretch):  # the cell that diffuses holds the layer
            if not (plain := self.plain):
                return None
            flux = lambda a, b, _: plain(coupling.f if side < 0 else coupling.g, a, b)  # noqa: E731
        elif declared and (side := upwind.side_at(problem, stretch)):
            flux = lambda a, b, _: coupling.g.value(a) if side < 0 else coupling.f.value(b)  # noqa: E731
        elif self.plain is Sampled.engquist_osher:
            flux = coupling.engquist_osher
        elif not self.plain and coupling.bell is None and coupling.seamless:
            return None  # one flux on both sides, which the scheme's own formula serves
        return partial(self._at_interface, flux, stretch, left, right), (cap,)

    def _at_interface(
        self, flux: Passes, stretch: int, left: int, right: int, replay: Replay, t: Array
    ) -> Array:
        passed, feed = replay.first_convected, self.definition.feed(stretch)
        wanted = flux(replay.before[:, left], replay.before[:, right], t)
        return np.array([passed[:, left] + feed, passed[:, right - 1]]) - wanted

    def _at_ramp(self, junction: Junction, left: int, replay: Replay, t: Array) -> Array:
        """The cell between the two stretches receives what an on-ramp is offered."""
        a, b = replay.before[:, left], replay.before[:, left + 2]
        wanted = junction.fluxes(a, b, t, self._backlog(replay, left + 1))
        offered = isinstance(junction.ramp, InletTable) * at_times(junction.signal, t)
        passed = replay.first_convected[:, left : left + 2].T
        return np.vstack([passed - wanted, replay.first_gains[:, left + 1] - offered])

    def _end(self, end: int) -> Rule | None:
        side, problem = Side(self.definition, end), self.engine.problem
        if isinstance(side.side, FlowTable):
            return partial(self._at_flow, side), (side.signal,)
        if isinstance(side.side, Node) and not self.plain:
            return None
        # A scheme may take F anywhere near the end.
        halves = np.arange(1 if problem.stretches[end].uniform else 4) / 2
        places = problem.domain[end] + side.inwards * self.engine.grid.widths[end] * halves
        fluxes = [self.definition.own(end % len(problem.stretch_fluxes), x) for x in places]
        return partial(self._at_end, side, fluxes), (side.signal,)

    def _at_end(self, side: Side, fluxes: list[Sampled], replay: Replay, t: Array) -> Array:
        cell = self.engine.cells[side.end]
        passed = replay.first_convected[:, cell if side.end else -1]
        wanted = [side.flux(q, replay.before[:, cell], t, 0.0, self.plain) for q in fluxes]
        return np.asarray(passed - passed.clip(np.min(wanted, 0), np.max(wanted, 0)))

    def _at_flow(self, side: Side, replay: Replay, t: Array) -> Array:
        """The cell beyond the end is offered the flow, and keeps what does not pass. Diffusion
        may let more pass than there is room for without it."""
        cell, total = self.engine.cells[side.end], replay.first_total
        inner, store, outer = (cell, cell + 1, cell + 1) if side.end else (-1, -1, -2)
        passed, backlog = total[:, inner], self._backlog(replay, store)
        if self.engine.problem.diffuses_at(side.end, side.end):
            most = side.wanted(t, backlog)
            wanted = passed.clip(np.minimum(most, 0), np.maximum(most, 0))
        else:
            wanted = side.flux(side.mouth.flux(1), replay.before[:, cell], t, backlog, None)
        offered = side.offered(t)
        unoffered = np.where(offered > 0, side.inwards * total[:, outer] - offered, 0.0)
        return np.array([passed - wanted, unoffered])
