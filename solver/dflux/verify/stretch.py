"""A stretch of the domain between interfaces or ends, with its formulas as the config has them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dflux.arrays import EPS, Array
from dflux.formula.calculus import derivative
from dflux.formula.evaluate import Function
from dflux.formula.tree import ONE, ZERO, Node, T, U, X, numeric, parts_in, substitute
from dflux.sides import Side
from dflux.verify.curve import SampledCurve, width_of
from dflux.verify.diffusion import Conductor
from dflux.verify.observed import Span
from dflux.verify.sampling import extent_of, switch_points


@dataclass(frozen=True, eq=False)
class TypedStretch:
    """b(x,u)_t + F_x = (d u_x)_x + S between the places `lo` and `hi`.

    data: the least and greatest of its initial and boundary states.
    claimed: the range of states that the solver was set up for. It guides where the checks sample.
    nodes: with front tracking, the flux is the polyline through its values at these states.
    """

    lo: float
    hi: float
    flux: Node
    storage: Node
    diffusion: Node  # without [viscosity]
    viscosity: float
    source: Node
    data: Span
    claimed: Span
    nodes: Array | None = None

    def inside(self, x: Array | float) -> Array:
        """Positions moved just into the stretch, where its formulas have their one-sided limits."""
        inset = min(64 * EPS * max(abs(self.lo), abs(self.hi)), (self.hi - self.lo) / 4)
        return np.asarray(np.clip(x, self.lo + inset, self.hi - inset))

    def end(self, side: Side) -> float:
        return float(self.inside(side.pick(self.lo, self.hi)))

    def varies_in_x(self, tree: Node) -> bool:
        """Whether a formula takes different values at different x in this stretch. One that uses x
        may not, as with a piecewise constant coefficient that jumps only at interfaces."""
        parts = parts_in("x", tree)
        if "x" in substitute(tree, dict.fromkeys(parts, ONE)).names:
            return True
        # x occurs only within `parts`, so the formula varies only if one of them does.
        extents = (extent_of(part, X, self.end(Side.LEFT), self.end(Side.RIGHT)) for part in parts)
        return any(len(set(extent)) != 1 for extent in extents)

    @cached_property
    def uniform(self) -> bool:
        """Whether the flux is the same at every x."""
        return not self.varies_in_x(self.flux)

    @cached_property
    def flux_switches(self) -> Array:
        """The places at which the flux may jump, with no interface declared."""
        return switch_points(self.flux, X, self.end(Side.LEFT), self.end(Side.RIGHT))

    def flux_at(self, u: Array, x: Array | float, t: Array | float) -> Array:
        return Function(numeric(self.flux), [U, X, T])(u, self.inside(x), t)

    @cached_property
    def _slope(self) -> Function:
        return Function(derivative(numeric(self.flux), U), [U, X, T])

    def slope_at(self, u: Array, x: Array | float, t: Array | float) -> Array:
        return self._slope(u, self.inside(x), t)

    def curve(self, x: float, t: float) -> SampledCurve:
        """The flux at one place and time, as a function of u."""
        # Requests share a cache entry if they differ only in a variable that F does not depend on.
        place = self.lo if self.uniform else x
        time = t if "t" in self.flux.names else 0.0
        key = place, time
        if key not in self._curves:
            if len(self._curves) > 32:
                self._curves.clear()
            self._curves[key] = self._sample(*key)
        return self._curves[key]

    @cached_property
    def _curves(self) -> dict[tuple[float, float], SampledCurve]:
        return {}

    def _sample(self, x: float, t: float) -> SampledCurve:
        formula, place = Function(numeric(self.flux), [U, X, T]), self.inside(x)
        curve = SampledCurve(lambda u: formula(u, place, t), self.data, self.claimed)
        if (nodes := self.nodes) is None:
            return curve
        heights = curve.value(nodes)

        def polyline(u: Array) -> Array:
            on_it = (nodes[0] <= u) & (u <= nodes[-1])
            return np.where(on_it, np.interp(u, nodes, heights), formula(u, place, t))

        return SampledCurve(polyline, self.data, self.claimed)

    @property
    def diffusive(self) -> bool:
        return self.diffusion is not ZERO or self.viscosity > 0

    def conductor(self, way: Span, distance: float, span: Span) -> Conductor:
        """Its diffusion and viscosity between two places, for the states in `span`."""
        lo, hi = self.inside(np.array(way))
        tree = numeric(self.diffusion) + self.viscosity
        return Conductor(tree, (float(lo), float(hi)), distance, span, self.data)

    def diffuses_at(self, side: Side) -> bool:
        """Whether equation.diffusion is above 0 at one end, for any state."""
        ladder = width_of(self.data, self.claimed) * 2.0 ** np.arange(-20, 20, 1 / 8)
        lo, hi = self.data
        u = np.concatenate([np.linspace(lo, hi, 257), lo - ladder, hi + ladder])
        return bool((Function(numeric(self.diffusion), [U, X])(u, self.end(side)) > 0).any())
