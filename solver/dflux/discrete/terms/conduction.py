"""The diffusive flux -(Φ(b) - Φ(a))/h between two states a and b that lie a distance h apart.

The segment between them, usually from one cell centre to the next, is called a gap. Φ is the
primitive in u of the gap's diffusivity, which is the harmonic mean of d(x,u) over the gap's two
halves, or over its layers if d jumps or dips inside it. So nothing diffuses into a place where
d = 0. A stretch is the part of the domain between two neighbouring interfaces or boundaries.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, Mask
from dflux.discrete.faces import Gap, for_cells
from dflux.discrete.terms.layers import LayerFinder, Layers
from dflux.discrete.terms.primitive import Primitive, Slopes, nodes_around
from dflux.flux.profile import Profile
from dflux.flux.stretch import FluxSamples, Stretch
from dflux.formula.factors import factors
from dflux.formula.tree import ONE, ZERO, Node, Term
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.soundness import breaks_in_u
from dflux.ranges.range import Span

_NO_LAYERS = Layers(np.empty(0, np.intp), np.zeros(1, np.intp), np.empty(0), np.empty(0))


class Conductors(NamedTuple):
    """The diffusion across some neighbouring gaps, each of width `distance`. In gap i, Φ is
    `factors[i]` times the row `rows[i]` of the table `primitive`."""

    factors: Array
    primitive: Primitive
    rows: NDArray[np.intp]
    distance: float

    def drop(self, a: Term, b: Term) -> Node:
        """(Φ(b) - Φ(a))/h."""
        primitive = self.primitive
        if primitive.vanishes or not self.factors.any():
            return ZERO
        if primitive.constant is not None:
            return for_cells(self.factors * primitive.constant / self.distance) * (b - a)
        row = for_cells(self.rows.astype(float))
        return for_cells(self.factors / self.distance) * (primitive(b, row) - primitive(a, row))

    def conductances(self, span: Span, slopes: Slopes) -> Array:
        """d/h for each gap, divided by the storage's `slopes`. Row 0 has the largest value on a
        span of states, and row 1 the mean."""
        values = self.primitive.largest_and_mean(span, slopes)[:, self.rows]
        return np.asarray(self.factors * values / self.distance)


def _harmonic(left: Array, right: Array, left_share: float = 0.5) -> Array:
    """The weighted harmonic mean of two diffusivities. It is 0 if either is 0."""
    with np.errstate(all="ignore"):
        mean = left * right / (left_share * right + (1 - left_share) * left)
        return np.where(left == right, left, np.where((left > 0) & (right > 0), mean, 0.0))


class Conduction:
    """The conductors of a grid. Each table is built once."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._grid, self._equation = problem, grid, problem.equation
        self._found = cache(self._find)
        self._as_product = cache(self._separate)
        self._layer_finder = cache(self._new_layer_finder)

    def range_of(self, *stretches: int) -> Span:
        """The hull of the ranges of some stretches."""
        ranges = [self._problem.stretch_fluxes[index].states for index in stretches]
        return min(each.lo for each in ranges), max(each.hi for each in ranges)

    def across(self, gap: Gap, count: int = 1, span: Span | None = None) -> Conductors:
        """The conductors of `count` neighbouring gaps, starting at `gap`. They are valid for the
        states in `span`, which is by default the hull of the two stretches' ranges."""
        span = span or self.range_of(*gap.stretches)
        # The gap's states are replaced by 0, so that only its geometry is in the key of the cache.
        return self._found(Gap(gap.stretches, gap.x, gap.distance, 0.0, 0.0), count, span)

    def _find(self, gap: Gap, count: int, span: Span) -> Conductors:
        index, other = gap.stretches
        left, right = self._middles_of_halves(self._clear_of_layers(gap), count)
        layers = self._layers(gap, count)
        if index == other and (product := self._as_product(index, span)):
            factor, primitive = product
            values = _harmonic(factor(left), factor(right))
            if layers.gaps.size:
                values[layers.gaps] = layers.in_series(factor, 0, len(layers.gaps))
            return Conductors(values, primitive, np.zeros(count, np.intp), gap.distance)
        diffusion = self._equation.diffusion
        sides = diffusion[index].rows(left), diffusion[other].rows(right)
        # Neighbouring gaps with the same d share a row of the table. A new row starts where d
        # changes in either half, and a gap with layers has a row of its own.
        firsts = np.concatenate(
            [*(side.distinct() for side in sides), layers.gaps, layers.gaps + 1]
        )
        firsts = np.unique(firsts[firsts < count])
        primitive = _table(
            sides[0].take(firsts),
            sides[1].take(firsts),
            self._left_share(gap),
            layers._replace(gaps=np.searchsorted(firsts, layers.gaps)),
            span,
            self._problem.extent,
        )
        rows = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=count))
        return Conductors(np.ones(count), primitive, rows, gap.distance)

    def _clear_of_layers(self, gap: Gap) -> Gap:
        """The gap in which to read d, which as a rule is `gap` itself.

        But a staggered grid holds a boundary state outside the domain, where d has the value that
        it has at the end. If a thin layer lies at that end, it must not fill this whole gap too.
        d is then read in the second gap from that end.
        """
        a, b = self._problem.domain
        if self._grid.periodic or a <= gap.x <= b:
            return gap
        end, inwards = (a, gap.distance) if gap.x < a else (b, -gap.distance)
        if not self._layers(gap._replace(x=end + inwards / 2), 1).gaps.size:
            return gap
        return gap._replace(x=end + 1.5 * inwards)

    def _middles_of_halves(self, gap: Gap, count: int) -> tuple[Array, Array]:
        """The positions at which d is evaluated for the left and the right half of each gap."""
        left, right = (gap.places(count) + shift * gap.distance for shift in (-0.25, 0.25))
        a, b = self._problem.domain
        if self._grid.periodic:
            right = np.where(right > b, right - (b - a), right)
        left_ends, right_ends = (self._equation.diffusion[index].ends for index in gap.stretches)
        return left.clip(*left_ends), right.clip(*right_ends)

    def _layers(self, gap: Gap, count: int) -> Layers:
        index, other = gap.stretches
        if self._equation.diffusion[index].uniform and self._equation.diffusion[other].uniform:
            return _NO_LAYERS
        joins_periodic_ends = self._grid.periodic and gap.x >= self._problem.domain[1]
        if index != other or joins_periodic_ends:
            return self._layers_at_two_ends(gap)
        edges = gap.x + gap.distance * (np.arange(count + 1) - 0.5)
        return self._layer_finder(index).between(edges)

    def _layers_at_two_ends(self, gap: Gap) -> Layers:
        """The layers of a single gap that leads out of one stretch and into the next."""
        index, other = gap.stretches
        stop, start = self._equation.diffusion[index].hi, self._equation.diffusion[other].lo
        left_width = self._left_share(gap) * gap.distance
        left = self._layer_finder(index).cut_up(np.array([stop - left_width, stop]))
        right_width = gap.distance - left_width
        right = self._layer_finder(other).cut_up(np.array([start, start + right_width]))
        middles, widths = np.hstack([left, right])
        if len(middles) <= 2:
            return _NO_LAYERS
        return Layers(np.zeros(1, np.intp), np.array([0, len(middles)]), middles, widths)

    def _left_share(self, gap: Gap) -> float:
        """The share of a gap that lies in the cell on its left."""
        left, right = (self._grid.widths[index] for index in gap.stretches)
        return float(left / (left + right))

    def _new_layer_finder(self, index: int) -> LayerFinder:
        lo, hi = self.range_of(index)
        # Dips of d in x are looked for at a low, a middle and a high state of the range.
        states = lo + (hi - lo) * np.array([0.13, 0.47, 0.89])
        return LayerFinder(self._equation.diffusion[index], states)

    def _separate(self, index: int, span: Span) -> tuple[Profile, Primitive] | None:
        """k and the primitive of D, if d(x,u) = k(x) D(u) with k ≥ 0. Otherwise None."""
        factor: Node = ONE
        rest: Stretch = self._equation.diffusion[index]
        if not rest.uniform:
            factor, tree = factors(self._equation.diffusion_trees[index])
            rest = self._equation.on_stretch(index, tree, rest.key)
        profile = Profile(factor, rest.lo, rest.hi)
        if not rest.uniform or profile.extent[0] < 0:
            return None
        return profile, _table(
            rest.survey, rest.survey, 0.5, _NO_LAYERS, span, self._problem.extent
        )


