"""The problem as it was typed: its formulas, evaluated as they stand.

The solvers work with what `problem/` and `discrete/` have made of the settings. A check against
those objects would share their faults, so this reads the settings again. From the analysis it
takes only what cannot hide a wrong flux: the intervals to sample, and further states in them.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from dflux.analysis.verify.coupling import Coupling, at_times
from dflux.analysis.verify.sampled import Pairing, Sampled, continuous_states, equal_states
from dflux.arrays import Array
from dflux.config.model import ConnectionTable
from dflux.config.tables.ramps import InletTable, Ramp
from dflux.flux.profile import resolution
from dflux.flux.shape import Shape
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, U, X, name, substitute
from dflux.problem.moments import Moments
from dflux.problem.problem import Problem

_SAMPLES = 2049

Span = tuple[float, float]


def _at_place(formula: Function, x: Array, u: Array) -> Array:
    return formula(u, x)


class Definition:
    """A flux or a forced inlet that varies in time is taken at `t`. With `nodes`, each stretch's
    flux is the polyline through its values at those states."""

    def __init__(self, problem: Problem, t: float = 0.0, nodes: list[Array] | None = None) -> None:
        self.problem, self.settings, self.t, self.nodes = problem, problem.settings, t, nodes
        self.ranges = [
            (stretch_flux.states.lo, stretch_flux.states.hi)
            for stretch_flux in problem.stretch_fluxes
        ]
        compiled = cache(lambda tree: Function(tree, [U, X, T]))
        self._formulas = [compiled(self._tree(index)) for index in range(len(self.ranges))]
        self._singular = [
            [
                u
                for u in (lo, 0.0, hi)
                if not np.isfinite(formula(u, self.inside(index, -np.inf), t))
            ]
            for index, (formula, (lo, hi)) in enumerate(zip(self._formulas, self.ranges))
        ]
        self.own = cache(self._own)

    @cached_property
    def scale(self) -> float:
        """The size of a flux. Rounding in u moves it too, which shows far from u = 0."""
        sizes = [0.0]
        for index, (stretch_flux, span) in enumerate(zip(self.problem.stretch_fluxes, self.ranges)):
            values = stretch_flux.stretch.survey.value(np.linspace(*span, 33)[:, None])
            sizes += [np.abs(values).max(), 1e-4 * stretch_flux.left.speed * max(map(abs, span))]
            sizes += [abs(self.feed(index))]
        return float(max(sizes)) or 1.0

    def _tree(self, stretch: int) -> Node:
        table = self.settings.flux
        if table.formula is not None:
            return table.formula
        if table.g is not None and table.beta is not None:
            return substitute(table.g, {name("z"): table.beta})
        return self.piece(table.pieces or [table.g, table.f], stretch)

    def piece(self, trees: Sequence[Node | None], stretch: int) -> Node:
        """A stretch's entry in a list of one for all, or one for each."""
        middle = sum(self.problem.knots[stretch : stretch + 2]) / 2
        index = bisect_right(self.settings.flux.positions, middle)
        tree = trees[0 if len(trees) == 1 else stretch if len(trees) == len(self.ranges) else index]
        assert tree is not None
        return tree

    def inside(self, stretch: int, x: Array | float) -> Array:
        """Positions moved just into a stretch, where its formula has its one-sided limits."""
        lo, hi = self.problem.knots[stretch : stretch + 2]
        inset = min(4 * resolution(lo, hi), (hi - lo) / 4)
        return np.asarray(np.clip(x, lo + inset, hi - inset))

    def flux(self, stretch: int, x: Array | float, u: Array, span: Span | None = None) -> Array:
        """F(x, u). Where the formula has no value, and beside a 0/0 where it has only rounding
        errors, it says nothing; the analysis' continuation stands in."""
        x, u = self.inside(stretch, x), u.clip(*span or self.ranges[stretch])
        values = self._formulas[stretch](u, x, self.t)
        silent = ~np.isfinite(values)
        for state in self._singular[stretch]:
            silent |= np.abs(u - state) < 1e-3 * np.ptp(self.ranges[stretch])
        if silent.any():
            rows = self.problem.stretches[stretch].rows(x.ravel(), np.full(x.size, self.t))
            coefficients = [each.reshape(x.shape) for each in rows.coefficients]
            values = np.where(silent, rows.stretch.value(u, *coefficients), values)
        return values

    def sampled(
        self, stretch: int, x: float, span: Span, marks: Sequence[float], plus: float = 0.0
    ) -> Sampled:
        """F(x, ·) `plus` a constant, on a span that is sampled evenly and at `marks`."""
        flux = partial(self.flux, stretch, x, span=span)
        even = [np.linspace(*ends, _SAMPLES) for ends in (span, self.ranges[stretch])]
        states = np.unique(np.concatenate([*even, marks]).clip(*span))
        if not self.nodes:
            return Sampled(lambda u: flux(u) + plus, states)
        nodes = self.nodes[stretch]
        states = np.union1d(nodes, states[(states < nodes[0]) | (states > nodes[-1])])
        values = flux(states) + plus
        return Sampled(lambda u: np.interp(u, states, values), states)

    def _like(self, shape: Shape, stretch: int, x: float, plus: float = 0.0) -> Sampled:
        return self.sampled(stretch, x, (shape.lo, shape.hi), shape.turning_points, plus)

    def _own(self, stretch: int, x: float) -> Sampled:
        """F(x, ·) on its stretch's range."""
        stretch_flux = self.problem.stretch_fluxes[stretch]
        if stretch_flux.stretch.symbols:
            return self._like(
                stretch_flux.shape_at(float(self.inside(stretch, x)), self.t), stretch, x
            )
        return self._like(stretch_flux.left, stretch, x)

    def _here(self, at: float, stretch: int) -> bool:
        (a, b), knot = self.problem.domain, self.problem.knots[stretch + 1]
        return min(abs(at - x) for x in ((a, b) if knot == b else (knot,))) <= 1e-9 * (b - a)

    def table(self, stretch: int) -> ConnectionTable:
        """The connection at the right end of a stretch."""
        tables, seam = self.settings.connection, stretch == len(self.ranges) - 1
        own = [table for table in tables if table.at is not None and self._here(table.at, stretch)]
        shared = [table for table in tables if table.at is None and not seam]
        return [*own, *shared, ConnectionTable.model_construct()][0]

    def ramp(self, stretch: int) -> Ramp | None:
        ramps: list[Ramp] = [*self.settings.inlet, *self.settings.outlet]
        return next((ramp for ramp in ramps if self._here(ramp.at, stretch)), None)

    def forced(self, stretch: int) -> Node | None:
        """The flow of a forced inlet at the right end of a stretch."""
        ramp = self.ramp(stretch)
        return ramp.flux if isinstance(ramp, InletTable) and ramp.priority is None else None

    def feed(self, stretch: int) -> float:
        tree = self.forced(stretch)
        return 0.0 if tree is None else float(at_times(tree, np.array(self.t)))

    def coupling(self, stretch: int) -> Coupling:
        """At the right end of a stretch. An interface may look beyond the ranges for a capacity."""
        problem, after = self.problem, (stretch + 1) % len(self.ranges)
        left, right = problem.knots[stretch + 1], problem.knots[after]
        found = problem.interfaces_beside(stretch)[1]
        if found and found.schedule:
            found = self._moments.at(self.t)[stretch].interface()
        if found:
            g = self._like(found.flux_pair.g, stretch, left, self.feed(stretch))
            f = self._like(found.flux_pair.f, after, right)
        else:
            g, f = self.own(stretch, left), self.own(after, right)
        return Coupling(g, f, self.table(stretch), self._layer(stretch, after, g, f), found)

    def _layer(self, stretch: int, after: int, g: Sampled, f: Sampled) -> Pairing | None:
        """The states that a continuous quantity joins, or the scheme's or the equation's own
        diffusion does."""
        problem, table = self.problem, self.table(stretch)
        if table.continuous:
            places = self.inside(stretch, np.inf), self.inside(after, -np.inf)
            left, right = (
                partial(_at_place, Function(tree, [U, X]), x)
                for tree, x in zip(table.continuous, places)
            )
            # The range may reach beyond the empty and the full state, at which the pairs stop.
            if quantity := problem.requests[stretch].quantity:
                return continuous_states(left, right, quantity.lo, quantity.hi)
            return equal_states
        mixes = problem.scheme.staggered or problem.diffuses_across(stretch)
        return equal_states if mixes or problem.layer_side(stretch) else None

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self.problem, self.problem.stretch_fluxes)
