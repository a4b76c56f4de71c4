"""The flux F where a grid samples it, in the form that the schemes take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dflux.arrays import Array, Mask
from dflux.discrete.moving import Reversing, Turns, turns_at
from dflux.flux.shape import MANY, Shape
from dflux.flux.stretch import FluxSamples
from dflux.flux.stretch_flux import StretchFlux
from dflux.formula.tree import Node, Term, U, cell, data, maximum, minimum, substitute, where
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.schemes.flux import Flux
from dflux.schemes.scheme import Scheme


def _flux(tree: Callable[[Term], Node], shape: Shape, turns: Sequence[Term], bell: bool) -> Flux:
    if not shape.fragile:
        return Flux(tree, tuple(turns), bell)
    lo, hi = data(shape.lo), data(shape.hi)  # rounding can carry u just out of the range
    return Flux(lambda u: tree(minimum(maximum(u, lo), hi)), tuple(turns), bell)


def flux_of(shape: Shape, bell: bool | None = None) -> Flux:
    """`bell` says how to take a monotone flux. One that varies in time is good for all times."""
    if shape.origin and (motion := shape.origin.motion):
        return flux_as(shape, bell if bell is not None and motion.slots(bell) == 1 else None)
    return flux_as(shape, bell)


def flux_as(shape: Shape, bell: bool | None) -> Flux:
    """The flux, for the times at which it is monotone or of the type that `bell` names."""
    if shape.origin and (motion := shape.origin.motion):
        tree = shape.origin.stretch.tree_in_time(shape.origin.x)
        moving = turns_at(motion, shape.origin.x).terms(bell)
        return _flux(lambda u: substitute(tree, {U: u}), shape, *moving)
    turns, bell = shape.turns(bell)
    return _flux(lambda u: substitute(shape.tree, {U: u}), shape, [*map(data, turns)], bell)


@dataclass(frozen=True)
class GridFlux:
    """A stretch's flux at its cells, or for a staggered grid at its faces. If it does not vary
    in x, one row stands for all.

    Where the optimal connection between two cells means nothing, each face takes the plain
    flux of F at the face itself. `faces` then has those, and `ends` the two for its ends.
    With `one_hump`, each row's second turn is its jam, and its flux is held constant beyond.
    """

    stretch_flux: StretchFlux
    rows: FluxSamples
    turns: Array
    bell: bool
    faces: GridFlux | None = None
    ends: GridFlux | None = None
    one_hump: bool = False

    @classmethod
    def at(cls, stretch_flux: StretchFlux, x: Array, bell: bool) -> GridFlux:
        rows = stretch_flux.stretch.rows(x)
        stretch_flux.check_rows(rows)
        return (MovingGridFlux if stretch_flux.motion else GridFlux)(
            stretch_flux, rows, *stretch_flux.turns(rows, bell)
        )

    def when(self, t: float) -> GridFlux:
        """The same with the rows of another time."""
        rows = self.stretch_flux.stretch.rows(self.rows.x, t)
        return replace(self, rows=rows, faces=self.faces and self.faces.when(t))

    @classmethod
    def of(cls, problem: Problem, grid: Grid, index: int) -> GridFlux:
        stretch_flux = problem.stretch_fluxes[index]
        if stretch_flux.stretch.uniform:
            return cls.at(stretch_flux, stretch_flux.stretch.ends[:1], problem.bell)
        x = grid.middles(index)
        for end, interface in zip((0, -1), problem.interfaces_beside(index)):
            if interface and not grid.staggered:
                x[end] = stretch_flux.stretch.ends[end]  # the one-sided limit (AMG Section 3)
        if (bell := problem.analysis.within[index]) is not None:
            one_hump = stretch_flux.kind == MANY and problem.scheme.varying is not None
            return replace(cls.at(stretch_flux, x, bell), one_hump=one_hump)
        grid_flux, inner = cls.at(stretch_flux, x, problem.bell), grid.ends(index)[1:-1]
        if stretch_flux.motion and stretch_flux.motion.reverses:
            return grid_flux
        inner = inner if inner.size else x
        # An open end takes the next face's flux, so that a state which flows in stays as it is.
        ends = stretch_flux.stretch.ends if grid.periodic else inner[[0, -1]]
        return replace(grid_flux, faces=grid_flux.moved_to(inner), ends=grid_flux.moved_to(ends))

    def between(self, scheme: Scheme, left: Flux, right: Flux, a: Term, b: Term) -> Term:
        """The numerical flux on a face that is no interface, between two fluxes of this stretch."""
        if isinstance(left, Reversing) and isinstance(right, Reversing) and left is not right:
            as_bells = self.between(scheme, left.as_bell, right.as_bell, a, b)
            as_convex = self.between(scheme, left.as_convex, right.as_convex, a, b)
            return where(left.rises, as_bells, as_convex)
        if left is right or self.faces or not (scheme.varying and left.unimodal and right.unimodal):
            return scheme.plain(left, a, b)
        return scheme.varying(left, right, a, b)

    def moved_to(self, x: Array) -> GridFlux:
        return replace(GridFlux.at(self.stretch_flux, x, self.bell), one_hump=self.one_hump)

    def _flux(self, coefficients: Sequence[Term], turns: Sequence[Term]) -> Flux:
        own, jams = (turns[:1], turns[1:2]) if self.one_hump else (turns, [])

        def value(u: Term) -> Node:
            return self.stretch_flux.stretch.tree(minimum(u, *jams), coefficients)

        return _flux(value, self.stretch_flux.left, own, self.bell)

    def flux(self, row: int) -> Flux:
        if self.ends and row in (0, -1):
            return self.ends.flux(row)
        turns = np.broadcast_to(self.turns, (len(self.turns), len(self.rows)))[:, row]
        coefficients = [data(float(values[row])) for values in self.rows.coefficients]
        return self._flux(coefficients, [*map(data, turns.tolist())])

    def fluxes(self) -> tuple[Flux, Flux]:
        """The fluxes of each row, and of the row after it."""
        if self.stretch_flux.stretch.uniform:
            return (self.flux(0),) * 2
        if self.faces:
            return (self.faces.fluxes()[0],) * 2
        coefficients = [data(values) for values in self.rows.coefficients]
        shared = self.turns.shape[1] < len(self.rows)
        turns = [data(float(values[0]) if shared else values) for values in self.turns]

        def shifted(offset: int) -> Flux:
            own_turns = turns if shared else [cell(node, offset) for node in turns]
            return self._flux([cell(node, offset) for node in coefficients], own_turns)

        return shifted(0), shifted(1)

    def fluxes_at(self, faces: Array) -> tuple[Flux, Flux, Mask | None]:
        """F on both sides of the faces between these cells, for second order: its value at the
        face, or the cells' own where a coefficient jumps near it. Also which faces those are."""
        rough = np.zeros(len(faces), bool)
        at_faces = self.stretch_flux.stretch.rows(faces).coefficients
        for values, middle in zip(self.rows.coefficients, at_faces):
            bend = np.abs(middle - 0.5 * (values[:-1] + values[1:]))
            rough |= ~(bend <= 0.25 * np.abs(np.diff(values)) + 1e-12 * np.abs(values).max())
        left = self.moved_to(np.where(rough, self.rows.x[:-1], faces)).fluxes()[0]
        if not rough.any():
            return left, left, None
        return left, self.moved_to(np.where(rough, self.rows.x[1:], faces)).fluxes()[0], rough


