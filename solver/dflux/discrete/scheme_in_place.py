"""The numerical fluxes of the chosen scheme, specialised to one stretch or to one interface.

A stretch is the part of the domain between two neighbouring interfaces or ends. A typed formula is
a numerical flux that the user wrote in the config. Here it replaces the scheme's own flux, and its
names (F, theta, A, B and so on) are given their values.

q is the flux within a stretch, and g and f are the fluxes on the left and on the right of an
interface. a and b are the states on the left and on the right of a face. A flux is a bell if it has
a single maximum, and of convex type if it has a single minimum; θ is the state at that extremum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dflux.connections.flux_pair import FluxPair
from dflux.connections.interface import ConnectionKind, Interface
from dflux.discrete.face_table import sampled
from dflux.errors import fault
from dflux.flux.branches import FluxKind
from dflux.flux.shape import Shape
from dflux.flux.trees import flux_of
from dflux.formula.evaluate import Function
from dflux.formula.tree import (
    Node,
    Term,
    X,
    as_node,
    data,
    maximum,
    minimum,
    parts_in,
    substitute,
)
from dflux.problem.problem import Problem
from dflux.problem.typed import Typed, typed_at, typed_on
from dflux.ranges.stretch_flux import StretchFlux
from dflux.schemes import godunov, typed
from dflux.schemes.flux import Flux, Orientation
from dflux.schemes.scheme import Scheme
from dflux.schemes.typed import U_LEFT, U_RIGHT

# The most inflection points that a scheme's `smooth` flux is given. Each adds a test at every face.
_MOST_INFLECTIONS = 16


@dataclass(frozen=True, kw_only=True)
class _FluxWithInnerSlope(Flux):
    """A flux whose derivative is evaluated at u clipped to the interval `within`. That interval
    lies just inside the range of states, so an end of the range gets the one-sided derivative."""

    within: tuple[Term, Term]

    def slope(self, u: Term) -> Node:
        return super().slope(minimum(maximum(u, self.within[0]), self.within[1]))


def _with_inner_slope(q: Flux, shape: Shape) -> Flux:
    """Return q, changed to use one-sided derivatives at the ends of the range if q' jumps at an end
    or the formula may fail just beyond one."""
    ends = np.array([shape.lo, shape.hi])
    within = ends + shape.gap * np.array([1, -1])
    jumps = np.abs(shape.slope(ends) - shape.slope(within)).max()
    if not shape.fragile and jumps <= 1e-6 * shape.speed:
        return q
    return _FluxWithInnerSlope(**vars(q), within=(data(within[0]), data(within[1])))


def scheme_on(problem: Problem, stretch: int) -> Scheme:
    """The scheme for the faces within a stretch. Its two-point flux `plain` is the user's formula
    if there is one; else the scheme's `smooth` variant, where that applies; else the usual one."""
    scheme, stretch_flux = problem.scheme, problem.stretch_fluxes[stretch]
    if formula := typed_on(problem, stretch):
        return replace(scheme, plain=_typed_plain(formula, stretch_flux))
    steepest = _inflection_points(stretch_flux) if scheme.smooth and not problem.smoothing else None
    if scheme.smooth is None or steepest is None:
        return scheme
    smooth = partial(scheme.smooth, [*map(data, steepest)])
    return replace(
        scheme, plain=lambda q, a, b: smooth(_with_inner_slope(q, stretch_flux.left), a, b)
    )


def _inflection_points(stretch_flux: StretchFlux) -> list[float] | None:
    """The inflection points of F in u, at which F_u has its interior extrema. None if F has a kink,
    if it has inflection points and depends on x or t, or if it has too many of them."""
    shape = stretch_flux.left
    if shape.kinks or stretch_flux.right.kinks:
        return None
    if stretch_flux.stretch.symbols:
        return None if stretch_flux.inflections else []
    found = shape.knots[1:-1][shape.bends[:-1] != shape.bends[1:]]
    return found.tolist() if len(found) <= _MOST_INFLECTIONS else None


def _theta(q: Flux, shape: Shape, orientation: Orientation | None, key: str) -> Term:
    """The value of θ in the user's formula, with q regarded as having this `orientation`.

    A monotone flux can be regarded as either type. If it increases, θ is the upper end of the range
    for a bell and the lower end for convex type; if it decreases, the reverse.
    """
    if not q.unimodal:
        raise fault(key, "the flux has several extrema, and so no theta; write it without")
    return q.theta if orientation in (None, q.orientation) else data(shape.theta(orientation))


def _intended_orientation(
    formula: Callable[[Orientation], Term], exact: Term, g: Shape, f: Shape
) -> Orientation:
    """Decide whether the user's formula was written for bells or for fluxes of convex type.

    Monotone fluxes g and f fit both types, but θ differs between the two. The formula is evaluated
    both ways on 9 by 9 pairs of states, and the type that comes closer to Godunov's flux, `exact`,
    is returned.
    """
    speed, x = max(g.speed, f.speed) or 1.0, data(g.origin.x if g.origin else 0.0)
    places = dict.fromkeys(typed.PLACES, x)
    a, b = np.linspace(g.lo, g.hi, 9)[:, None], np.linspace(f.lo, f.hi, 9)

    def miss(orientation: Orientation) -> tuple[int, float]:
        """At how many pairs the formula is undefined, and its distance at the others."""
        tree = substitute(as_node(formula(orientation)) - exact, places)
        distances = np.abs(sampled(tree, speed, 0.0)(a, b, 0.5 / speed))
        return int(np.isnan(distances).sum()), float(np.nansum(distances))

    return min(Orientation, key=miss)


