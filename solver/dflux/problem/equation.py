"""The terms beside u_t and F_x, stretch by stretch, checked on the data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dflux.arrays import Array, Mask
from dflux.config.model import Settings
from dflux.errors import Faults, fault
from dflux.flux.profile import Profile
from dflux.flux.stretch import Stretch
from dflux.formula.evaluate import Function, constant
from dflux.formula.tree import ZERO, Node, T, U, X, numeric, parts_in
from dflux.problem.grid import Grid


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
    """Each of `capacity`, `diffusion` and `source` has an entry for each stretch, or is empty
    if the equation lacks that term. `states` are those at which a formula may need repair."""

    def __init__(self, settings: Settings, knots: Sequence[float], states: Sequence[float]) -> None:
        self._end, self._states, self._knots = settings.time.end, states, knots

        def each(word: str) -> list[tuple[Node, float, float]]:
            trees = getattr(settings.equation, word)
            if trees is None or (trees and word != "capacity" and all(map(_is_zero, trees))):
                return []
            return [*zip(settings.each_stretch(trees, f"equation.{word}"), knots, knots[1:])]

        self.capacity = [Profile(*part) for part in each("capacity")]
        self.diffusion_trees = [tree for tree, _, _ in each("diffusion")]
        self.diffusion = [self.as_stretch(*pair) for pair in enumerate(self.diffusion_trees)]
        self.source = [ZERO if _is_zero(tree) else tree for tree, _, _ in each("source")]

    def as_stretch(self, index: int, tree: Node) -> Stretch:
        """A part of the diffusion, as a function of u at any x of a stretch."""
        lo, hi = self._knots[index : index + 2]
        return Stretch(tree, lo, hi, "equation.diffusion", self._states)

    def check(self, extents: Sequence[tuple[float, float]]) -> None:
        """`extents` are the states that each stretch is known to meet."""
        faults = Faults()
        for index, extent in enumerate(extents):
            with faults.gather():
                if self.capacity:
                    _check_capacity(self.capacity[index])
                if self.diffusion:
                    _check_diffusion(self.diffusion[index], extent)
                if self.source:
                    self._check_source(index, extent)
        faults.raise_any()

    def source_samples(self, index: int) -> tuple[Array, Array]:
        """Positions down a column, and times along a row, that show a stretch's source."""
        tree = self.source[index]
        x = telling_points(tree, X, *self._knots[index : index + 2])
        return x[:, None], telling_points(tree, T, 0, self._end)

    def _check_source(self, index: int, extent: tuple[float, float]) -> None:
        x, t = self.source_samples(index)
        u = np.linspace(*extent, 9)[:, None, None]
        values = Function(self.source[index], [U, X, T])(u, x, t)
        for state, place, time in np.argwhere(~np.isfinite(values))[:1]:
            raise fault(
                "equation.source",
                f"it is not finite at u = {u[state, 0, 0]:.6g}, x = {x[place, 0]:.6g}, "
                f"t = {t[time]:.6g}; correct the formula, or define it there with where()",
            )

    def notes(self, fluxes: Sequence[Stretch]) -> list[str]:
        """Where diffusion begins or ends at a jump of the flux, which side a face takes decides
        the solution. Only an interface settles that."""
        for pair in zip(self.diffusion, fluxes):
            own, other = (
                np.concatenate([[], *(c.jumps() for c in each.coefficients)]) for each in pair
            )
            for x in np.intersect1d(own, other)[:1]:
                return [
                    f"The flux and the diffusion both jump at x = {round(x, 9) + 0:.6g}, where the "
                    "solution then depends on the scheme; list such places in flux.interfaces."
                ]
        return []

    def diffuses_at(self, index: int, end: int) -> bool:
        """Whether any state diffuses at the left (0) or right (-1) end of a stretch."""
        if not self.diffusion:
            return False
        size = max(map(abs, filter(np.isfinite, self._states))) or 1.0
        u = size * np.append(np.linspace(-1, 1, 257), 2.0 ** np.arange(-30, 30, 1 / 8))
        stretch = self.diffusion[index]
        return bool((stretch.rows(stretch.ends[[end]]).value(u) > 0).any())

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
        c, start = self.capacities(grid), grid.starts[index]
        c = np.resize(np.roll(c, -start), grid.counts[index] + grid.staggered)
        c = np.minimum(c[:-1], c[1:]) if grid.staggered else c
        cells = ((x - grid.knots[index]) / grid.widths[index]).astype(int).clip(0, len(c) - 1)
        return np.minimum.reduceat(c, np.append(0, cells[1:]))


def _check_capacity(capacity: Profile) -> None:
    if (x := capacity.not_finite_at()) is not None:
        text = f"it is not finite at x = {round(x, 9) + 0:.6g}; give it a value everywhere"
        raise fault("equation.capacity", text)
    if capacity.extent[0] <= 1e-12 * abs(capacity.extent[1]):
        x = capacity.samples()[np.argmin(capacity(capacity.samples()))]
        raise fault(
            "equation.capacity",
            f"it falls to {round(capacity.extent[0], 12) + 0:.6g} at x = {round(x, 9) + 0:.4g}; "
            "keep it above 0 on the whole domain",
        )


def unsound(diffusion: Stretch, u: Array) -> Mask:
    """Whether d is negative or undefined, for each state and, along a last axis, each x."""
    values = diffusion.survey.value(u[..., None])
    noise = 1e-12 * np.abs(values[np.isfinite(values)]).max(initial=0)
    return ~(values >= -noise)


def _check_diffusion(diffusion: Stretch, extent: tuple[float, float]) -> None:
    u = np.linspace(*extent, 1025)
    u[[0, -1]] += 1e-9 * (u[-1] - u[0]) * np.array([1, -1])  # it may be singular at an end
    for state, row in np.argwhere(unsound(diffusion, u))[:1]:
        rows = diffusion.survey.take(slice(row, row + 1))
        place = "" if diffusion.uniform else f" and x = {rows.x[0]:.6g}"
        value = float(rows.value(u[state : state + 1])[0])
        raise fault(
            "equation.diffusion",
            f"it is {f'negative ({value:.4g})' if value < 0 else 'not defined'} at "
            f"u = {round(u[state], 8) + 0:.6g}{place}, which the data take; keep it at 0 or more",
        )