class MovingGridFlux(GridFlux):
    """Those of a flux that varies in time. `rows` and `turns` are those of the start."""

    def _moving(self, coefficients: Sequence[Term], turns: Turns, offset: int = 0) -> Flux:
        stretch, motion = self.stretch_flux.stretch, turns.motion

        def view(bell: bool | None) -> Flux:
            shape = self.stretch_flux.left
            return _flux(lambda u: stretch.tree(u, coefficients), shape, *turns.terms(bell, offset))

        if motion.slots(self.bell) == 1:
            return view(self.bell)
        q = view(None)
        if stretch.uniform or not motion.reverses:
            return q
        return Reversing(q.value, q.turns, q.bell, view(True), view(False), turns.rises)

    @property
    def _in_x(self) -> list[Array]:
        return self.rows.coefficients[: len(self.stretch_flux.stretch.coefficients)]

    def flux(self, row: int) -> Flux:
        if self.ends and row in (0, -1):
            return self.ends.flux(row)
        assert self.stretch_flux.motion
        turns = turns_at(self.stretch_flux.motion, float(self.rows.x[row]))
        return self._moving([data(float(values[row])) for values in self._in_x], turns)

    def fluxes(self) -> tuple[Flux, Flux]:
        motion = self.stretch_flux.motion
        if self.stretch_flux.stretch.uniform or self.faces or not motion:
            return super().fluxes()
        coefficients = [data(values) for values in self._in_x]
        turns = Turns(motion, self.rows.x) if motion.in_space else turns_at(motion, self.rows.x[0])
        left, right = (
            self._moving([cell(node, offset) for node in coefficients], turns, offset)
            for offset in (0, 1)
        )
        return left, right
