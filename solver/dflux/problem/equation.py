"""The terms of b(x,u)_t + F_x = (d(x,u) u_x)_x + S(x,t,u) other than F, stretch by stretch.

b is c(x) u where the config gives a capacity c, and u where it gives neither that nor a storage.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dflux.arrays import Array
from dflux.config.model import Settings
from dflux.errors import Faults
from dflux.flux.profile import Profile
from dflux.flux.stretch import Stretch
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function, constant
from dflux.formula.tree import ZERO, Node, T, U, X, numeric, parts_in
from dflux.problem import saturation, soundness
from dflux.problem.grid import Grid
from dflux.problem.stretches import flux_formulas
from dflux.ranges.range import Bound, Range, Span
from dflux.sides import Side


def _is_zero(tree: Node) -> bool:
    return not tree.names and constant(tree) == 0


def telling_points(tree: Node, variable: Node, lo: float, hi: float) -> Array:
    """A few values of x or t: an even spread, and where each part in it alone is extreme."""
    points = [np.linspace(lo, hi, 18)[1:-1] if variable.value in tree.names else [(lo + hi) / 2]]
    for part in map(numeric, parts_in(variable.value, tree)):
        profile = Profile.in_time(part, hi) if variable is T else Profile(part, lo, hi)
        samples = profile.samples()
        values = np.nan_to_num(profile(samples), nan=np.inf)
        points.append(samples[[np.argmin(values), np.argmax(values)]])
    return np.unique(np.concatenate(points))


class Equation:
    """Each of `capacity`, `storage`, `diffusion` and `source` has an entry for each stretch, or is
    empty if the equation lacks that term. `states` are those at which a formula may need repair,
    as u/u does at 0."""

    def __init__(self, settings: Settings, knots: Sequence[float], states: Sequence[float]) -> None:
        self._end, self._states, self._knots = settings.time.end, states, knots
        self._initial = settings.initial.u
        self._fluxes = [tree for _, tree in flux_formulas(settings)]
        table = settings.equation

        def each_stretch(trees: list[Node] | None, word: str) -> list[Node]:
            return [] if trees is None else settings.each_stretch(trees, f"equation.{word}")

        def unless_zero(trees: list[Node] | None) -> list[Node] | None:
            return None if trees and all(map(_is_zero, trees)) else trees

        self.capacity = [
            Profile(tree, knots[index], knots[index + 1])
            for index, tree in enumerate(each_stretch(table.capacity, "capacity"))
        ]
        self.storage_trees = each_stretch(table.storage, "storage")
        self.storage = [
            self.on_stretch(index, tree, "equation.storage")
            for index, tree in enumerate(self.storage_trees)
        ]
        self.diffusion_trees = each_stretch(unless_zero(table.diffusion), "diffusion")
        self.diffusion = [
            self.on_stretch(index, tree, "equation.diffusion")
            for index, tree in enumerate(self.diffusion_trees)
        ]
        self.source = [
            ZERO if _is_zero(tree) else tree
            for tree in each_stretch(unless_zero(table.source), "source")
        ]

    def on_stretch(self, index: int, tree: Node, key: str) -> Stretch:
        """A tree in u and x, as a function of u at any x of a stretch."""
        lo, hi = self._knots[index : index + 2]
        return Stretch(tree, lo, hi, key, self._states)

    def initial_span(self, index: int) -> Span:
        """The initial states of a stretch."""
        return Profile(self._initial, self._knots[index], self._knots[index + 1]).extent

    def check(self, extents: Sequence[Span]) -> None:
        """Refuses terms that make no sense on `extents`, the states that each stretch is known to
        meet."""
        faults = Faults()
        for index, extent in enumerate(extents):
            with faults.gather():
                if self.capacity:
                    soundness.check_capacity(self.capacity[index])
                if self.storage:
                    storage, initial = self.storage[index], self.initial_span(index)
                    saturation.check_storage(storage, initial)
                    saturation.check_start(storage, self._fluxes[index], initial)
                    for state in extent:
                        saturation.check_held_state(storage, initial, state)
                if self.diffusion:
                    soundness.check_diffusion(self.diffusion[index], extent)
                if self.source:
                    soundness.check_source(self.source[index], extent, *self.source_samples(index))
        faults.raise_any()

    def saturation_on(self, index: int, span: Span) -> str | None:
        """A clause that says where the storage of a stretch stops rising, if it does on a span."""
        if self.storage:
            ends = saturation.rising_span(self.storage[index], self.initial_span(index), span)
            for end, asked in zip(ends, span):
                if end != asked or saturation.levels_off_at(self.storage[index], end, ends):
                    return saturation.saturation_clause(end)
        return None

    def saturation_near(self, index: int, states: Range) -> str | None:
        """The same for a range and the states that it may soon be widened to. Waves grow ever
        faster on the way there, so that no one step serves."""
        if not self.storage:
            return None
        storage, (lo, hi) = self.storage[index], states.span
        if states.can_widen(Bound.LOWER):
            lo -= 4 * states.width
        if states.can_widen(Bound.UPPER):
            hi += 4 * states.width
        ends = saturation.rising_span(storage, self.initial_span(index), (lo, hi))
        flat = [end for end in ends if saturation.saturates_at(storage, end, ends)]
        return saturation.saturation_clause(flat[0]) if flat else None

    def is_far_stiffer(self, index: int, wider: Span, span: Span) -> bool:
        """Whether the source of a stretch would need a vast number of steps on the `wider` span of
        states, and far more than on `span`."""
        if not self.source:
            return False
        slope = Function(derivative(self.source[index], U), [U, X, T])

        def steps_on(states: Span) -> float:
            u = np.linspace(*states, 129)[:, None, None]
            slopes = np.abs(slope(u, *self.source_samples(index)))
            return self._end * float(slopes[np.isfinite(slopes)].max(initial=0.0))

        return steps_on(wider) > max(1e6, 1e3 * steps_on(span))

    def fault_on(self, index: int, lo: float, hi: float) -> str | None:
        """Why no time step could serve all the states from lo to hi in a stretch, as a clause."""
        if clause := self.saturation_on(index, (lo, hi)):
            return clause
        poles = {}
        if self.diffusion:
            poles["diffusion"] = soundness.pole_of_diffusion(self.diffusion[index], (lo, hi))
        if self.source and "u" in self.source[index].names:
            x, t = self.source_samples(index)
            poles["source"] = soundness.pole_of_source(self.source[index], (lo, hi), x, t)
        for word, pole in poles.items():
            if pole is not None:
                return f"equation.{word} is infinite at u = {round(pole, 9) + 0:.6g}"
        return None

    def stored(self, index: int, u: Node) -> Node:
        """b(x, u) in a stretch, as a tree in x and in whatever `u` holds."""
        if self.storage:
            storage = self.storage[index]
            return storage.tree(u, [each.tree for each in storage.coefficients])
        return self.capacity[index].tree * u if self.capacity else u

    def source_samples(self, index: int) -> tuple[Array, Array]:
        """Positions down a column, and times along a row, that show a stretch's source."""
        tree = self.source[index]
        x = telling_points(tree, X, *self._knots[index : index + 2])
        return x[:, None], telling_points(tree, T, 0, self._end)

    def notes(self, fluxes: Sequence[Stretch]) -> list[str]:
        """Where diffusion begins or ends at a jump of the flux, which side a face takes decides
        the solution. Only an interface settles that."""
        for diffusion, flux in zip(self.diffusion, fluxes):
            shared = np.intersect1d(jumps_in_x(diffusion), jumps_in_x(flux))
            if shared.size:
                return [
                    f"The flux and the diffusion both jump at x = {round(shared[0], 9) + 0:.6g}, "
                    "where the solution then depends on the scheme; list such places in "
                    "flux.interfaces."
                ]
        return []

    def diffuses_at(self, index: int, end: Side) -> bool:
        """Whether any state diffuses at one end of a stretch."""
        if not self.diffusion:
            return False
        stretch = self.diffusion[index]
        known = [u for u in self._states if np.isfinite(u)]
        size = max(map(abs, known)) or 1.0
        u = size * np.append(np.linspace(-1, 1, 257), 2.0 ** np.arange(-30, 30, 1 / 8))
        # The data may lie where d is 0, at one end of the states that diffuse, and far from u = 0.
        (lo, hi), distances = self.initial_span(index), size * 2.0 ** np.arange(-30, 3, 1 / 4)
        u = np.concatenate([u, np.linspace(lo, hi, 17), lo - distances, hi + distances])
        return bool((stretch.at_end(end).value(u) > 0).any())

    @lru_cache(maxsize=4)  # noqa: B019
    def capacities(self, grid: Grid) -> Array:
        """The mean of c over each cell."""

        def means(edges: Array) -> Array:
            cuts = np.union1d(edges, self._knots)
            starts = np.searchsorted(cuts, self._knots)
            parts = zip(self.capacity, starts, starts[1:])
            values = np.concatenate(
                [c.averages(cuts[start : stop + 1]) for c, start, stop in parts]
            )
            if len(cuts) == len(edges):
                return values
            firsts = np.searchsorted(cuts, edges[:-1])
            return np.add.reduceat(values * np.diff(cuts), firsts) / np.diff(edges)

        return grid.averages(means) if self.capacity else np.broadcast_to(1.0, grid.cells)

    def least_capacities(self, grid: Grid, index: int, x: Array) -> Array | float:
        """The least capacity among the cells that each of some rows of a stretch stands for:
        those from its own position to the next row's."""
        if not self.capacity:
            return 1.0
        c = np.minimum.reduce(grid.beside_middles(index, self.capacities(grid)))
        cells = ((x - grid.knots[index]) / grid.widths[index]).astype(int).clip(0, len(c) - 1)
        return np.minimum.reduceat(c, np.append(0, cells[1:]))


def jumps_in_x(stretch: Stretch) -> Array:
    """Where any coefficient of a formula jumps."""
    return np.unique(np.concatenate([[], *(each.jumps() for each in stretch.coefficients)]))
