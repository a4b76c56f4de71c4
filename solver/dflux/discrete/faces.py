"""The numerical flux of every face, as trees.

The cells form a ring, and each cell owns the face on its right. Unless the domain is periodic,
one more cell closes the ring: the outside, whose two faces are the boundaries. Nothing reads
it, and so it simply collects the mass that has left.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dflux.arrays import Mask
from dflux.discrete.sites import Sites, flux_of
from dflux.formula.tree import (
    ZERO,
    Node,
    Term,
    U,
    cell,
    data,
    name,
)
from dflux.problem.grid import Grid
from dflux.problem.interface import Interface
from dflux.problem.problem import Problem
from dflux.schemes.flux import Flux
from dflux.schemes.limiters import slope

SIGNAL = name("signal")  # the present value of a face's formula in t
LEFT, RIGHT = cell(U, 0), cell(U, 1)


@dataclass(frozen=True)
class Faces:
    """The right faces of `count` cells from `first` on. The cells have one width, and the faces
    one formula, in which `cell(data(array), k)` is `array[skip + i + k]` for face number i."""

    first: int
    count: int
    width: float
    flux: Term
    skip: int = 0
    signal: Node | None = None
    bulk: bool = False


class FaceBuilder:
    def __init__(self, problem: Problem, grid: Grid, sites: Sequence[Sites]) -> None:
        self.problem, self.grid, self.sites = problem, grid, sites
        self.scheme = problem.scheme
        self.second_order = problem.settings.scheme.order == 2
        self.epsilon = problem.epsilon

    def __iter__(self) -> Iterator[Faces]:
        grid, last = self.grid, len(self.sites) - 1
        for index in range(last + 1):
            yield from self._inside(index)
            has_face = not grid.staggered or (
                grid.split and self.problem.interfaces_beside(index)[1]
            )
            if has_face and (index < last or grid.periodic):
                yield self._joint(index, (index + 1) % (last + 1))
        if not grid.periodic:
            yield self._boundary(-1)
            yield self._boundary(0)

    def _sides(self, index: int) -> tuple[Flux, Flux, Mask | None]:
        """The fluxes on the two sides of a stretch's faces, and where a coefficient jumps."""
        sites = self.sites[index]
        left, right = sites.fluxes()
        if self.grid.staggered or left is right:
            return left, left, None
        if self.second_order:
            return sites.fluxes_at(self.grid.ends(index)[1:-1])
        return left, right, None

    def _between(self, left: Flux, right: Flux, a: Term, b: Term) -> Term:
        if left is right or self.scheme.varying is None:
            return self.scheme.plain(left, a, b)
        return self.scheme.varying(left, right, a, b)

    def _diffused(self, flux: Term, distance: float, a: Term = LEFT, b: Term = RIGHT) -> Term:
        return flux - data(self.epsilon / distance) * (b - a) if self.epsilon else flux

    def _reconstructed(
        self, index: int, left_weight: Term, right_weight: Term
    ) -> tuple[Term, Term]:
        """The states beside a face. A weight is 1/2 for a cell with a slope, and else 0."""
        if not self.second_order:
            return LEFT, RIGHT
        limiter = self.problem.settings.scheme.limiter
        zones = [(data(low), data(high)) for low, high in self.problem.media[index].inflections]
        # A fixed reach leaves an error that refinement cannot remove, so it grows with the grid.
        reach = data(3 * self.grid.cells**0.5)
        u = [cell(U, offset) for offset in (-1, 0, 1, 2)]
        slopes = [slope(limiter, three, zones, reach) for three in (u[:3], u[1:])]
        return LEFT + left_weight * slopes[0], RIGHT - right_weight * slopes[1]

    def _blends(self, index: int) -> list[tuple[range, Node, Flux]]:
        """For each smoothed interface beside a stretch (BTK 2.16): the faces that it reaches,
        the share there of the flux from its other side, and that flux."""
        blends = []
        for end, interface in zip((0, -1), self.problem.interfaces_beside(index)):
            if interface and self.problem.smoothing:
                ends = self.grid.ends(index)
                faces = self.grid.middles(index) if self.grid.staggered else ends[1:-1]
                depth = np.abs(faces - ends[end]) / self.problem.smoothing
                reached = np.flatnonzero(depth < 1)
                if reached.size:
                    other = interface.geometry.f if end else interface.geometry.g
                    share = cell(data(0.5 - depth * (3 - depth**2) / 4), 0)
                    zone = range(reached[0], reached[-1] + 1)
                    blends.append((zone, share, flux_of(other)))
        return blends

    def _sloped_cells(self, index: int, cells: int) -> range:
        """The cells of a stretch whose slopes reach across no interface or boundary."""
        beside = 0 if self.problem.smoothing else 1  # a smoothed interface is no jump
        left, right = (
            beside if interface else int(not self.grid.periodic)
            for interface in self.problem.interfaces_beside(index)
        )
        return range(left, cells - right)

    def _inside(self, index: int) -> Iterator[Faces]:
        """The faces within a stretch, cut into runs that share one formula."""
        grid = self.grid
        count, width = grid.counts[index] - (not grid.staggered), grid.widths[index]
        if not count:
            return
        left, right, rough = self._sides(index)
        blends, sloped = self._blends(index), self._sloped_cells(index, count + 1)
        # A wall leaves half a cell, which may exchange only half as much in a step.
        halved = {0} if grid.staggered and grid.closed[0] and index == 0 else set()
        if grid.staggered and grid.closed[1] and index == len(grid.counts) - 1:
            halved.add(count - 1)
        cuts = {0, count, *halved, *(face + 1 for face in halved), int(grid.staggered)}
        cuts |= {edge for zone, _, _ in blends for edge in (zone.start, zone.stop)}
        if self.second_order:
            cuts |= {sloped.start - 1, sloped.start, sloped.stop - 1, sloped.stop}
        if rough is not None:
            smooth = data(1.0 - (np.append(rough, False) | np.insert(rough, 0, False)))
        ordered = sorted(cut for cut in cuts if 0 <= cut <= count)
        for start, stop in pairwise(ordered):
            weights: list[Term] = [data(0.5 * (start + side in sloped)) for side in (0, 1)]
            if rough is not None:
                weights = [weight * cell(smooth, side) for side, weight in enumerate(weights)]
            a, b = self._reconstructed(index, *weights)
            flux = self._between(left, right, a, b)
            for zone, share, other in blends:
                if start in zone:
                    flux = (1 - share) * flux + share * self.scheme.plain(other, a, b)
            flux = self._diffused(flux, width)
            flux = 0.5 * flux if start in halved else flux
            own_width = self._node_width(index) if grid.staggered and start == 0 else width
            yield Faces(grid.starts[index] + start, stop - start, own_width, flux, start, bulk=True)

    def _node_width(self, index: int) -> float:
        """The width of the staggered cell at the left end of a stretch."""
        widths = self.grid.widths
        if self.grid.split and self.problem.interfaces_beside(index)[0]:
            return widths[index] / 2
        if index or self.grid.periodic:
            return (widths[index - 1] + widths[index]) / 2
        return widths[0] / 2 if self.grid.closed[0] else widths[0]

    def _joint(self, left: int, right: int) -> Faces:
        """The face between two stretches."""
        interface = self.problem.interfaces_beside(left)[1]
        signal = None
        if interface:
            flux = self._connected(left, interface)
            signal = interface.level if isinstance(interface.level, Node) else None
        elif self.second_order or self.problem.uniform:
            q = flux_of(self.problem.media[left].right)
            flux = self.scheme.plain(q, *self._reconstructed(left, 0.5, 0.5))
        else:
            g, f = self.sites[left].flux(-1), self.sites[right].flux(0)
            flux = self._between(g, f if g.unimodal and f.unimodal else g, LEFT, RIGHT)
        widths = self.grid.widths[left], self.grid.widths[right]
        flux = self._diffused(flux, sum(widths) / 2)
        width = widths[0] / 2 if self.grid.split else widths[0]
        return Faces(self.grid.starts[left + 1] - 1, 1, width, flux, signal=signal)

    def _connected(self, index: int, interface: Interface) -> Term:
        geometry, scheme = interface.geometry, self.scheme
        g, f = (flux_of(shape, geometry.bell) for shape in (geometry.g, geometry.f))
        if self.problem.smoothing:
            states = self._reconstructed(index, 0.5, 0.5)
            return 0.5 * (scheme.plain(g, *states) + scheme.plain(f, *states))
        if interface.level is None:
            if geometry.identical:
                return scheme.plain(g, LEFT, RIGHT)
            assert scheme.viscous
            return scheme.viscous(g, f, [*map(data, interface.candidates)], LEFT, RIGHT)
        assert scheme.connected
        level = SIGNAL if isinstance(interface.level, Node) else data(interface.level)
        return scheme.connected(g, f, level, LEFT, RIGHT)

    def _boundary(self, end: int) -> Faces:
        """The left boundary (`end` is 0) or the right one (-1)."""
        grid, side, medium = self.grid, self.problem.sides[end], self.problem.media[end]
        inside = LEFT if end else RIGHT
        q = self.sites[end].flux(end)
        signal = None
        if isinstance(side, Node):
            if self.second_order or grid.staggered:
                q = flux_of(medium.right if end else medium.left)
            signal = side if side.names else None
            state = SIGNAL if side.names else side
            a, b = (inside, state) if end else (state, inside)
            distance = grid.widths[end] / (1 if grid.staggered else 2)
            flux = self._diffused(self.scheme.plain(q, a, b), distance, a, b)
        elif side == "closed":
            flux = ZERO
        else:
            if self.second_order and not grid.staggered and grid.counts[end] > 1:
                # The next face's flux, so that a state which flows in here stays as it is.
                x = medium.stretch.ends[[end]] + (-1 if end else 1) * grid.widths[end]
                q = self.sites[end].moved_to(x).flux(0)
            flux = q(inside)
        if not end:
            return Faces(grid.cells, 1, grid.dx, flux, signal=signal)
        width = grid.widths[-1] / (2 if grid.staggered and grid.closed[1] else 1)
        return Faces(grid.cells - 1, 1, width, flux, signal=signal)
