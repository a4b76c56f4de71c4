"""The connection at an interface whose fluxes vary in time.

Each time step uses the connection of the fluxes at the midpoint of the step. If the config gives
F̄, A or B, that is kept as given, and the other two follow from it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from dflux.arrays import Array
from dflux.config.model import ConnectionTable
from dflux.connections.moving_pair import MomentaryKind, MovingPair
from dflux.errors import RunError
from dflux.flux.trees import flux_of, flux_while
from dflux.formula.tree import Term, as_node, data, where
from dflux.kernel.stencil import timed
from dflux.schemes import godunov
from dflux.schemes.flux import Flux, Orientation, optimal_level
from dflux.schemes.scheme import Scheme

KindPair = tuple[MomentaryKind, MomentaryKind]  # of g and of f


def chosen_level(table: ConnectionTable, g: Flux, f: Flux) -> Term | None:
    """The flux F̄ that the config gives, directly or by A or B. None if it gives none."""
    if table.A is not None:
        return g(data(table.A))
    return f(data(table.B)) if table.B is not None else table.flux


def _code(orientation: Orientation | None) -> int:
    """An orientation as a number, so that an expression tree can branch on it: 1 for bells, -1 for
    convex type and 0 for neither."""
    return orientation.sign if orientation else 0


@dataclass(frozen=True)
class Schedule:
    """The connection at the position `at`, as time goes on.

    viscous: whether vanishing viscosity is asked for.
    orientations: for each pair of shapes that g and f take at the sampled times, whether they are
        treated as bells or as of convex type. None means that they have no (A,B) connections then,
        and vanishing viscosity selects the solution.
    """

    at: float
    fluxes: MovingPair
    table: ConnectionTable
    viscous: bool
    orientations: Mapping[KindPair, Orientation | None]

    def flux_between(self, a: Term, b: Term, scheme: Scheme) -> Term:
        """The flux between the state a on the left and b on the right, as a tree in t."""
        seen = set(self.orientations.values())
        if seen == {None} or (self.viscous and scheme.connected is godunov.connected):
            # Godunov's vanishing-viscosity flux is right for fluxes of any shape.
            return self._flux(None, a, b, scheme)
        current_code = timed(self._orientation_codes)
        flux: Term = 0.0
        # The loop takes the codes in increasing order, and each `where` overrides the earlier ones.
        # So the flux that results is that of the greatest code <= current_code.
        for orientation in sorted(seen, key=_code):
            applies = current_code >= _code(orientation)
            flux = where(applies, self._flux(orientation, a, b, scheme), flux)
        return flux

    def _flux(self, orientation: Orientation | None, a: Term, b: Term, scheme: Scheme) -> Term:
        """The flux at the times when g and f meet with this orientation."""
        g, f = self.fluxes.g, self.fluxes.f
        if orientation is None:
            states = [*map(data, sorted({g.lo, f.lo, g.hi, f.hi})), *self.fluxes.crossings]
            return (scheme.viscous or godunov.viscous)(flux_of(g), flux_of(f), states, a, b)
        left, right = flux_while(g, orientation), flux_while(f, orientation)
        return (scheme.connected or godunov.connected)(left, right, self._level(left, right), a, b)

    def _level(self, g: Flux, f: Flux) -> Term:
        """The connection's flux F̄, at the times when g and f have one orientation."""
        level = optimal_level(g, f)
        if (chosen := chosen_level(self.table, g, f)) is not None:
            return g.tighter(level, chosen)
        if self.viscous:
            # Vanishing viscosity selects a crossing at which g falls and f rises, if there is one.
            # Such a crossing lies between the turning point of `low` and that of `high`.
            low, high = (g, f) if g.orientation is Orientation.BELL else (f, g)
            for u in self.fluxes.crossings:
                level = where((as_node(low.theta) < u) & (u < as_node(high.theta)), g(u), level)
        return level

    @cached_property
    def _codes_by_kind(self) -> Array:
        """A table of orientation codes, indexed by the MomentaryKind of g and that of f.

        A pair of shapes may occur only between the sampled times. It then gets vanishing viscosity
        if another pair does, or else an orientation in use that fits both shapes, or else NaN.
        """
        seen = set(self.orientations.values())
        codes = np.full((len(MomentaryKind), len(MomentaryKind)), np.nan)
        for g, f in product(MomentaryKind, MomentaryKind):
            if (g, f) in self.orientations:
                codes[g, f] = _code(self.orientations[g, f])
            elif None in seen:
                codes[g, f] = _code(None)
            else:
                fitting = [
                    way for way in Orientation if way in seen and g.fits(way) and f.fits(way)
                ]
                codes[g, f] = _code(fitting[0]) if fitting else np.nan
        return codes

    def _orientation_codes(self, times: Array) -> Array:
        codes = self._codes_by_kind[self.fluxes.kinds(times)]
        if np.isnan(codes).any():
            raise RunError(
                f"near t = {times[np.isnan(codes)][0]:.6g} the fluxes at x = {self.at:g} briefly "
                'have no optimal connection; set connection.type = "vanishing-viscosity"'
            )
        return codes
