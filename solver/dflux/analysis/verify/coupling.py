"""A connection as it was typed, and the flux that it lets through."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from dflux.analysis.verify.sampled import Pairing, Sampled, equal_states, layer_flux
from dflux.arrays import Array
from dflux.config.model import VANISHING_VISCOSITY, ConnectionTable
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T
from dflux.problem.interface import Interface


def at_times(tree: Node, t: Array) -> Array:
    return Function(tree, [T])(t)


def cap_of(table: ConnectionTable, g: Sampled, f: Sampled, t: Array) -> Array | None:
    """The level that a table gives, if it gives one."""
    if table.flux is not None:
        return at_times(table.flux, t)
    if table.A is not None:
        return g.value(np.full(t.shape, table.A))
    return None if table.B is None else f.value(np.full(t.shape, table.B))


class Coupling:
    """The flux g meets f, as `table` says; or, if it is `viscous`, through a thin `layer`.

    `bell` is whether both are bells, and None if they have no (A,B) connections. Where one is
    monotone on its range, that depends on its formula further out, and so does the default
    connection: only then is the analysis, `found`, taken at its word.
    """

    def __init__(
        self,
        g: Sampled,
        f: Sampled,
        table: ConnectionTable,
        layer: Pairing | None,
        found: Interface | None,
    ) -> None:
        self.g, self.f, self.table = g, f, table
        self.viscous = layer is not None or table.type == VANISHING_VISCOSITY
        self._layer = partial(layer_flux, g, f, layer or equal_states)
        self._has_level = found is not None and found.level is not None
        self.bell: bool | None = None
        if max(len(g.maxima), len(f.maxima)) > 1 or len({*g.maxima, *f.maxima}) > 1:
            return
        if g.maxima and f.maxima:
            self.bell = g.maxima[0]
        elif found:
            self.bell = found.flux_pair.bell
            default = table.type is None and cap_of(table, g, f, np.zeros(1)) is None
            self.viscous |= default and found.kind == VANISHING_VISCOSITY

    @cached_property
    def seamless(self) -> bool:
        """Whether nothing happens here."""
        u = np.linspace(self.g.lo, self.g.hi, 33)
        same = np.abs(self.g.value(u) - self.f.value(u)).max() <= 1e-12 * self.g.size
        capped = cap_of(self.table, self.g, self.f, u[:1]) is not None
        return bool(same) and not (capped or self.table.continuous)

    def _tighter(self, first: Array, second: Array) -> Array:
        return np.minimum(first, second) if self.bell else np.maximum(first, second)

    @cached_property
    def _capacity(self) -> Array:
        """What passes from a full left side into an empty right one, with no cap."""
        g, f, bell = self.g, self.f, bool(self.bell)
        full, empty = np.array([g.hi if bell else g.lo]), np.array([f.lo if bell else f.hi])
        optimal = self._tighter(g.demand(full, bell), f.supply(empty, bell))
        return self._tighter(optimal, self._layer(full, empty)) if self.viscous else optimal

    def _parts(self, a: Array, b: Array, t: Array) -> tuple[Array, Array, Array]:
        """The demand and the supply, each held to the level; and that level."""
        cap, bell = cap_of(self.table, self.g, self.f, t), bool(self.bell)
        level = self._capacity if cap is None else self._tighter(self._capacity, cap)
        demand, supply = self.g.demand(a, bell), self.f.supply(b, bell)
        return self._tighter(demand, level), self._tighter(supply, level), level

    def flux(self, a: Array, b: Array, t: Array) -> Array:
        """The flux of the exact solution from the states a and b."""
        if self.bell is None or (self.viscous and not self._has_level):
            return self._layer(a, b)
        return self._tighter(*self._parts(a, b, t)[:2])

    def engquist_osher(self, a: Array, b: Array, t: Array) -> Array:
        """BTK (4.5). With no (A,B) pair to build on, that scheme takes the exact flux."""
        if self.bell is None or (self.viscous and not self._has_level):
            return self.g.engquist_osher(a, b) if self.seamless else self.flux(a, b, t)
        demand, supply, level = self._parts(a, b, t)
        return demand + supply - level
