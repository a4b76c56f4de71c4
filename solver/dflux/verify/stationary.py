"""Stationary states: those with F(x, k(x)) = α in every cell (GTV Definition 1.1).

They exist on each branch of F, if all fluxes have one maximum or all have one minimum. Here α is
counted with the sign that makes that extremum a maximum.
"""

from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import constant
from dflux.formula.tree import Node
from dflux.sides import Side
from dflux.verify.cells import TypedCells
from dflux.verify.comparisons import Comparison, keeps, most_passing
from dflux.verify.interfaces import ExtremumKind
from dflux.verify.sampling import bisect, highest_between

# The values of α that are tested, as fractions of the way from the greatest α to the least.
_SHARES = np.array([0.02, 0.3, 0.55, 0.8])[:, None]


class StationaryStates:
    def __init__(self, cells: TypedCells) -> None:
        self.cells, self.problem = cells, cells.problem

    @cached_property
    def kind(self) -> ExtremumKind | None:
        """The kind of extremum that F has on the solver's range, or None if it has both kinds. A
        monotone F counts as having a maximum."""
        cells, noise = self.cells, 1e-13 * self.problem.flux_scale
        changes = np.diff(cells.flux(np.linspace(cells.lowest, cells.highest, 129)), axis=0)
        rises, falls = changes > noise, changes < -noise
        has_maximum = (np.logical_or.accumulate(rises) & falls).any()
        has_minimum = (np.logical_or.accumulate(falls) & rises).any()
        if has_maximum and has_minimum:
            return None
        return ExtremumKind.MINIMUM if has_minimum else ExtremumKind.MAXIMUM

    def alphas(self, u: Array) -> Array:
        """The α of each cell's state."""
        assert self.kind
        return self.kind.value * self.cells.flux(u)

    @cached_property
    def _most_through_interfaces(self) -> float | None:
        """The greatest α that every connection lets through, if that is known."""
        assert self.kind
        most = np.inf
        for interface in self.cells.interfaces.values():
            if (passing := most_passing(interface, self.kind)) is None:
                return None
            most = min(most, passing)
        return float(most)

    @cached_property
    def enclosing_alpha(self) -> float | None:
        """The α of two stationary states, one on each branch, that enclose the initial and boundary
        data, or None if none is known. The solution stays between them, which is to say that no
        cell's α falls below this one."""
        # Row 0 is the initial state. Row 1 is the same, with any boundary states in the end cells.
        states = np.array([self.cells.grid.initial] * 2)
        for side in Side:
            boundary = self.problem.boundary(side)
            if isinstance(boundary, Node) and not boundary.names:
                states[1, side.index] = constant(boundary)
            elif boundary not in ("outflow", "periodic"):
                return None
        if self._most_through_interfaces is None:
            return None
        return min(float(self.alphas(states).min()), self._most_through_interfaces)

    def comparisons(self) -> list[Comparison]:
        """A few stationary states on each branch of F, which lie in the solver's ranges and are
        also stationary at every interface."""
        if self._most_through_interfaces is None:
            return []
        cells = self.cells
        peaks = highest_between(self.alphas, cells.lowest, cells.highest)
        greatest = min(float(self.alphas(peaks).min()), self._most_through_interfaces)
        states = [
            *self._on_branch(peaks, cells.lowest, greatest, rising=True),
            *self._on_branch(peaks, cells.highest, greatest, rising=False),
        ]
        return [Comparison(k, cells.away_from_flows) for k in states if self._passes_interfaces(k)]

    def _on_branch(self, peaks: Array, far: Array, greatest: float, rising: bool) -> Array:
        """Stationary states, one in each row, between each cell's extremum `peaks` and the end
        `far` of its range. Their α is below `greatest`."""
        assert self.kind
        least = float(self.alphas(far).max())
        if not least < greatest:
            return np.empty((0, len(peaks)))
        wanted = greatest + _SHARES * (least - greatest)
        inside, outside = (np.tile(u, (len(wanted), 1)) for u in (peaks, far))
        states = bisect(lambda u: self.alphas(u) >= wanted, inside, outside)
        slopes = self.kind.value * self.cells.slope(states)
        on_branch = (slopes > 0 if rising else slopes < 0).all(axis=1)
        misses = np.abs(self.alphas(states) - wanted).max(axis=1)
        return states[on_branch & (misses <= 1e-13 * self.problem.flux_scale)]

    def _passes_interfaces(self, k: Array) -> bool:
        for index, interface in self.cells.interfaces.items():
            beside = self.cells.beside(index)
            if beside is None or not keeps(interface, k[beside[0]], k[beside[1]]):
                return False
        return True
