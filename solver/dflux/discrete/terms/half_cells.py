"""The half-cell rule: the total flux through an interface at which either side diffuses.

Each side has an unknown state on the interface, and carries a flux over its own half cell:

    left  = G_g(a, cL) - (Φ_L(cL) - Φ_L(a))/hL
    right = G_f(cR, b) - (Φ_R(b) - Φ_R(cR))/hR

G is Godunov's flux for g on the left or f on the right, and Φ is the primitive of the diffusivity.
a and b are the states of the two cells, and hL and hR are half their widths. Under vanishing
viscosity cL = cR. Otherwise they are the states at which a given quantity, such as the capillary
pressure, is equal on the two sides. As they grow, `left` falls and `right` rises. So the equation
left + r = right, where r is the flow of a forced inlet, determines one flux, and that flux is
monotone in a and b.

With no diffusion this is the connection's own flux. With no flow it is two resistances in series.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dflux.arrays import Array
from dflux.config.tables.connection import VANISHING_VISCOSITY
from dflux.discrete.faces import Gap
from dflux.discrete.terms.conduction import Conductors, conduction
from dflux.discrete.terms.primitive import Slopes
from dflux.flux.quantity import Quantity
from dflux.flux.shape import Origin, Shape
from dflux.flux.stretch import Stretch
from dflux.flux.trees import flux_of
from dflux.flux.turning import TurningPoints
from dflux.formula.calculus import derivative
from dflux.formula.root import root
from dflux.formula.tree import (
    ZERO,
    Node,
    Term,
    as_node,
    data,
    maximum,
    minimum,
    name,
    step,
    substitute,
    where,
)
from dflux.problem.continuous import allows_half_cells
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.typed import typed_at
from dflux.ranges.range import Span
from dflux.schemes import godunov
from dflux.schemes.flux import Flux
from dflux.sides import Side

_UNKNOWN = name("on the interface")


@dataclass(frozen=True)
class HalfCell:
    """The half of `cell` that lies beside an interface, on this `side` of it. `flux` and
    `conductors` hold for the states in `span`. `viscosity` is ε over the half cell's width."""

    side: Side
    stretch: int
    cell: int
    span: Span
    flux: Flux
    conductors: Conductors
    viscosity: float

    def carried(self, own: Term, on_interface: Term) -> Node:
        """The total flux between the cell's state and one on the interface."""
        a, b = self.side.pick((own, on_interface), (on_interface, own))
        # The flux is known only on `span`, so the convective part takes clipped states. The search
        # for the state on the interface may leave it, and so may Newton's method for the cell's.
        lo, hi = map(data, self.span)
        convected = godunov.plain(self.flux, *(minimum(maximum(u, lo), hi) for u in (a, b)))
        total, drop = as_node(convected), self.conductors.drop(a, b)
        if drop is not ZERO:
            total = total - drop
        if self.viscosity:
            total = total - data(self.viscosity) * (b - a)
        return total

    def conductances_at(self, u: Array) -> Array:
        """(d + ε)/h at these states."""
        factors, primitive, _, distance = self.conductors
        return np.asarray(factors * primitive.diffusivities(u)[:, 0] / distance + self.viscosity)


@lru_cache(maxsize=64)  # It stays the same on every grid, and when the range is widened.
def _flux_between_ends(stretch: Stretch, end: Side, span: Span) -> Flux:
    """The flux at one end of a stretch, analysed on the states `span`."""
    x = float(stretch.ends[end.index])
    moving_turns = TurningPoints(stretch, *span) if stretch.timed else None
    return flux_of(Shape(stretch.tree_at(x), *span, Origin(stretch, x, moving_turns)))


