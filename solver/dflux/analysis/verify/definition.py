"""The problem as it was typed: its formulas, evaluated as they stand.

The solvers work with what `problem/` and `discrete/` have made of the settings. A check against
those objects would share their faults, so this reads the settings again. From the analysis it
takes only what cannot hide a wrong flux: the ranges, and further states to sample.
"""

from __future__ import annotations

from bisect import bisect_right
from functools import cache, partial

import numpy as np

from dflux.analysis.verify.coupling import Coupling, at_times
from dflux.analysis.verify.sampled import Plain, Sampled
from dflux.arrays import Array
from dflux.config.model import ConnectionTable
from dflux.flux.profile import resolution
from dflux.flux.shape import Shape
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, X, name, substitute
from dflux.problem.problem import Problem

_SAMPLES = 2049


class Definition:
    """With `nodes`, each stretch's flux is the polyline through its values at those states."""

    def __init__(self, problem: Problem, nodes: list[Array] | None = None) -> None:
        self.problem, self.settings, self.nodes = problem, problem.settings, nodes
        self.ranges = [(medium.states.lo, medium.states.hi) for medium in problem.media]
        compiled = cache(lambda tree: Function(tree, [U, X]))
        self._formulas = [compiled(self._tree(index)) for index in range(len(self.ranges))]
        self._singular = [
            [u for u in (lo, 0.0, hi) if not np.isfinite(formula(u, self.inside(index, -np.inf)))]
            for index, (formula, (lo, hi)) in enumerate(zip(self._formulas, self.ranges))
        ]
        self.ends = [self._ends(index) for index in range(len(self.ranges))]
        # Rounding in u moves a flux too, which shows where the states are far from 0.
        self.scale = max(q.size for pair in self.ends for q in pair) or 1.0
        self.scale += 1e-4 * max(m.left.speed for m in problem.media) * max(map(abs, problem.range))

    def _tree(self, stretch: int) -> Node:
        table = self.settings.flux
        if table.formula is not None:
            return table.formula
        if table.g is not None and table.beta is not None:
            return substitute(table.g, {name("z"): table.beta})
        middle = sum(self.problem.knots[stretch : stretch + 2]) / 2
        piece = bisect_right(table.positions, middle)
        tree = table.pieces[piece] if table.pieces else (table.g, table.f)[piece]
        assert tree is not None
        return tree

    def inside(self, stretch: int, x: Array | float) -> Array:
        """Positions moved just into a stretch, where its formula has its one-sided limits."""
        lo, hi = self.problem.knots[stretch : stretch + 2]
        inset = min(4 * resolution(lo, hi), (hi - lo) / 4)
        return np.asarray(np.clip(x, lo + inset, hi - inset))

    def flux(
        self, stretch: int, x: Array | float, u: Array, span: tuple[float, float] | None = None
    ) -> Array:
        """F(x, u). Where the formula has no value, and beside a 0/0 where it has only rounding
        errors, it says nothing; the analysis' continuation stands in."""
        (lo, hi), formula = span or self.ranges[stretch], self._formulas[stretch]
        x, u = self.inside(stretch, x), u.clip(lo, hi)
        values = formula(u, x)
        silent = ~np.isfinite(values)
        for state in self._singular[stretch]:
            silent |= np.abs(u - state) < 1e-3 * (hi - lo)
        if silent.any():
            values = np.where(silent, self.problem.media[stretch].stretch.rows(x).value(u), values)
        return values

    def sampled(self, stretch: int, x: float, shape: Shape | None = None) -> Sampled:
        """F(x, ·), on the interval of the `shape` that the analysis has there."""
        shape = shape or self.problem.media[stretch].shape_at(float(self.inside(stretch, x)))
        flux = partial(self.flux, stretch, x, span=(shape.lo, shape.hi))
        states = np.union1d(np.linspace(shape.lo, shape.hi, _SAMPLES), shape.turning_points)
        if not self.nodes:
            return Sampled(flux, states)
        nodes = self.nodes[stretch]
        states = np.union1d(nodes, states[(states < nodes[0]) | (states > nodes[-1])])
        values = flux(states)
        return Sampled(lambda u: np.interp(u, states, values), states)

    def _ends(self, stretch: int) -> tuple[Sampled, Sampled]:
        """An interface may look beyond a stretch's range for its capacity."""
        problem, medium = self.problem, self.problem.media[stretch]
        before, after = problem.interfaces_beside(stretch)
        left = before.geometry.f if before else medium.left
        right = after.geometry.g if after else medium.right
        lo, hi = problem.knots[stretch : stretch + 2]
        return self.sampled(stretch, lo, left), self.sampled(stretch, hi, right)

    def table(self, stretch: int) -> ConnectionTable:
        """The connection at the right end of a stretch."""
        (a, b), at = self.problem.domain, self.problem.knots[stretch + 1]
        places, tables = np.array([a, b] if at == b else [at]), self.settings.connection
        own = [t for t in tables if t.at is not None and abs(t.at - places).min() <= 1e-9 * (b - a)]
        shared = [table for table in tables if table.at is None and at != b]
        return [*own, *shared, ConnectionTable.model_construct()][0]

    def couplings(self) -> list[Coupling]:
        """One for the right end of each stretch that another follows."""
        problem, ends, found = self.problem, self.ends, []
        for index in range(len(ends) - (not problem.periodic)):
            g, f, table = ends[index][1], ends[(index + 1) % len(ends)][0], self.table(index)
            viscous = problem.scheme.staggered or problem.epsilon > 0
            found.append(Coupling(g, f, table, viscous, problem.interfaces_beside(index)[1]))
        return found

    def boundary_flux(
        self, end: int, q: Sampled, u: Array, t: Array, plain: Plain | None = Sampled.godunov
    ) -> Array:
        """Through the left (0) or right (-1) end of the domain, beside the states `u`."""
        boundary = self.settings.grid.boundary
        side = boundary.right if end else boundary.left
        if isinstance(side, Node):
            assert plain
            return plain(q, u, at_times(side, t)) if end else plain(q, at_times(side, t), u)
        return np.zeros(u.shape) if side == "closed" else q.value(u)
