"""The two fluxes at an interface, and the (A,B) connections that they admit.

For bells, a connection is a pair of states with g(A) = f(B) = F̄, where A lies at or above the
maximum of g and B at or below that of f (AMG Definition 2.3). The optimal one has the largest F̄,
which is the smaller of the two capacities.

A bell is a flux with one maximum, and a flux of convex type has one minimum. The range of a flux is
the interval of states that the solution can take. AMG and BTK are papers, which are listed in
docs/mathematics/references.md. `all_waves_leave` is true of a monotone flux whose waves all run
away from the interface.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dflux.flux.branches import FluxKind
from dflux.flux.shape import Shape
from dflux.flux.signs import sign_changes
from dflux.flux.trees import TurnTerms, flux_of, tree_flux
from dflux.formula.tree import U, data, substitute
from dflux.schemes.flux import Flux, Orientation
from dflux.sides import Side

LEVEL_TOLERANCE = 1e-9  # relative

Pair = tuple[float | None, float | None]


class FormulaExtremum(NamedTuple):
    """The state at which a bell is largest, or a flux of convex type least, and the flux there.

    If the formula has no such extremum, `turns` is False and `state` is the outermost one sampled.
    `flux` is then close to the asymptote, or too large to limit anything.
    """

    state: float
    flux: float
    turns: bool


def extremum_of_formula(q: Shape, orientation: Orientation) -> FormulaExtremum:
    """For a flux that is monotone on its range, the nearest extremum of its formula beyond it."""
    outline = q.outline  # the formula, sampled wherever it is defined
    turns = outline.turns[outline.maxima == orientation.sign]  # a bell's maxima, or else minima
    if q.theta(orientation) == q.hi:
        state = float(turns[turns > q.lo].min(initial=outline.u[-1]))
    else:
        state = float(turns[turns < q.hi].max(initial=outline.u[0]))
    return FormulaExtremum(state, outline.at(state), state in outline.stops)


class FluxPair:
    """The flux g on the left of an interface and f on its right.

    orientation: whether they are bells or of convex type, or None if they have no (A,B)
        connections. Two monotone fluxes can be taken either way, and get the `preferred` one.

    A flux that is monotone on its range may still have an extremum outside it. On the sides listed
    in `by_formula`, that extremum sets the capacity. On the others, only the range is considered.
    Either way, a fractional flow gains no capacity from beyond its `residual_states`.
    """

    def __init__(
        self,
        g: Shape,
        f: Shape,
        preferred: Orientation,
        by_formula: Iterable[Side] = (),
        residual_states: Mapping[Side, tuple[float, float]] | None = None,
    ) -> None:
        self.g, self.f = g, f
        self.scale = max(g.scale, f.scale)
        kinds = {g.kind, f.kind}
        self.orientation: Orientation | None = None
        if FluxKind.MANY not in kinds and kinds != {FluxKind.BELL, FluxKind.CONVEX}:
            self.orientation = g.kind.orientation or f.kind.orientation or preferred
        self._beyond_range = {
            side: extremum_of_formula(self.on(side), self._type) for side in by_formula
        }
        if self.orientation and not self.one_way:
            for side, (empty, full) in (residual_states or {}).items():
                self._keep_extremum_within(side, empty, full)

    def _keep_extremum_within(self, side: Side, empty: float, full: float) -> None:
        """With an odd Corey exponent, the formula is monotone through a residual state. That state
        then takes the place of the extremum, or the connection would drain a dry rock."""
        q = self.on(side)
        if q.turning_points:
            return
        beyond = self._beyond_range.get(side)
        extremum = beyond.state if beyond else q.theta(self._type)
        if not empty - q.gap <= extremum <= full + q.gap:
            state = empty if extremum < empty else full
            self._beyond_range[side] = FormulaExtremum(state, q.at(state), turns=True)

    @property
    def _type(self) -> Orientation:
        """The orientation. Only code that knows that the pair has (A,B) connections may ask."""
        assert self.orientation
        return self.orientation

    def on(self, side: Side) -> Shape:
        return side.pick(self.g, self.f)

    @cached_property
    def _difference(self) -> tuple[list[float], float]:
        """The states at which f - g changes sign, and its sign below the first of them. That sign
        is 0 if f = g throughout."""
        g, f = self.g, self.f
        points = np.union1d(g.samples, f.samples)
        # Between two crossings that lie close together, f - g has an extremum.
        extrema, _ = sign_changes(lambda u: f.slope(u) - g.slope(u), points, max(g.speed, f.speed))
        points = np.union1d(points, extrema)
        roots, first_sign = sign_changes(lambda u: f.value(u) - g.value(u), points, self.scale)
        return roots.tolist(), first_sign

    @property
    def crossings(self) -> list[float]:
        return self._difference[0]

    @property
    def identical(self) -> bool:
        return self._difference[1] == 0

    @property
    def crossing_condition(self) -> bool:
        """Whether every state at which f < g lies below every state at which f > g (BTK (1.10))."""
        roots, first_sign = self._difference
        return not roots or (len(roots) == 1 and first_sign < 0)

    @property
    def one_way(self) -> bool:
        """Whether g and f both increase or both decrease, so that the upwind state alone sets the
        interface flux."""
        g, f = self.g, self.f
        return not (g.turning_points or f.turning_points) and g.rises_first == f.rises_first

    def capacity(self, side: Side) -> float:
        """The most that the flux on this side can carry."""
        if side in self._beyond_range:
            return self._beyond_range[side].flux
        return self.on(side).at(self.on(side).theta(self._type))

    @cached_property
    def optimal(self) -> float:
        """F̄ of the optimal connection."""
        return self._type.tighter(self.capacity(Side.LEFT), self.capacity(Side.RIGHT))

    @cached_property
    def tightest(self) -> float:
        """The most restrictive F̄ for which both A and B lie in the ranges."""
        end_of_g, end_of_f = self.far_ends
        fluxes = self.g.at(end_of_g), self.f.at(end_of_f)
        return max(fluxes) if self._type is Orientation.BELL else min(fluxes)

    @property
    def viscous(self) -> float:
        """F̄ of the connection that vanishing viscosity selects."""
        return self.optimal if self.undercompressive is None else self.g.at(self.undercompressive)

    @property
    def slack(self) -> float:
        """Two values of F̄ that are this close count as one."""
        return LEVEL_TOLERANCE * abs(self.optimal) + 1e-14 * self.scale

    @cached_property
    def thetas(self) -> tuple[float, float]:
        """The turning points θ of g and f. For a monotone flux, θ is the end of the range at which
        a bell is largest. If its formula is followed beyond the range and never turns, θ is the
        first state from that end onwards that carries the optimal F̄."""
        return self._theta(Side.LEFT), self._theta(Side.RIGHT)

    def _theta(self, side: Side) -> float:
        q, beyond = self.on(side), self._beyond_range.get(side)
        if beyond is None:
            return q.theta(self._type)
        if beyond.turns:
            return beyond.state
        state = self._towards_extremum(side, self.optimal)
        return beyond.state if state is None else state

    @property
    def far_ends(self) -> tuple[float, float]:
        """The ends of the ranges on the branches of A and of B."""
        if self._type is Orientation.BELL:
            return self.g.hi, self.f.lo
        return self.g.lo, self.f.hi

    @cached_property
    def undercompressive(self) -> float | None:
        """The crossing at which g falls and f rises, if there is one."""
        theta_g, theta_f = self.thetas
        low, high = (theta_g, theta_f) if self._type is Orientation.BELL else (theta_f, theta_g)
        return next((u for u in self.crossings if low < u < high), None)

    @property
    def sides_limited_by_range(self) -> list[Side]:
        """The sides on which the optimal F̄ is the flux at an end of the range, rather than at a
        turning point, so that a wider range could change it."""
        return [
            side
            for side in Side
            if self.on(side).all_waves_leave(side)
            and side not in self._beyond_range
            and self.capacity(side) == self.optimal
        ]

    def pair(self, level: float) -> Pair:
        """(A, B) of the connection whose flux is `level`. A state that cannot be found is None."""
        return self._state(Side.LEFT, level), self._state(Side.RIGHT, level)

    def _state(self, side: Side, level: float) -> float | None:
        """The state A (on the left) or B (on the right) whose flux is `level`, or None."""
        q, theta, far_end = self.on(side), side.pick(*self.thetas), side.pick(*self.far_ends)
        beyond = self._beyond_range.get(side)
        if abs(level - q.at(theta)) <= q.noise:
            # The level is the flux at θ. No state attains it if it is only an asymptote.
            is_asymptote = beyond and not beyond.turns and theta == beyond.state
            return None if is_asymptote else theta
        if beyond and not q.all_waves_leave(side):
            # On the range, waves run towards the interface. A and B lie on the branch on which they
            # run away from it, which starts at the turning point outside the range.
            last = q.outline.u[-1] if theta >= q.hi - q.gap else q.outline.u[0]
            return q.outline.reach(theta, last, level, -self._type.sign) if beyond.turns else None
        near_end = q.theta(self._type)
        if beyond and self._type.sign * (level - q.at(near_end)) > q.noise:
            return self._towards_extremum(side, level)
        low, high = sorted((q.at(near_end), q.at(far_end)))
        if not low - self.slack <= level <= high + self.slack:
            return None
        return q.root(min(max(level, low), high), near_end, far_end)

    def _towards_extremum(self, side: Side, level: float) -> float | None:
        """The first state that carries `level`, going from the end of the range towards the
        formula's extremum. None if there is none."""
        q, sign = self.on(side), self._type.sign
        state = q.outline.reach(q.theta(self._type), self._beyond_range[side].state, level, sign)
        return None if state is None or sign * (level - q.at(state)) > self.slack else state

    def trees(self) -> tuple[Flux, Flux]:
        """g and f as functions of expression trees, from which grid schemes build their fluxes."""
        return self._tree(Side.LEFT), self._tree(Side.RIGHT)

    def _tree(self, side: Side) -> Flux:
        q = self.on(side)
        if side not in self._beyond_range:
            return flux_of(q, self.orientation)
        # A user's formula for the interface flux may evaluate q at θ, A and B, so the tree must be
        # valid on an interval that includes them.
        theta, state = side.pick(*self.thetas), self._state(side, self.optimal)
        states = [q.lo, q.hi, theta, theta if state is None else state]
        turns = [data(theta)] if self._beyond_range[side].turns else []
        turning = TurnTerms(turns, self._type, q.rises_first)
        span = min(states), max(states)
        return tree_flux(lambda u: substitute(q.tree, {U: u}), q, turning, span)
