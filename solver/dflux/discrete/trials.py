"""The sample cells on which `monotonicity` tests a scheme: a few in each stretch, and the two
beside each interface whose flux the user wrote. A user's flux that is not consistent, so that H(u,
u) ≠ F(u), raises a config error while the cells are built."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.face_table import sampled, trial_states
from dflux.discrete.faces import Mesh
from dflux.discrete.scheme_in_place import scheme_at, scheme_on
from dflux.discrete.speeds import Speeds
from dflux.errors import fault
from dflux.formula.evaluate import Function
from dflux.formula.tree import ZERO, Node, T, X, as_node, data, substitute
from dflux.problem.equation import telling_points
from dflux.problem.storage import cell_storage
from dflux.problem.typed import typed_at, typed_on
from dflux.schemes.typed import ALL_PLACES, PLACES, U_LEFT, U_RIGHT


class TrialFace(NamedTuple):
    """One face of a trial cell, with its numerical flux and the config key that gave that flux.

    capacity: the smaller capacity of the two cells, by which λ is divided at this face.
    beyond: the trial states of the neighbouring cell, or None if they are the trial cell's own.
    """

    flux: Function
    key: str
    capacity: float
    beyond: Array | None = None


class TrialCell(NamedTuple):
    """A cell's two faces, and the states that it is tried with."""

    left: TrialFace
    right: TrialFace
    states: Array
    capacity: float


