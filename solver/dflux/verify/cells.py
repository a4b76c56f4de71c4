"""Maps the config's problem onto the run's grid: the stretch and the flux of each cell."""

from functools import cached_property, lru_cache

import numpy as np

from dflux.arrays import Array, Mask
from dflux.sides import Side
from dflux.verify.interfaces import TypedInterface
from dflux.verify.observed import ObservedGrid
from dflux.verify.stretch import TypedStretch
from dflux.verify.stretch_end import TypedEnd
from dflux.verify.typed import TypedProblem


class TypedCells:
    """The cells of a run, with the config's formulas. Knots are the interfaces and the two ends of
    the domain, and a stretch lies between two neighbouring knots.

    owners: for each cell, the index of the stretch that contains its centre.
    within: for each stretch, the cells that lie wholly in it.
    knot_faces: for each knot, the index of the cell edge on it, or None if the knot lies inside a
        cell, as it does on a staggered grid.
    lowest, highest: for each cell, the ends of the range of states that the solver was set up for.
    """

    def __init__(self, problem: TypedProblem, grid: ObservedGrid) -> None:
        self.problem, self.grid, self.count = problem, grid, len(grid.widths)
        self.owners = np.searchsorted(problem.knots[1:-1], grid.centres)
        self.within = [grid.cells_within(each.lo, each.hi) for each in problem.stretches]
        self.knot_faces = [grid.face_at(x) for x in problem.knots]
        self.lowest, self.highest = np.array(grid.ranges)[self.owners].T
        self.end = lru_cache(maxsize=4 * len(problem.knots))(self._end)
        self.interface = lru_cache(maxsize=2 * len(problem.knots))(self._interface)

    def owned_by(self, index: int) -> slice:
        return slice(*np.searchsorted(self.owners, [index, index + 1]))

    def beside(self, index: int) -> tuple[int, int] | None:
        """The two cells at the right end of a stretch, if a face lies between them there."""
        face = self.knot_faces[index + 1]
        return None if face is None else (face - 1, face % self.count)

    def across(self, index: int) -> int:
        """The staggered cell that lies across the right end of a stretch."""
        if index == len(self.problem.stretches) - 1:  # the seam of a periodic domain
            return 0
        return int(self.grid.edges.searchsorted(self.problem.knots[index + 1])) - 1

    def _end(self, index: int, side: Side, t: float) -> TypedEnd:
        """One end of a stretch, with the flux of the time t."""
        stretch, edges = self.problem.stretches[index], self.grid.edges
        # The width is measured at the left end of the stretch, whichever side is asked for. On a
        # staggered grid that end is the centre of a cell, so the first edge is half a cell away.
        first_edge = edges[edges > stretch.lo + 1e-3 * self.grid.widths.min()].min()
        width = float(first_edge - stretch.lo) * (2 if self.problem.staggered else 1)
        return TypedEnd(self.problem, stretch, side, t, width)

    def domain_end(self, side: Side, t: float) -> TypedEnd:
        return self.end(self.problem.outermost(side), side, t)

    def _interface(self, index: int, t: float) -> TypedInterface:
        """The interface at the right end of a stretch, with the fluxes of the time t."""
        after = (index + 1) % len(self.problem.stretches)
        return TypedInterface(index, self.end(index, Side.RIGHT, t), self.end(after, Side.LEFT, t))

    @cached_property
    def interfaces(self) -> dict[int, TypedInterface]:
        """The interfaces with their fluxes at t = 0, keyed by the index of the stretch on their
        left. The point where the ends of a periodic domain meet counts as one only if the flux
        jumps there, or if it has a connection or a forced inlet."""
        problem = self.problem
        indices = list(range(len(problem.stretches) - 1))
        times = np.linspace(0, problem.settings.time.end, 4 if problem.moving else 1).tolist()
        last = len(indices)
        if problem.periodic and not all(self.interface(last, t).seamless for t in times):
            indices.append(last)
        return {index: self.interface(index, 0.0) for index in indices}

    @cached_property
    def places(self) -> Array:
        """For each cell, the x at which a scheme evaluates F. This is the cell's centre, except
        that a cell next to an interface takes the one-sided limit there (AMG Section 3)."""
        places = self.grid.centres.copy()
        for index in self.interfaces:
            if cells := self.beside(index):
                places[list(cells)] = self.problem.stretches[index].hi, self.problem.after(index).lo
        for index, stretch in enumerate(self.problem.stretches):
            places[self.owned_by(index)] = stretch.inside(places[self.owned_by(index)])
        return places

    def flux(self, u: Array) -> Array:
        """F in each cell, at t = 0."""
        parts = [each.flux_at(u[..., own], self.places[own], 0.0) for each, own in self._parts]
        return np.concatenate(parts, axis=-1)

    def slope(self, u: Array) -> Array:
        """F_u in each cell, at t = 0."""
        parts = [each.slope_at(u[..., own], self.places[own], 0.0) for each, own in self._parts]
        return np.concatenate(parts, axis=-1)

    @cached_property
    def _parts(self) -> list[tuple[TypedStretch, slice]]:
        return [(each, self.owned_by(index)) for index, each in enumerate(self.problem.stretches)]

    def inner_faces(self, stretch: TypedStretch) -> Mask:
        """For each cell, whether its right face lies in the interior of this stretch, clear of its
        ends and of the zone over which viscosity.delta smooths an interface."""
        x, widths = self.grid.edges[1:], self.grid.widths
        margin = np.maximum(0.01 * np.minimum(widths, np.roll(widths, -1)), self.problem.smoothing)
        margin = 1.001 * margin  # so that rounding does not admit a face on the edge of that zone
        inner = (stretch.lo + margin < x) & (x < stretch.hi - margin)
        inner[-1] = False  # the right face of a periodic staggered grid's last cell wraps round
        if self.problem.staggered:
            # At a wall, half of the end cell lies outside, so the flux of its inner face is halved.
            inner[[0, self.count - 2]] = False
        return inner

    @cached_property
    def even_faces(self) -> Mask:
        """For each cell, whether its right face is an inner face of a stretch, and F does not
        depend on x within one and a half cells of it."""
        even = np.zeros(self.count, bool)
        widths = np.maximum(self.grid.widths, np.roll(self.grid.widths, -1))
        for stretch in self.problem.stretches:
            inner = self.inner_faces(stretch)
            if not stretch.uniform:
                u = np.linspace(*stretch.claimed, 6)[1:-1, None, None]
                x = self.grid.edges[1:][inner] + np.linspace(-1.5, 1.5, 7)[:, None] * widths[inner]
                same = (np.ptp(stretch.flux_at(u, x, 0.0), axis=1) == 0).all(axis=0)
                # Only t = 0 was sampled, which proves nothing if F depends on t as well.
                inner[inner] = same & ("t" not in stretch.flux.names)
            even |= inner
        return even

    @cached_property
    def away_from_interfaces(self) -> Mask:
        """The cells whose two faces have one and the same flux."""
        cells, edges = self.even_faces & np.roll(self.even_faces, 1), self.grid.edges
        for x in self.problem.knots:
            cells &= (x < edges[:-1]) | (edges[1:] < x)
        return cells

    @cached_property
    def away_from_flows(self) -> Mask:
        """All cells but those at the ends and the ramps. Demand and supply are monotone only
        between the empty and the full state."""
        cells = np.ones(self.count, bool)
        cells[[0, -1]] = self.problem.periodic
        for index in self.problem.joined:
            if self.problem.ramp(index):
                cells[list(self.beside(index) or [self.across(index)])] = False
        return cells