def _table(
    left: FluxSamples, right: FluxSamples, left_share: float, layers: Layers, span: Span, data: Span
) -> Primitive:
    """The table of Φ, with a row for each gap. d is the harmonic mean over the gap's layers if it
    has any, and otherwise over its halves, whose diffusivities are `left` and `right`. The table
    covers the states `span`, and is fine enough on the span of the `data`."""

    def is_on_left(x: Array) -> Mask:
        return np.asarray((left.stretch.lo <= x) & (x <= left.stretch.hi))

    def in_layers(u: Array, x: Array) -> Array:
        values = left.stretch.rows(x).value(u)
        if is_on_left(x).all():
            return values
        return np.where(is_on_left(x), values, right.stretch.rows(x).value(u))

    def diffusivities(u: Array, rows: slice) -> Array:
        own = left.take(rows).value(u + np.zeros(rows.stop - rows.start))
        values = own if right is left else _harmonic(own, right.take(rows).value(u), left_share)
        start, stop = np.searchsorted(layers.gaps, [rows.start, rows.stop])
        if start < stop:
            layered = layers.in_series(lambda x: in_layers(u, x), start, stop)
            values[:, layers.gaps[start:stop] - rows.start] = layered
        return values

    # The table needs a node at every state at which d has a kink or a jump, in any half or layer.
    shown = [left] if right is left else [left, right]
    on_left = is_on_left(layers.middles)
    for side, x in ((left, layers.middles[on_left]), (right, layers.middles[~on_left])):
        if x.size:
            shown.append(side.stretch.rows(x))
    breaks = np.unique(np.concatenate([breaks_in_u(rows, span) for rows in shown]))
    return Primitive(diffusivities, len(left), span, np.union1d(breaks, nodes_around(data, span)))


@lru_cache(maxsize=2)
def conduction(problem: Problem, grid: Grid) -> Conduction:
    return Conduction(problem, grid)
