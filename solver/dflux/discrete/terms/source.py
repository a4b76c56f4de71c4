"""The source S(x,t,u). Each cell gains the mean of S over its width, evaluated at the cell's state
at the start of the Runge-Kutta stage. Beside a state at which S jumps or has no finite slope in u,
that is corrected as `source_thresholds.py` describes."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import Faces, Mesh, for_cells
from dflux.discrete.terms.source_means import SourceSummand
from dflux.discrete.terms.source_slopes import SourceSlopes
from dflux.discrete.terms.source_thresholds import CellsWithSource
from dflux.discrete.terms.term import EquationTerm, Rates, TimeSteps
from dflux.errors import RunError
from dflux.formula.evaluate import Function
from dflux.formula.factors import factors, summands
from dflux.formula.tree import (
    ZERO,
    Node,
    T,
    Term,
    U,
    X,
    data,
    maximum,
    minimum,
    substitute,
)
from dflux.problem.pulses import times_within_pulses
from dflux.ranges.range import Span

_SOON = 0.02  # A blow-up that is predicted within this fraction of the elapsed time stops the run.


class Source(EquationTerm):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        self._slopes, self._summands = cache(self._find_slopes), cache(self._find_summands)
        self._edges = cache(mesh.grid.bounds)

    @property
    def present(self) -> bool:
        return bool(self.equation.source)

    def _find_slopes(self, index: int) -> SourceSlopes:
        return SourceSlopes(self.mesh.problem, index, lambda u: self._least_slopes(index, u))

    def _least_slopes(self, index: int, u: Array) -> Array:
        """The least slope b_u of the storage in a stretch, at each of these states."""
        if self.equation.storage:
            return np.asarray(self.storage.slopes(index, np.zeros(1), u))
        capacity = self.equation.capacity
        return np.full_like(u, capacity[index].extent[0] if capacity else 1.0)

    def _find_summands(self, index: int) -> list[SourceSummand]:
        knots = self.mesh.grid.knots
        edges = np.unique(self._edges().clip(knots[index], knots[index + 1]))
        slopes, end = self._slopes(index), self.mesh.problem.settings.time.end
        varies = any("x" in threshold.state.names for threshold in slopes.thresholds)
        during_pulses = times_within_pulses(self.mesh.problem.case)
        return [
            SourceSummand(factor, rest, edges, slopes.span, end, varies, during_pulses)
            for factor, rest in map(factors, summands(slopes.tree))
        ]

    def _parts(self, faces: Faces) -> Iterator[tuple[int, Array, float]]:
        """Each stretch that the cells lie in, their edges there, and their width there."""
        grid = self.mesh.grid
        assert isinstance(faces.cells, int)
        if len(faces.stretches) == 1:
            edges = self._edges()[faces.cells : faces.cells + faces.count + 1]
            yield faces.stretches[0], edges, faces.width
            return
        before, after = faces.stretches  # A staggered cell lies across an interface.
        half = grid.widths[before] / 2
        yield before, grid.knots[before + 1] + np.array([-half, 0]), half
        half = grid.widths[after] / 2
        yield after, grid.knots[after] + np.array([0, half]), half

    def gain(self, faces: Faces, steps: TimeSteps) -> Node:
        parts = [
            data(width) * self._rate(index, edges, faces, steps)
            for index, edges, width in self._parts(faces)
            if self.equation.source[index] is not ZERO
        ]
        return sum(parts[1:], parts[0]) if parts else ZERO

    def _rate(self, index: int, edges: Array, faces: Faces, steps: TimeSteps) -> Term:
        """S in the cells of a stretch that lie between these edges."""
        slopes = self._slopes(index)
        means = [summand.mean(edges) for summand in self._summands(index)]
        mean = sum(means[1:], means[0])
        lo, hi = map(data, slopes.span)

        def source_at(u: Term) -> Node:
            return substitute(mean, {U: minimum(maximum(u, lo), hi)})

        centres = for_cells(0.5 * (edges[:-1] + edges[1:]))
        thresholds = [
            each._replace(state=substitute(each.state, {X: centres})) for each in slopes.thresholds
        ]
        cells = CellsWithSource(self.mesh, faces, source_at, data(slopes.nearness), steps)
        return cells.rate(thresholds)

    def rates(self, faces: list[Faces]) -> Rates:
        """The source's limits on the step. `decay` keeps the step monotone. `pace` is a speed that
        the step must follow for accuracy. It makes the number of steps grow with the number of
        cells even if no wave moves, and resolves a source that grows or moves."""
        stretches = range(len(self.equation.source))
        (a, b), end = self.mesh.problem.domain, self.mesh.problem.settings.time.end
        growth = max(1 / end, *(self._slopes(index).growth for index in stretches))
        speeds = [summand.speed for index in stretches for summand in self._summands(index)]
        decay = max(self._slopes(index).decay for index in stretches)
        return Rates(decay=decay, pace=max([(b - a) / 4 * growth, *speeds]))

    def rates_by_state(
        self, faces: list[Faces], stretch: int, nodes: Array
    ) -> tuple[Array | float, Array | float]:
        return 0.0, self._slopes(stretch).decays_between(nodes)

    def time_to_threshold(self, stretch: int, span: Span) -> float:
        return self._slopes(stretch).time_to_threshold(span)

    def explain(self, stretch: int, x: float, t: float, u: float) -> None:
        """Raises RunError if the source alone would soon take u to infinity. The range of states
        would otherwise be widened for ever."""
        problem = self.mesh.problem
        is_far = np.isfinite(u) and abs(u) > 16 * max(map(abs, problem.extent))
        if not is_far or problem.stretch_fluxes[stretch].states.is_fixed:
            return
        # The time to blow-up is ∫ db/S from u to infinity, with x and t frozen. It is summed over
        # 100 doublings of u, and counts as finite if the last 50 add less than 1% to it.
        states = u * 2.0 ** np.arange(0, 100, 1 / 8)
        rates = np.sign(u) * Function(self.equation.source[stretch], [U, X, T])(states, x, t)
        gains = np.sign(u) * np.diff(Function(self.equation.stored(stretch, U), [U, X])(states, x))
        if not ((rates > 0).all() and (gains > 0).all()):
            return
        with np.errstate(over="ignore"):
            times = np.cumsum(gains / rates[:-1])
        blow_up_time, halfway_time = times[-1], times[len(times) // 2]
        if blow_up_time < min(_SOON * t, 1.01 * halfway_time):
            raise RunError(
                f"equation.source makes the solution blow up near x = {x:.6g}, "
                f"t = {t + blow_up_time:.4g}; end the run before that, or correct the source"
            )
