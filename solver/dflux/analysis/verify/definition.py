"""The problem as it was typed: its formulas, evaluated as they stand.

The solvers work with what `problem/` and `discrete/` have made of the settings. A check against
those objects would share their faults, so this reads the settings again. From the analysis it
takes only what cannot hide a wrong flux: the ranges, and further states to sample.
"""

from __future__ import annotations

from bisect import bisect_right
from functools import cache, partial
from itertools import pairwise

import numpy as np

from dflux.analysis.verify.coupling import Coupling, at_times
from dflux.analysis.verify.sampled import Plain, Sampled
from dflux.arrays import Array
from dflux.config.model import VANISHING_VISCOSITY, ConnectionTable
from dflux.flux.profile import resolution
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
        self.ends = [
            (self.sampled(index, left), self.sampled(index, right))
            for index, (left, right) in enumerate(pairwise(problem.knots))
        ]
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

    def flux(self, stretch: int, x: Array | float, u: Array) -> Array:
        """F(x, u). Where the formula has no value, as 0/0 at an end of the range, its limit."""
        (lo, hi), formula = self.ranges[stretch], self._formulas[stretch]
        x, u = self.inside(stretch, x), u.clip(lo, hi)
        values = formula(u, x)
        for nudge in (1e-300, 1e-100, 1e-15, 1e-13, 1e-11):
            if np.isfinite(values).all():
                break
            beside = u + nudge * np.where(u - lo < hi - u, hi - lo, lo - hi)
            values = np.where(np.isfinite(values), values, formula(beside, x))
        return values

    def sampled(self, stretch: int, x: float) -> Sampled:
        flux = partial(self.flux, stretch, x)
        if self.nodes:
            nodes, values = self.nodes[stretch], flux(self.nodes[stretch])
            return Sampled(lambda u: np.interp(u, nodes, values), nodes)
        medium = self.problem.media[stretch]
        shape = (
            medium.left
            if medium.stretch.uniform
            else medium.shape_at(float(self.inside(stretch, x)))
        )
        even = np.linspace(*self.ranges[stretch], _SAMPLES)
        return Sampled(flux, np.union1d(even, shape.turning_points))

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
            interface = problem.interfaces_beside(index)[1]
            viscous = table.type == VANISHING_VISCOSITY or problem.scheme.staggered
            beyond = interface.geometry.bell if interface else None
            found.append(Coupling(g, f, table, viscous or problem.epsilon > 0, beyond))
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
