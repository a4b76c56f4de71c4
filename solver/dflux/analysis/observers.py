"""The one link between the solvers and `--verify`: it turns their state into plain data.

Nothing here judges, or says what to expect.
"""

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete
from dflux.kernel.interpreter import Interpreter
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.solvers.march import Steps
from dflux.solvers.solver import Progress
from dflux.solvers.tracking.front import EndFront
from dflux.solvers.tracking.tracker import Tracker
from dflux.verify.findings import Findings
from dflux.verify.fronts import FrontChecks
from dflux.verify.grid_checks import GridChecks
from dflux.verify.observed import (
    Indices,
    ObservedFluxes,
    ObservedFronts,
    ObservedGrid,
    ObservedSteps,
    Span,
    TraceHistory,
)


def _ranges(problem: Problem) -> list[Span]:
    return [(each.states.lo, each.states.hi) for each in problem.stretch_fluxes]


class GridObserver:
    """Shows the checks each step of a grid scheme, with its fluxes evaluated anew by NumPy."""

    def __init__(self, discrete: Discrete) -> None:
        self._discrete, self._scheme = discrete, Interpreter(discrete.system)
        self._cells = np.arange(discrete.size)[discrete.inside]
        self._masses = discrete.limit.dx / self._scheme.scales  # of the ring's cells, for a value 1
        edges, initial = discrete.grid.edges(), discrete.states(discrete.initial)
        self._offsets = np.zeros(len(initial))  # the ring holds a storage up to a constant
        if discrete.problem.settings.equation.storage:
            held = np.diff(edges) * discrete.storage.means(initial)
            self._offsets = held - self._contents(initial)
        grid = ObservedGrid(
            edges=edges,
            initial=initial,
            contents=self._contents,
            ranges=_ranges(discrete.problem),
            monotone=discrete.limit.monotone,
            unimodal=discrete.problem.unimodal,
            stages=discrete.system.stages,
            implicit=bool(discrete.system.implicit),
            adaptive=discrete.adaptive,
            step=discrete.dt,
            courant=discrete.ratio * discrete.limit.speed,
        )
        self._checks = GridChecks(discrete.problem.settings, grid)

    def _contents(self, states: Array) -> Array:
        return self._masses[self._cells] * self._discrete.storage.to_ring(states) + self._offsets

    def _by_cell(self, fluxes: Array, gains: Array) -> ObservedFluxes:
        """On the ring, each cell owns the face on its right."""
        inside = self._discrete.inside
        left = np.roll(fluxes, 1, axis=1)
        return ObservedFluxes(left[:, inside], fluxes[:, inside], gains[:, inside])

    def _fluxes(self, rings: Array, signals: Array) -> ObservedFluxes:
        fluxes = self._scheme.fluxes(rings, signals)
        gains = self._scheme.gains(rings, signals, fluxes)
        if self._discrete.system.implicit:
            fluxes += self._scheme.stiff_fluxes(rings, signals)
        return self._by_cell(fluxes, gains)

    def __call__(self, steps: Steps) -> None:
        discrete, rings, signals = self._discrete, steps.rings[:-1], steps.signals
        share = 1e-6 if discrete.system.stages == 3 else 0.5  # of a step, where it first reads t
        read_at = np.minimum(steps.starts + share * steps.lengths, discrete.problem.times[-1])

        def with_states(states: Array, rows: Indices) -> Array:
            tried = rings[rows]
            tried[:, discrete.inside] = discrete.storage.to_ring(states)
            return tried

        def fluxes_of(states: Array, rows: Indices) -> ObservedFluxes:
            return self._fluxes(with_states(states, rows), signals[rows])

        def gains_of(states: Array, rows: Indices) -> Array:
            instant = discrete.signals(read_at[rows] / discrete.dt, np.full(len(rows), 1e-12))
            tried = with_states(states, rows)
            return self._scheme.gains(tried, instant, np.zeros(tried.shape))[:, self._cells]

        mean_fluxes = None
        if not discrete.system.implicit:
            mean_fluxes = self._by_cell(*self._scheme.step_fluxes(rings, signals))
        # What has come in is what the sources gave, less what the cells off the grid now hold.
        gained = np.array([discrete.gains(sums) for sums in steps.sums[[0, -1]]])
        outside = np.delete(self._masses * steps.rings[[0, -1]], self._cells, axis=1)
        observed = ObservedSteps(
            first=steps.first,
            aside=steps.aside,
            starts=steps.starts,
            lengths=steps.lengths,
            read_at=read_at,
            durations=signals[:, 0] * discrete.limit.dx,
            states=discrete.states(steps.rings),
            contents=(self._masses * steps.rings)[:, self._cells] + self._offsets,
            brought=float(np.diff(gained, axis=0).sum() - np.diff(outside, axis=0).sum()),
            turnover=float(np.abs(gained).sum() + np.abs(outside).sum()),
            fluxes=self._fluxes(rings, signals),
            mean_fluxes=mean_fluxes,
            fluxes_of=fluxes_of,
            gains_of=gains_of,
        )
        self._checks.check(observed)

    def resume(self, progress: Progress) -> None:
        self._checks.resume(progress.findings, progress.arrays)

    def record(self, progress: Progress, landed: bool) -> None:
        """Keeps all that the checks need in `progress`, which has just `landed` on a snapshot or
        not."""
        if landed:
            self._checks.check_snapshot(progress.times(self._discrete.problem.times)[-1])
        progress.findings = self._checks.findings.copy()
        progress.arrays = progress.arrays | self._checks.memory()


class FrontObserver:
    """Shows the checks each snapshot of front tracking."""

    def __init__(self, tracker: Tracker, grid: Grid) -> None:
        self._tracker, self._grid, problem = tracker, grid, tracker.problem
        nodes = [np.array(start.q.nodes) for start, _ in tracker.stretches]
        self._checks = FrontChecks(problem.settings, _ranges(problem), nodes)

    def __call__(
        self, index: int, u: Array, earlier: Findings, stop: float | None = None
    ) -> Findings:
        """The findings with those of a snapshot, at which `time.until` may `stop` the run."""
        tracker, times = self._tracker, self._tracker.problem.times
        t = times[index] if stop is None else stop
        is_last = stop is not None or index == len(times) - 1
        seen = ObservedFronts(
            t=t,
            clock=tracker.now,
            edges=self._grid.edges(),
            snapshot=u,
            imbalance=tracker.imbalance(t),
            traces=[(_history(start), _history(end)) for start, end in tracker.stretches],
            fronts=[tracker.live(t, stretch) for stretch in range(len(tracker.stretches))],
            paths=tracker.paths() if is_last else None,
        )
        return self._checks.check(seen, earlier)


def _history(end: EndFront) -> TraceHistory:
    return TraceHistory(*np.array(end.history).reshape(-1, 2).T)