class HalfCells:
    """The interface at the right end of a stretch."""

    def __init__(self, problem: Problem, grid: Grid, stretch: int) -> None:
        self._problem, self._grid = problem, grid
        self._stretches = stretch, (stretch + 1) % len(grid.counts)
        self._conduction = conduction(problem, grid)
        self._quantity: Quantity | None = None
        spans = (self._conduction.range_of(*self._stretches),) * 2
        if quantity := problem.requests[stretch].quantity:
            self._quantity = quantity.covering(*map(self._conduction.range_of, self._stretches))
            spans = self._quantity.spans
        self.halves = [self._half(side, span) for side, span in zip(Side, spans)]

    def _half(self, side: Side, span: Span) -> HalfCell:
        grid, index = self._grid, side.pick(*self._stretches)
        width = grid.widths[index] / 2
        middle = side.pick(grid.knots[index + 1] - width / 2, grid.knots[index] + width / 2)
        return HalfCell(
            side,
            index,
            side.pick(grid.starts[index + 1] - 1, grid.starts[index]),
            span,
            self._flux_on(side, span),
            self._conduction.across(Gap((index, index), middle, width), 1, span),
            self._problem.epsilon / width,
        )

    def _flux_on(self, side: Side, span: Span) -> Flux:
        """The flux on one side. With a continuous quantity, the state on the interface may lie
        outside the range of the cells, so the flux is analysed from the empty state to the full."""
        stretch_flux = self._problem.stretch_fluxes[side.pick(*self._stretches)]
        if self._quantity is None:
            return flux_of(side.pick(stretch_flux.right, stretch_flux.left))
        return _flux_between_ends(stretch_flux.stretch, side.opposite, span)

    @cached_property
    def _unknowns(self) -> tuple[Node, Node, Span]:
        """cL and cR as expressions in one unknown, and an interval that holds that unknown. Under
        vanishing viscosity the unknown is cL = cR, and with a continuous quantity it is cL + cR."""
        if self._quantity is None:
            lo, hi = self.halves[0].span  # A forced inlet can drive c past all the cells' states.
            return _UNKNOWN, _UNKNOWN, (lo - (hi - lo), hi + (hi - lo))
        # cL and cR are piecewise linear in their sum. `step` looks up a piecewise constant table.
        totals, left, right = self._quantity.curve
        breaks = totals[1:-1]
        offset = _UNKNOWN - step(breaks, totals[:-1], _UNKNOWN)
        on_left, on_right = (
            step(breaks, states[:-1], _UNKNOWN)
            + offset * step(breaks, np.diff(states) / np.diff(totals), _UNKNOWN)
            for states in (left, right)
        )
        return on_left, on_right, (float(totals[0]), float(totals[-1]))

    def flux(self, a: Term, b: Term) -> Node:
        """The total flux just right of the interface."""
        on_left, on_right, (lo, hi) = self._unknowns
        left, right = self.halves[0].carried(a, on_left), self.halves[1].carried(b, on_right)
        if (inflow := self._problem.feed(self._stretches[0])) is not None:
            left = left + inflow
        guess = a + b if self._quantity else 0.5 * (a + b)  # It estimates cL + cR, or else c.
        solution = root(
            lambda c: substitute(right - left, {_UNKNOWN: c}), data(lo), data(hi), guess
        )
        # At the root the two fluxes agree but for its rounding error, so the one that depends less
        # on the unknown is returned. A side that is empty, or has d = 0, then passes exactly 0.
        is_flatter = -derivative(left, _UNKNOWN) < derivative(right, _UNKNOWN)
        return substitute(as_node(where(is_flatter, left, right)), {_UNKNOWN: solution})

    def conductances(self, half: HalfCell, span: Span, slopes: Slopes) -> Array:
        """The largest and the typical derivative of the diffusive flux with respect to the state
        of this half's cell. Of the viscous part ε/h, with h = dx/2, the term `Viscosity` has
        already counted ε/dx, so only the other half is added."""
        largest, mean = half.conductors.conductances(span, slopes)[:, 0]
        viscous = half.viscosity / 2 / slopes(np.linspace(*span, 65)).min()
        return np.array([self._shares[half.side] * largest + viscous, mean / 2])

    @cached_property
    def _shares(self) -> dict[Side, float]:
        """For each side, the largest fraction of a change in its half cell's flux that shows in the
        flux through the interface. The state on the interface moves, and absorbs the rest.

        As for two resistors in series, the fraction is k_other/(k_own + k_other), where k is d/h
        and k_other also includes |F'|. For pure diffusion between equal cells it is 1/2, as on
        any other face. With a continuous quantity, the upper bound 1 is used.
        """
        if self._quantity is not None:
            return dict.fromkeys(Side, 1.0)
        u, shares = np.linspace(*self.halves[0].span, 1025), {}
        for own, other in (self.halves, reversed(self.halves)):
            flux = self._problem.stretches[other.stretch].survey
            speeds = np.nan_to_num(np.abs(flux.slope(u[:, None]))).max(axis=1)
            passing = other.conductances_at(u) + speeds
            both = own.conductances_at(u) + passing
            shares[own.side] = float(
                np.divide(passing, both, np.ones_like(u), where=both > 0).max()
            )
        return shares


def _applies(problem: Problem, stretch: int) -> bool:
    """Whether the half-cell rule is used at the right end of a stretch. It does not replace an
    interface flux that the user gives as a formula. Nor, if only one side diffuses, does it replace
    a connection other than vanishing viscosity or a continuous quantity."""
    if not (problem.interfaces_beside(stretch)[1] and allows_half_cells(problem, stretch)):
        return False
    request = problem.requests[stretch]
    if request.quantity is not None:
        return request.quantity.diffuses
    is_viscous = request.table.type == VANISHING_VISCOSITY or problem.diffuses_across(stretch)
    return is_viscous and not typed_at(problem, stretch)


@lru_cache(maxsize=2)
def half_cells(problem: Problem, grid: Grid) -> dict[int, HalfCells]:
    """The rule at the right end of each stretch where it applies."""
    stretches = range(len(grid.counts)) if problem.equation.diffusion else ()
    return {
        index: HalfCells(problem, grid, index) for index in stretches if _applies(problem, index)
    }
