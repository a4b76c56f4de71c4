"""The flux F of a stretch where a grid samples it, in the form that the schemes take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dflux.arrays import Array, Mask
from dflux.flux.branches import FluxKind
from dflux.flux.stretch import FluxSamples
from dflux.flux.trees import ReversingFlux, TurnSignals, TurnTerms, tree_flux, turns_at
from dflux.formula.tree import Node, Term, cell, data, minimum, where
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.ranges.stretch_flux import StretchFlux
from dflux.schemes.flux import Flux, Orientation
from dflux.schemes.scheme import Scheme
from dflux.sides import Side


@dataclass(frozen=True)
class GridFlux:
    """A stretch's flux F(x_j, ·) at its cell centres x_j, or on a staggered grid at its faces.

    rows: the flux at each x_j. If F does not depend on x, one row stands for all.
    turn_table: the turning points (the extrema in u) of each row, in shape (turning points, rows),
        as `FoundTurns.table` gives them. A single column stands for all rows.
    orientation: whether the table's first row holds maxima (a bell) or minima (convex type).
    faces, ends: F at the inner faces, and at the two ends of the stretch. They are set only if the
        optimal connection between neighbouring cells is not defined. Each face then takes the
        scheme's ordinary two-point flux, with F evaluated at the face.
    one_hump: whether each row's second turning point is its jam state, which u never exceeds. F is
        extended as a constant beyond it, which makes it unimodal.
    """

    stretch_flux: StretchFlux
    rows: FluxSamples
    turn_table: Array
    orientation: Orientation
    faces: GridFlux | None = None
    ends: GridFlux | None = None
    one_hump: bool = False

    @classmethod
    def of(cls, problem: Problem, grid: Grid, index: int) -> GridFlux:
        """Sample the flux of stretch number `index` on the grid."""
        stretch_flux = problem.stretch_fluxes[index]
        stretch = stretch_flux.stretch
        if stretch.uniform:
            return cls.at(stretch_flux, stretch.ends[:1], problem.orientation)
        x = grid.middles(index)
        for side, interface in zip(Side, problem.interfaces_beside(index)):
            if interface and not grid.middles_are_faces:
                x[side.index] = stretch.ends[side.index]  # the one-sided limit (AMG Section 3)
        if orientation := problem.analysis.inner_orientations[index]:
            one_hump = stretch_flux.kind is FluxKind.MANY and problem.scheme.varying is not None
            return replace(cls.at(stretch_flux, x, orientation), one_hump=one_hump)
        at_cells = cls.at(stretch_flux, x, problem.orientation)
        if stretch.timed and stretch_flux.turning.one_type_at_a_time:
            return at_cells
        inner_faces = grid.ends(index)[1:-1] if len(x) > 1 else x
        # At a boundary, take F at the nearest inner face. Where waves enter through an outflow
        # boundary, the outermost cell then has equal fluxes on both faces and keeps its state.
        ends = stretch.ends if grid.periodic else inner_faces[[0, -1]]
        return replace(at_cells, faces=at_cells.moved_to(inner_faces), ends=at_cells.moved_to(ends))

    @classmethod
    def at(cls, stretch_flux: StretchFlux, x: Array, preferred: Orientation) -> GridFlux:
        """The flux at the positions `x`. A monotone one gets the `preferred` orientation."""
        rows = stretch_flux.stretch.rows(x)
        stretch_flux.check_coefficients(rows)
        kind = MovingGridFlux if stretch_flux.stretch.timed else GridFlux
        return kind(stretch_flux, rows, *stretch_flux.turn_table(rows, preferred))

    def moved_to(self, x: Array) -> GridFlux:
        """The same flux at other positions."""
        return replace(GridFlux.at(self.stretch_flux, x, self.orientation), one_hump=self.one_hump)

    def when(self, t: float) -> GridFlux:
        """The same flux with its rows evaluated at the time t. `turn_table` is not updated."""
        rows = self.stretch_flux.stretch.rows(self.rows.x, t)
        return replace(self, rows=rows, faces=self.faces and self.faces.when(t))

    @property
    def turns(self) -> Array:
        """`turn_table`, with the nearest end of the range for each entry that is infinite."""
        return self.turn_table.clip(self.stretch_flux.states.lo, self.stretch_flux.states.hi)

    def between(self, scheme: Scheme, left: Flux, right: Flux, a: Term, b: Term) -> Term:
        """The numerical flux H(a, b) on a face within the stretch, where F is `left` on the left of
        the face and `right` on its right."""
        if left is right:
            return scheme.plain(left, a, b)
        if isinstance(left, ReversingFlux) and isinstance(right, ReversingFlux):
            as_bells = self.between(scheme, left.as_bell, right.as_bell, a, b)
            as_convex = self.between(scheme, left.as_convex, right.as_convex, a, b)
            return where(left.is_bell, as_bells, as_convex)
        if scheme.varying and left.unimodal and right.unimodal and not self.faces:
            return scheme.varying(left, right, a, b)
        return scheme.plain(left, a, b)

    def _flux(self, coefficients: Sequence[Term], turning: TurnTerms) -> Flux:
        jam = turning.turns[1:2] if self.one_hump else []
        if self.one_hump:
            turning = turning._replace(turns=turning.turns[:1])

        def formula(u: Term) -> Node:
            return self.stretch_flux.stretch.tree(minimum(u, *jam), coefficients)

        return tree_flux(formula, self.stretch_flux.left, turning)

    def flux(self, row: int) -> Flux:
        """The flux of one row. If `ends` is set, rows 0 and -1 are taken from it instead."""
        if self.ends and row in (0, -1):
            return self.ends.flux(row)
        column = self.turn_table[:, [row if self.turn_table.shape[1] > 1 else 0]]
        coefficients = [data(float(values[row])) for values in self.rows.coefficients]
        return self._flux(coefficients, TurnTerms.from_table(column, self.orientation))

    def fluxes(self) -> tuple[Flux, Flux]:
        """The fluxes on the left and on the right of the faces between the rows."""
        if self.stretch_flux.stretch.uniform:
            flux = self.flux(0)
            return flux, flux
        if self.faces:
            flux, _ = self.faces.fluxes()
            return flux, flux
        return self._neighbours()

    def _neighbours(self) -> tuple[Flux, Flux]:
        """F(x_j, ·) and F(x_{j+1}, ·), as expressions for the face between the rows j and j + 1."""
        coefficients = [data(values) for values in self.rows.coefficients]
        turning = TurnTerms.from_table(self.turn_table, self.orientation)
        return (
            self._flux([cell(node, 0) for node in coefficients], turning),
            self._flux([cell(node, 1) for node in coefficients], turning.of_next_cell()),
        )

    def fluxes_at(self, faces: Array) -> tuple[Flux, Flux, Mask | None]:
        """F on both sides of the faces between these cells, for schemes of higher order. That is
        its value at the face, or the cells' own values where a coefficient jumps near the face.
        The mask says which faces those are, if there are any."""
        rough = np.zeros(len(faces), bool)
        at_faces = self.stretch_flux.stretch.rows(faces).coefficients
        for values, at_face in zip(self.rows.coefficients, at_faces):
            # A smooth coefficient is close to the mean of its values in the two cells. Across a
            # jump, it is off by half of their difference.
            bend = np.abs(at_face - 0.5 * (values[:-1] + values[1:]))
            rough |= ~(bend <= 0.25 * np.abs(np.diff(values)) + 1e-12 * np.abs(values).max())
        left, _ = self.moved_to(np.where(rough, self.rows.x[:-1], faces)).fluxes()
        if not rough.any():
            return left, left, None
        right, _ = self.moved_to(np.where(rough, self.rows.x[1:], faces)).fluxes()
        return left, right, rough


class MovingGridFlux(GridFlux):
    """A flux that depends on t. `rows` and `turn_table` hold its values at t = 0."""

    def flux(self, row: int) -> Flux:
        if self.ends and row in (0, -1):
            return self.ends.flux(row)
        signals = turns_at(self.stretch_flux.turning, float(self.rows.x[row]))
        return self._moving([data(float(values[row])) for values in self._in_x], signals)

    def _neighbours(self) -> tuple[Flux, Flux]:
        points = self.stretch_flux.turning
        if points.vary_in_space:
            signals = TurnSignals(points, self.rows.x)
        else:
            signals = turns_at(points, self.rows.x[0])
        coefficients = [data(values) for values in self._in_x]
        return (
            self._moving([cell(node, 0) for node in coefficients], signals),
            self._moving([cell(node, 1) for node in coefficients], signals, next_cell=True),
        )

    @property
    def _in_x(self) -> list[Array]:
        """The values of the coefficients in x, without those of the signals in t."""
        return self.rows.coefficients[: len(self.stretch_flux.stretch.coefficients)]

    def _moving(
        self, coefficients: Sequence[Term], signals: TurnSignals, next_cell: bool = False
    ) -> Flux:
        stretch, points = self.stretch_flux.stretch, signals.points

        def flux_while(orientation: Orientation | None) -> Flux:
            turning = signals.turn_terms(orientation)
            turning = turning.of_next_cell() if next_cell else turning
            return tree_flux(
                lambda u: stretch.tree(u, coefficients), self.stretch_flux.left, turning
            )

        if points.count(self.orientation) == 1:
            return flux_while(self.orientation)
        flux = flux_while(None)
        if stretch.uniform or not points.one_type_at_a_time:
            return flux
        return ReversingFlux(
            **vars(flux),
            as_bell=flux_while(Orientation.BELL),
            as_convex=flux_while(Orientation.CONVEX),
            is_bell=signals.starts_rising,
        )