def _typed_plain(formula: Typed, stretch_flux: StretchFlux) -> Callable[[Flux, Term, Term], Term]:
    """Turn the user's formula into the numerical flux H(q, a, b) within a stretch."""
    shape, names = stretch_flux.left, formula.tree.names

    def plain(orientation: Orientation | None, q: Flux, a: Term, b: Term) -> Term:
        values = {U_LEFT: a, U_RIGHT: b}
        # If a or b is not read from a cell (it is a boundary value, or a sample state in a test of
        # the scheme), there is no next cell. Extrapolate by a constant: uLL = a, or uRR = b.
        if "u" not in as_node(a).names:
            values |= {typed.U_FAR_LEFT: a, typed.X_FAR_LEFT: typed.X_LEFT}
        if "u" not in as_node(b).names:
            values |= {typed.U_FAR_RIGHT: b, typed.X_FAR_RIGHT: typed.X_RIGHT}
        if "theta" in names:
            values[typed.THETA] = _theta(q, shape, orientation, formula.key)
        return typed.filled(
            formula.tree, {"F": _with_inner_slope(q, shape) if "dF" in names else q}, values
        )

    if stretch_flux.kind is not FluxKind.MONOTONE or "theta" not in names:
        return partial(plain, None)
    faces = flux_of(shape), U_LEFT, U_RIGHT
    meant = _intended_orientation(
        lambda each: plain(each, *faces), godunov.plain(*faces), shape, shape
    )
    return partial(plain, meant)


def scheme_at(problem: Problem, stretch: int) -> Scheme:
    """The scheme for the interface at the right end of a stretch.

    If the user gave an interface formula, it replaces every kind of interface flux. Otherwise a
    scheme that is not upwind takes Godunov's flux as its `plain` flux here.
    """
    scheme, interface = problem.scheme, problem.all_interfaces[stretch]
    if not (formula := typed_at(problem, stretch)):
        return scheme if scheme.upwind else replace(scheme, plain=godunov.plain)
    across = _typed_across(_with_interface_positions(formula, problem, stretch), interface)

    def without_level(g: Flux, f: Flux, _: object, a: Term, b: Term) -> Term:
        return across(g, f, None, a, b)

    return replace(
        scheme,
        plain=lambda g, a, b: across(g, g, None, a, b),
        connected=across,
        viscous=without_level,
        through=without_level,
    )


def _with_interface_positions(formula: Typed, problem: Problem, stretch: int) -> Typed:
    """The formula with x, and the positions on either side of the face, fixed at the interface.
    Raises a config error if it uses a coefficient that jumps there without naming a side."""
    before, after = (problem.stretches[i % len(problem.stretches)] for i in (stretch, stretch + 1))
    left, right = float(before.ends[1]), float(after.ends[0])
    near = [left, right, (before.lo + before.hi) / 2, (after.lo + after.hi) / 2]
    for part in parts_in("x", formula.tree):
        values = Function(part, [X])(np.array(near))
        if not abs(values[0] - values[1]) <= 1e-9 * np.fmax.reduce(np.abs(values)):
            raise fault(
                formula.key,
                f"it uses a coefficient that jumps at x = {before.hi:g}; say which side is meant, "
                "as in left(K) or right(K), or put it in a function that is called on uL or uR",
            )
    places = {X: data(left), typed.X_LEFT: data(left), typed.X_RIGHT: data(right)}
    return formula._replace(tree=substitute(formula.tree, places))


def _typed_across(
    formula: Typed, interface: Interface
) -> Callable[[Flux, Flux, Term | None, Term, Term], Term]:
    """Turn the user's formula into the interface flux H(g, f, level, a, b). In the formula, (A, B)
    is the connection, and `level` is its flux g(A) = f(B)."""
    (key, tree), own = formula, interface.flux_pair

    def across(
        orientation: Orientation | None, g: Flux, f: Flux, level: Term | None, a: Term, b: Term
    ) -> Term:
        pair = (None, None) if interface.timed else interface.pair
        # The formula was written for the other type of flux, so use that type's optimal connection.
        if orientation not in (None, own.orientation):
            other = FluxPair(own.g, own.f, orientation)
            level, pair = data(other.optimal), other.pair(other.optimal)
        values = {U_LEFT: a, U_RIGHT: b}
        for leaf, q, shape in ((typed.THETA_G, g, own.g), (typed.THETA_F, f, own.f)):
            if leaf.value in tree.names:
                values[leaf] = _theta(q, shape, orientation, key)
        states = [None if u is None else data(u) for u in pair]
        for leaf, value in zip((typed.STATE_A, typed.STATE_B, typed.LEVEL), (*states, level)):
            if value is not None:
                values[leaf] = value
            elif leaf.value in tree.names:
                fixed = "fixed " if interface.timed else ""
                raise fault(
                    key,
                    f"it uses {leaf.value}, and the connection in force ({interface}) has no "
                    f"{fixed}{leaf.value}; write it without, or remove {key}",
                )
        return typed.filled(
            tree, {"g": _with_inner_slope(g, own.g), "f": _with_inner_slope(f, own.f)}, values
        )

    is_chosen = interface.kind is ConnectionKind.CHOSEN
    # The type needs guessing only if g and f both increase or both decrease, and the connection has
    # a level that is constant in time and was not chosen by the user.
    if not own.one_way or is_chosen or interface.timed or interface.level is None:
        return partial(across, None)
    faces = *own.trees(), interface.level, U_LEFT, U_RIGHT
    meant = _intended_orientation(
        lambda each: across(each, *faces), godunov.connected(*faces), own.g, own.f
    )
    return partial(across, meant)
