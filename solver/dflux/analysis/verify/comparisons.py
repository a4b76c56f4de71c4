"""The comparison states of the cell entropy inequalities, and the cells where each holds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array, Mask
from dflux.config.tables.grid import FlowTable
from dflux.discrete.discretisation import Discrete
from dflux.flux.range import STATIONARY
from dflux.problem.interface import CONTINUOUS, Interface


class Comparison(NamedTuple):
    """A state on the ring that the scheme should leave as it is in `cells`."""

    state: Array
    cells: Mask


def packed(comparisons: Iterable[Comparison]) -> list[Comparison]:
    """The same comparisons in fewer states: those for distant cells can share one."""
    shared: list[Comparison] = []
    for state, cells in comparisons:
        reach = cells | np.roll(cells, 1) | np.roll(cells, -1)
        wider = reach | np.roll(reach, 1) | np.roll(reach, -1)
        host = next((each for each in shared if not (each.cells & wider).any()), None)
        if host:
            host.state[reach] = state[reach]
            host.cells[cells] = True
        elif cells.any():
            shared.append(Comparison(state.copy(), cells.copy()))
    return shared


class Comparisons:
    def __init__(self, discrete: Discrete) -> None:
        self.discrete, self.problem, self.grid = discrete, discrete.problem, discrete.grid
        self._places = np.arange(discrete.size)[discrete.inside]
        self.inside = np.isin(np.arange(discrete.size), self._places)
        self._plain = [
            interface
            for index, interface in enumerate(self.problem.all_interfaces)
            if index not in self.problem.ramps and not interface.schedule
        ]

    def _on_ring(self, per_site: list[Array], widest: np.ufunc = np.maximum) -> Array:
        """Values for each row of a stretch's flux, as values for the cells."""
        counts = self.grid.counts
        values = np.concatenate([np.broadcast_to(v, n) for v, n in zip(per_site, counts)])
        if self.grid.staggered:
            ends = values[[-1, 0]] if self.grid.periodic else values[[0, -1]]
            values = widest(np.append(ends[0], values), np.append(values, ends[1]))
        ring = np.full(self.discrete.size, values[0])
        ring[self._places] = np.resize(values, self.discrete.cells)
        return ring

    def _spans(self, levels: tuple[float, float] | None = None) -> list[tuple[Array, Array]]:
        span = self.discrete.limit.enclosure.span
        return [span(s, np.arange(len(s.rows)), levels)[1:] for s in self.discrete.grid_flux]

    @property
    def _enclosing_levels(self) -> tuple[float, float] | None:
        """The flux levels of the stationary states around the data. A held state counts with
        the flux that the scheme gives it, which is that of the cell beside it."""
        enclosure, grid_flux = self.discrete.limit.enclosure, self.discrete.grid_flux
        if not enclosure.stationary:
            return None
        levels = [*enclosure.levels]
        for end, extent in self.problem.boundary_extents:
            levels += [float(grid_flux[end].rows.value(np.array([u]))[end]) for u in extent]
        return min(levels), max(levels)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = zip(*self._spans(self._enclosing_levels))
        return self._on_ring([*lower], np.minimum), self._on_ring([*upper])

    @cached_property
    def _even_faces(self) -> Mask:
        """The cells whose right face is a plain one, with the flux of the cells beside it."""
        even = np.zeros(self.discrete.cells, bool)
        for grid_flux, start, count in zip(
            self.discrete.grid_flux, self.grid.starts, self.grid.counts
        ):
            same = np.ones(count - 1, bool)
            for values in grid_flux.rows.coefficients:
                same &= values[1:] == values[:-1] if len(values) > 1 else True
            # Coefficients in x and t may agree at the start alone.
            same &= grid_flux.rows.stretch.uniform or not grid_flux.rows.stretch.timed
            if self.grid.staggered:  # the rows are at the faces, and the limits lie beyond them
                limits = grid_flux.rows.stretch.rows(grid_flux.rows.stretch.ends).coefficients
                pairs = list(zip(grid_flux.rows.coefficients, limits))
                first, last = (all(own[end] == at[end] for own, at in pairs) for end in (0, -1))
                same = np.append(same, last) & np.append(first, same)
            even[start : start + len(same)] = same
        if self.grid.staggered:  # beside a wall, a face carries half its flux
            even[[0, self.discrete.cells - 2]] &= ~np.array(self.grid.closed)
        x, length = self.grid.centres(), self.problem.domain[1] - self.problem.domain[0]
        for interface in self.problem.all_interfaces if self.problem.smoothing else []:
            apart = np.abs(x - interface.at)
            apart = np.minimum(apart, length - apart) if self.grid.periodic else apart
            even[: len(x)] &= apart > self.problem.smoothing + max(self.grid.widths)
        on_ring = np.zeros(self.discrete.size, bool)
        on_ring[self._places] = even
        return on_ring

    def _index(self, interface: Interface) -> int:
        """The first cell right of an interface, or for a staggered grid the cell on it."""
        cell = self.grid.starts[self.problem.knots.index(interface.at)] % self.discrete.cells
        return int(self._places[cell])

    @cached_property
    def away_from_interfaces(self) -> Mask:
        cells = self._even_faces & np.roll(self._even_faces, 1)
        if self.grid.staggered:
            cells[[self._index(interface) for interface in self.problem.all_interfaces]] = False
        return cells

    @cached_property
    def away_from_flows(self) -> Mask:
        """Demand and supply are monotone only between an empty road and a jam."""
        cells, problem = self.inside.copy(), self.problem
        beside = [end for end in (0, -1) if isinstance(problem.sides[end], FlowTable)]
        beside += [self.grid.starts[index + 1] - side for index in problem.ramps for side in (0, 1)]
        cells[self._places[beside]] = False
        return cells

    def across(self, interface: Interface, left: float, right: float) -> Comparison:
        """The state left|right, in the cells that touch the interface."""
        size, index = self.discrete.size, self._index(interface)
        state = np.full(size, right)
        state[[index - 2, index - 1]] = left
        cells = np.zeros(size, bool)
        if self.grid.staggered:
            cells[index] = self._even_faces[index - 1] & self._even_faces[index]
        else:
            cells[index - 1], cells[index] = self._even_faces[index - 2], self._even_faces[index]
        lower, upper = (bound[np.arange(index - 2, index + 2) % size] for bound in self.bounds)
        near = state[np.arange(index - 2, index + 2) % size]
        slack = self.problem.slack
        return Comparison(state, cells & np.all((lower - slack <= near) & (near <= upper + slack)))

    def connections(self) -> Iterator[Comparison]:
        """A|B, for each interface that has such a pair (BTK 5.8)."""
        for interface in self._plain:
            a, b = interface.pair
            if a is not None and b is not None:
                yield self.across(interface, a, b)

    def crossings(self) -> Iterator[Comparison]:
        """The constants that vanishing viscosity keeps (KT Remark 3.2)."""
        for interface in self._plain if not self.problem.moving else []:
            viscous = interface.level is None or self.grid.staggered or self.problem.epsilon
            if viscous and interface.kind != CONTINUOUS:
                yield from (self.across(interface, u, u) for u in interface.flux_pair.crossings)

    def stationary(self) -> Iterator[Comparison]:
        """States with F(x, k(x)) = α on either branch, for a few α (GTV Definition 1.1)."""
        grid_flux, enclosure = self.discrete.grid_flux, self.discrete.limit.enclosure
        sign = 1 if self.problem.bell else -1
        capacities = [(sign * s.rows.value(s.turns[0])).min() for s in grid_flux]
        levels = [each.level for each in self.problem.all_interfaces]
        nearest = min(
            [*capacities, *(sign * level for level in levels if isinstance(level, float))]
        )
        ends = [(sign * s.rows.value(u)).min() for s in grid_flux for u in self.problem.range]
        farthest = min(ends)
        if self.problem.states.rule == STATIONARY:
            farthest = min(sign * level for level in enclosure.levels)
        cells = self.inside.copy()
        if not self.grid.periodic:
            cells[[0, self.discrete.cells - 1]] = [side == "outflow" for side in self.problem.sides]
        scale = max(abs(nearest), abs(farthest))
        for level in sign * np.linspace(nearest, farthest, 5)[:-1] if farthest <= nearest else []:
            for states in zip(*self._spans((level, level))):
                misses = [np.abs(s.rows.value(k) - level).max() for s, k in zip(grid_flux, states)]
                # A monotone flux has one branch, which may not be the one that the others take.
                slopes = np.concatenate([s.rows.slope(k) for s, k in zip(grid_flux, states)])
                one_way = min(slopes.max(), -slopes.min()) <= 1e-6 * self.discrete.limit.speed
                if max(misses) <= 1e-13 * scale and one_way:
                    yield Comparison(self._on_ring([*states]), cells)
