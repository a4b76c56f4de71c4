"""The largest wave speeds that the solution can reach on a grid.

For b(u)_t + F_x = 0, waves move at F_u/b_u. With the fluxes F⁻ and F⁺ on its left and right faces,
a cell has the *outflow rate*

    (max(F⁺_u, 0) + max(-F⁻_u, 0)) / b_u,

which enters the CFL condition of an upwind scheme. It is |F_u|/b_u if F⁻ = F⁺. A *row* is the flux
F(x_j, ·) at one position of the grid.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, blocks
from dflux.discrete.enclosure import Enclosure
from dflux.discrete.faces import Mesh
from dflux.discrete.grid_flux import GridFlux
from dflux.flux.roots import peak
from dflux.flux.stretch import FluxSamples
from dflux.problem.storage import cell_storage

RowNumbers = NDArray[np.intp]

_FRACTIONS = np.linspace(0, 1, 129)[:, None]
_ROWS_SEARCHED, _ROWS_TABULATED = 2048, 96
_FIRST, _LAST = np.array([0]), np.array([-1])


class FaceFluxes(NamedTuple):
    """Some rows of a stretch's flux."""

    grid_flux: GridFlux
    numbers: RowNumbers


class CellFluxes(NamedTuple):
    """The fluxes on the left and the right faces of some cells, which lie in `stretches`."""

    left: FaceFluxes
    right: FaceFluxes
    stretches: tuple[int, ...]

    @property
    def even(self) -> bool:
        """Whether both faces have one flux."""
        return self.left is self.right


