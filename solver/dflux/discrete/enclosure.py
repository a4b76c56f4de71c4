"""Bounds on the solution in each cell: the range of its stretch, or tighter ones if known."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, Mask
from dflux.discrete.faces import Mesh
from dflux.discrete.grid_flux import GridFlux
from dflux.flux.roots import bisect
from dflux.flux.stretch import FluxSamples, Stretch


class BoundedRows(NamedTuple):
    """The flux F(x_j, ·) at some positions x_j ("rows"), with bounds lo_j ≤ u ≤ hi_j at each."""

    rows: FluxSamples
    lo: Array
    hi: Array


def _inside_range(grid_flux: GridFlux, turns: Array) -> Mask:
    states = grid_flux.stretch_flux.states
    return (states.lo < turns) & (turns < states.hi)


class Enclosure:
    """The least and the greatest state that each cell can take.

    If `stationary` is true, they are the two stationary solutions whose constant fluxes are
    `levels`. Those solutions enclose the initial states `u` and the connections (GTV 2.9).
    """

    def __init__(self, mesh: Mesh, u: Array) -> None:
        self._stretches = [own.stretch_flux.stretch for own in mesh.grid_flux]
        self._narrowed: dict[Stretch, tuple[float, float]] = {}
        self.stationary = mesh.problem.states.bounded_cell_by_cell
        fluxes = [*mesh.problem.imposed_levels]
        if self.stationary:
            for index, own in enumerate(mesh.grid_flux):
                fluxes += _extreme_fluxes(own, mesh.grid.beside_middles(index, u))
        self.levels = min(fluxes, default=0.0), max(fluxes, default=0.0)

    def within(self, spans: Sequence[tuple[float, float]]) -> Enclosure:
        """A copy whose bounds are also clipped to one interval of `spans` for each stretch."""
        narrower = copy.copy(self)
        narrower._narrowed = dict(zip(self._stretches, spans))
        return narrower

    def span(
        self,
        grid_flux: GridFlux,
        index: NDArray[np.intp],
        levels: tuple[float, float] | None = None,
    ) -> BoundedRows:
        """The rows `index` of a stretch's flux, with the bounds on u at each. If `levels` is given,
        the bounds are the stationary solutions for those flux values instead."""
        rows, states = grid_flux.rows.take(index), grid_flux.stretch_flux.states
        lo, hi = np.full(len(rows), states.lo), np.full(len(rows), states.hi)
        if self.stationary or levels:
            shape = len(grid_flux.turns), len(grid_flux.rows)
            turns = np.broadcast_to(grid_flux.turns, shape)[:, index]
            inside = _inside_range(grid_flux, turns)
            first, last = (
                np.where(inside, turns, hi).min(axis=0),
                np.where(inside, turns, lo).max(axis=0),
            )
            lo = _outermost(rows, first, lo, levels or self.levels)
            hi = _outermost(rows, last, hi, levels or self.levels)
        if narrowed := self._narrowed.get(grid_flux.stretch_flux.stretch):
            lo, hi = lo.clip(*narrowed), hi.clip(*narrowed)
        return BoundedRows(rows, lo, hi)


def _extreme_fluxes(grid_flux: GridFlux, states: list[Array]) -> list[float]:
    """The least and the greatest flux at some states, and at each turning point."""
    rows = grid_flux.rows
    found = [rows.value(u) for u in states]
    for turn in grid_flux.turns:
        found.append(rows.value(turn)[np.broadcast_to(_inside_range(grid_flux, turn), len(rows))])
    return [extreme(values) for values in found if values.size for extreme in (np.min, np.max)]


def _outermost(rows: FluxSamples, start: Array, end: Array, levels: tuple[float, float]) -> Array:
    """For each row, the state between `start` and `end` at which F leaves the interval `levels`, or
    `end` if it does not. F must be monotone between the two."""
    sign = np.sign(rows.value(end) - rows.value(start))
    level = np.where(sign > 0, levels[1], levels[0])
    return bisect(lambda u: sign * (rows.value(u) - level) <= 0, start, end)[1]