class Trials:
    """The sample `cells` on which a scheme's numerical fluxes are tried.

    speed: L, the largest |F_u|. It is not divided by the capacity.
    uses: the names of the variables that the numerical fluxes use, such as "lambda".
    """

    def __init__(self, mesh: Mesh, speeds: Speeds) -> None:
        self.mesh, self.problem, self._enclosure = mesh, mesh.problem, speeds.enclosure
        self.uses: set[str] = set()
        stretches = range(len(mesh.grid_flux))
        self.speed = speeds.largest
        equation = self.problem.equation
        self._has_capacity = bool(equation.capacity or equation.storage)
        if self._has_capacity:
            self.speed = max(map(self._steepest, stretches))
        self.least_capacities = [float(self.capacities(index).min()) for index in stretches]
        self._plain = [scheme_on(self.problem, index).plain for index in stretches]
        self.cells = [
            cell
            for t in self._times()
            for index in stretches
            for cell in (*self._within(index, t), *self._beside(index, t))
        ]

    def _steepest(self, index: int) -> float:
        """max |F_u| on stretch number `index`, over sample positions, times and states."""
        grid_flux, stretch_flux = self.mesh.grid_flux[index], self.problem.stretch_fluxes[index]
        if not stretch_flux.stretch.symbols:
            return stretch_flux.left.speed
        rows = grid_flux.rows.take(grid_flux.rows.representatives(256))
        moments = [stretch_flux.stretch.rows(rows.x, t) for t in self._times()]
        u = stretch_flux.left.samples[:, None]
        return max(float(np.nanmax(np.abs(each.slope(u)))) for each in moments)

    def _times(self) -> list[float]:
        """A few sample times, which include extremes of the fluxes and of the user's formulas."""
        problem, table = self.problem, self.problem.settings.scheme
        trees = [*(table.flux or []), *(table.interface or [])]
        levels = [each.level for each in problem.all_interfaces if table.interface]
        tree = sum([*trees, *(level for level in levels if isinstance(level, Node))], ZERO)
        found = {t for stretch_flux in problem.stretch_fluxes for t in stretch_flux.fastest_times}
        if problem.moving:
            found |= {*problem.moments[:: 1 + len(problem.moments) // 4]}
        if "t" in tree.names:
            found |= {*telling_points(tree, T, 0, problem.settings.time.end)[::3].tolist()}
        return sorted(found) or [0.0]

    def capacities(self, index: int) -> Array:
        grid = self.mesh.grid
        least_slopes = cell_storage(self.problem, grid).least_slopes()
        return least_slopes[grid.starts[index] :][: grid.counts[index]]

    def _sample_cells(self, index: int) -> list[int]:
        """The cells of a stretch to test: the one with the least capacity, a few spread over the
        stretch, and those at which a coefficient of F or of the user's formula is extreme."""
        grid, grid_flux = self.mesh.grid, self.mesh.grid_flux[index]
        formula = typed_on(self.problem, index)
        found = {int(np.argmin(self.capacities(index)))} if self._has_capacity else set()
        if not grid_flux.stretch_flux.stretch.uniform:
            found |= {*grid_flux.rows.representatives(4).tolist()}
        if formula and formula.placed:
            tree = substitute(formula.tree, dict.fromkeys(ALL_PLACES, X))
            x = telling_points(tree, X, *grid.knots[index : index + 2])
            cells = (x - grid.knots[index]) // grid.widths[index]
            found |= {*cells.astype(int).clip(0, grid.counts[index] - 1).tolist()}
        return sorted(found) or [0]

    def _row(self, index: int, cell: int) -> int:
        return min(cell, len(self.mesh.grid_flux[index].rows) - 1)

    def _x(self, index: int, cell: float) -> float:
        grid = self.mesh.grid
        return grid.knots[index] + (min(cell, grid.counts[index] - 1) + 0.5) * grid.widths[index]

    def states(self, index: int, cell: int) -> Array:
        grid_flux = self.mesh.grid_flux[index]
        shape, rows = grid_flux.stretch_flux.left, np.array([self._row(index, cell)])
        _, (lo,), (hi,) = self._enclosure.span(grid_flux, rows)
        if hi - lo < 1e-6 * (shape.hi - shape.lo):
            lo, hi = shape.lo, shape.hi
        special = [*shape.turning_points, *shape.knots[1 : -1 : 1 + len(shape.knots) // 32]]
        return trial_states(lo, hi, special, 65 if self.problem.uniform else 25)

    def _face(self, index: int, cell: int, t: float) -> TrialFace:
        """The right face of a cell. It takes the stretch's inner flux even for the last cell."""
        grid_flux, formula = self.mesh.grid_flux[index], typed_on(self.problem, index)
        row, key = self._row(index, cell), formula.key if formula else "scheme.type"
        q, capacity = grid_flux.flux(row), float(self.capacities(index)[cell : cell + 2].min())
        tree = as_node(self._plain[index](q, U_LEFT, U_RIGHT))
        self.uses |= tree.names
        if formula:
            x = self._x(index, cell) if len(grid_flux.rows) == 1 else float(grid_flux.rows.x[row])
            here = substitute(tree, dict.fromkeys(PLACES, data(x)))
            place = f" at x = {x:.6g}" if len(grid_flux.rows) > 1 or formula.placed else ""
            place += f" at t = {t:.6g}" if "t" in tree.names else ""
            flux, exact = (sampled(each, self.speed, t) for each in (here, q(U_LEFT)))
            self._check(key, self.states(index, cell), flux, exact, f"F(u) = {{}}{place}")
        places = [data(self._x(index, cell + offset)) for offset in (0, 0.5, 1)]
        return TrialFace(
            sampled(substitute(tree, dict(zip(PLACES, places))), self.speed, t), key, capacity
        )

    def _check(self, key: str, u: Array, flux: Function, exact: Function, what: str) -> None:
        """Refuses a flux unless H(u, u) equals `exact`. `what` is the part of the message that
        names the expected flux, and has {} where its value goes."""
        found, wanted = (each(u, u, 0.5 / (self.speed or 1)) for each in (flux, exact))
        lo, hi = self.problem.range
        size = np.abs(wanted).max() + self.speed * (hi - lo + 1e-4 * max(-lo, hi))
        miss = np.nan_to_num(np.abs(found - wanted), nan=np.inf)
        if miss.max() > 1e-9 * size:
            worst = np.argmax(miss)
            values = [f"{each[worst] + 0:.10g}" for each in (found, wanted)]
            raise fault(
                key,
                f"it is not consistent: uL = uR = {u[worst]:.6g} gives {values[0]}, and not "
                f"{what.format(values[1])}; make it equal the flux between equal states",
            )

    def _within(self, index: int, t: float) -> Iterator[TrialCell]:
        cells, capacities = self._sample_cells(index), self.capacities(index)
        alike = self.problem.stretches[index].uniform and len(cells) == 1
        for cell in cells:
            right = self._face(index, cell, t)
            left = right if alike or cell == 0 else self._face(index, cell - 1, t)
            yield TrialCell(left, right, self.states(index, cell), float(capacities[cell]))

    def _beside(self, index: int, t: float) -> Iterator[TrialCell]:
        """The two cells beside the interface at a stretch's right end, if the user wrote its flux.
        Godunov's interface flux needs no test: no monotone flux has a weaker CFL condition."""
        problem = self.problem
        if index >= len(problem.all_interfaces) or not (formula := typed_at(problem, index)):
            return
        interface, after = problem.all_interfaces[index], (index + 1) % len(problem.stretch_fluxes)
        tree = as_node(interface.flux_between(U_LEFT, U_RIGHT, scheme_at(problem, index)))
        self.uses |= tree.names
        flux, last = sampled(tree, self.speed, t), self.mesh.grid.counts[index] - 1
        a, b = self.states(index, last), self.states(after, 0)
        if problem.states.invariant and not interface.timed:
            g = interface.flux_pair.g
            # An end of the range at which Godunov's flux equals g(u) is a steady state, as an empty
            # or a jammed road is. The user's flux must preserve it too.
            for u in problem.range:
                if abs(interface.flux_between(u, u) - g.at(u)) <= g.noise:
                    kept, what = sampled(data(g.at(u)), 0, t), "g(u) = f(u) = {}"
                    self._check(formula.key, np.array([u]), flux, kept, what)
        own = float(self.capacities(index)[-1]), float(self.capacities(after)[0])
        face = TrialFace(flux, formula.key, min(own))
        yield TrialCell(self._face(index, max(last - 1, 0), t), face._replace(beyond=b), a, own[0])
        yield TrialCell(face._replace(beyond=a), self._face(after, 0, t), b, own[1])