class Speeds:
    """largest: L, the largest speed. outflow: the largest outflow rate. Both hold for all times,
    and for all states that the `enclosure` of the initial states `u` allows."""

    def __init__(self, mesh: Mesh, u: Array) -> None:
        self._mesh, self._storage = mesh, cell_storage(mesh.problem, mesh.grid)
        self.enclosure = Enclosure(mesh, u)
        rates = [(self._largest_rate(cells), cells.even) for cells in self._cells(_ROWS_SEARCHED)]
        self.largest = max(rate for rate, even in rates if even)
        self.outflow = max(rate for rate, _ in rates)

    def within(
        self, spans: Sequence[tuple[float, float]], largest: float, outflow: float
    ) -> Speeds:
        """A copy for a period in which each stretch's states stay in its interval of `spans`, on
        which the speed and the outflow rate are at most `largest` and `outflow`."""
        slower = copy.copy(self)
        slower.enclosure = self.enclosure.within(spans)
        slower.largest, slower.outflow = min(largest, self.largest), min(outflow, self.outflow)
        return slower

    def fastest(self, u: Array) -> float:
        """The largest speed of the cell values `u`."""
        speed = 0.0
        for index, grid_flux in enumerate(self._mesh.grid_flux):
            rows = grid_flux.rows
            speeds = [
                rows.slope(states) / self._storage.slopes(index, rows.x, states)
                for states in self._mesh.grid.beside_middles(index, u)
            ]
            speed = np.fmax.reduce([speed, np.fmax.reduce(speeds[0]), -np.fmin.reduce(speeds[-1])])
        return float(speed)

    def by_state(self, stretch: int, states: Array) -> tuple[Array, Array]:
        """The largest speed, and the largest outflow rate, of a stretch at each of some states."""
        speeds, outflows = np.zeros((2, len(states)))
        for cells in self._tabulated_cells[stretch]:
            left, right = (side.grid_flux.rows.take(side.numbers) for side in cells[:2])
            for part in blocks(len(states), 1 + 2**15 // len(right)):
                u = states[part, None]
                rates = _slopes(cells, left, right, u) / self._storage_slopes(cells, right.x, u)
                outflows[part] = np.fmax(outflows[part], np.fmax.reduce(rates, axis=1))
                if cells.even:
                    speeds[part] = np.fmax(speeds[part], np.fmax.reduce(rates, axis=1))
        return speeds, outflows

    @cached_property
    def _tabulated_cells(self) -> list[list[CellFluxes]]:
        found: list[list[CellFluxes]] = [[] for _ in self._mesh.grid_flux]
        for cells in self._cells(_ROWS_TABULATED):
            for stretch in cells.stretches:
                found[stretch].append(cells)
        return found

    def _cells(self, count: int) -> Iterator[CellFluxes]:
        """The cells among which the largest rates are found: about `count` of each stretch, and
        for a flux in t at each of the times that matter."""
        problem, grid_flux = self._mesh.problem, self._mesh.grid_flux
        moments = [grid_flux]
        if times := {t for each in problem.stretch_fluxes for t in each.fastest_times}:
            moments = [[own.when(t) for own in grid_flux] for t in {*times, *problem.moments}]
        for fluxes in moments:
            for stretch, own in enumerate(fluxes):
                yield from self._cells_within(stretch, own, _sample_rows(own, count))
                yield from self._cells_on_interface(stretch, fluxes)

    def _cells_within(self, stretch: int, own: GridFlux, index: RowNumbers) -> Iterator[CellFluxes]:
        rows = FaceFluxes(own, index)
        yield CellFluxes(rows, rows, (stretch,))
        if not own.rows.stretch.uniform and not self._mesh.problem.scheme.varying:
            yield CellFluxes(FaceFluxes(own, np.maximum(index - 1, 0)), rows, (stretch,))
        if own.faces:
            index = index.clip(max=len(own.faces.rows) - 1)
            index = np.union1d(index, np.maximum(index - 1, 0))
            before = FaceFluxes(own.faces, np.maximum(index - 1, 0))
            yield CellFluxes(before, FaceFluxes(own.faces, index), (stretch,))

    def _cells_on_interface(self, stretch: int, fluxes: Sequence[GridFlux]) -> Iterator[CellFluxes]:
        """The cells at a stretch's left end that see both its flux and that of the stretch before.
        They exist on a staggered grid, and at a smoothed interface."""
        problem, before = self._mesh.problem, (stretch - 1) % len(fluxes)
        mixed = self._mesh.grid.cells_straddle_knots or problem.smoothing
        if mixed and problem.interfaces_beside(stretch)[0]:
            last, first = FaceFluxes(fluxes[before], _LAST), FaceFluxes(fluxes[stretch], _FIRST)
            yield CellFluxes(last, first, (before, stretch))
            if problem.smoothing:
                yield CellFluxes(first, last, (before, stretch))

    def _storage_slopes(self, cells: CellFluxes, x: Array, u: Array) -> Array | float:
        return reduce(np.minimum, (self._storage.slopes(index, x, u) for index in cells.stretches))

    def _largest_rate(self, cells: CellFluxes) -> float:
        """The largest outflow rate of these cells over their possible states. All cells are sampled
        at equally spaced states, and the maximum is then refined in the three fastest."""
        problem = self._mesh.problem
        right = self.enclosure.span(*cells.right)
        left = right if cells.even else self.enclosure.span(*cells.left)
        lo, hi = np.minimum(left.lo, right.lo), np.maximum(left.hi, right.hi)
        capacities = np.ones(len(right.rows))
        if not problem.equation.storage:
            capacities *= self._storage_slopes(cells, right.rows.x, lo)

        def rates(u: Array, before: FluxSamples, after: FluxSamples) -> Array:
            """The outflow rates at u. A capacity that is independent of u is divided out later,
            since it does not change the state at which the maximum lies."""
            slopes = _slopes(cells, before, after, u)
            if problem.equation.storage:
                return slopes / self._storage_slopes(cells, after.x, u)
            return slopes

        scanned = np.fmax.reduce(rates(lo + _FRACTIONS * (hi - lo), left.rows, right.rows), axis=0)
        scanned /= capacities
        best = float(np.fmax.reduce(scanned, initial=0.0))
        fluxes = [problem.stretch_fluxes[index] for index in cells.stretches]
        plain = not (
            problem.equation.storage or self.enclosure.stationary or fluxes[0].stretch.symbols
        )
        if cells.even and plain and not np.isnan(left.rows.slope(fluxes[0].left.samples)).any():
            # F depends on u alone, and its `Shape` has already found max |F_u|.
            return max(best, fluxes[0].left.speed / capacities[0])
        known = np.concatenate([shape.samples for q in fluxes for shape in {q.left, q.right}])
        for row in np.argsort(-scanned)[:3]:
            before, after = (side.rows.take(slice(row, row + 1)) for side in (left, right))
            points = np.unique(np.append(known.clip(lo[row], hi[row]), [lo[row], hi[row]]))
            rate, _ = peak(partial(rates, before=before, after=after), points)
            best = max(best, rate / capacities[row])
        return best


def _slopes(cells: CellFluxes, left: FluxSamples, right: FluxSamples, u: Array) -> Array:
    """The outflow rates of some of these cells, before they are divided by b_u."""
    if cells.even:
        return np.abs(right.slope(u))
    return np.maximum(right.slope(u), 0) + np.maximum(-left.slope(u), 0)


def _sample_rows(grid_flux: GridFlux, count: int) -> RowNumbers:
    """The indices of all distinct rows, if there are fewer than `count`. Otherwise about `count`
    representative rows, and the fastest row at each of five states."""
    rows, states = grid_flux.rows, grid_flux.stretch_flux.states
    index = rows.representatives(count)
    if len(index) < count:
        return index
    speeds = (np.abs(np.nan_to_num(rows.slope(u))) for u in np.linspace(states.lo, states.hi, 5))
    return np.union1d(index, [np.argmax(each) for each in speeds])
