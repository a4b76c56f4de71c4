"""Which connection a grid scheme converges to, as its numerical flux at an interface shows.

A monotone scheme selects the pair A|B that it keeps as it is. It lets more than their own flux pass
between any tighter pair, and less between any looser one. If it keeps no such pair, it selects the
optimal connection.
"""

from collections.abc import Callable

import numpy as np

from dflux.arrays import Array
from dflux.connections.flux_pair import FluxPair
from dflux.connections.interface import Interface
from dflux.discrete.face_table import sampled
from dflux.discrete.scheme_in_place import scheme_at
from dflux.discrete.step_limit import StepLimit
from dflux.flux.roots import bisect
from dflux.flux.shape import Shape
from dflux.flux.trees import flux_of
from dflux.formula.tree import T, Term
from dflux.problem.equation import telling_points
from dflux.problem.typed import typed_at
from dflux.schemes import godunov
from dflux.schemes.typed import U_LEFT, U_RIGHT

NumericalFlux = Callable[[Array, Array], Array]

_SAME = 1e-6  # of the fluxes' size: two connections that are this close are one
_STATES = 513  # that are tried on each side, where there is no (A,B) pair
_SENTENCES = 8  # at most


def selected_level(limit: StepLimit, index: int, t: float = 0.0) -> float | None:
    """The flux F̄ of the connection that the scheme selects, if the range holds one."""
    problem = limit.problem
    interface = problem.all_interfaces[index]
    is_ramp = index in problem.ramps and problem.feed(index) is None
    if interface.level is None or is_ramp:
        return None
    if problem.diffuses_across(index):  # on a fine grid, that outweighs any numerical flux
        return (
            interface.level if isinstance(interface.level, float) else interface.flux_pair.viscous
        )
    return _kept_flux(interface.flux_pair, _across(limit, index, t))


def other_level(flux_pair: FluxPair, first: float, second: float) -> bool:
    """Whether two values of F̄ belong to different connections."""
    return abs(first - second) > _SAME * flux_pair.scale


def other_connections(limit: StepLimit) -> list[str]:
    """A sentence for each interface at which a typed flux does not select the config's solution."""
    problem, sentences = limit.problem, []
    for index, interface in enumerate(problem.all_interfaces):
        if not typed_at(problem, index) or problem.diffuses_across(index):
            continue
        if interface.level is not None:
            sentences += _other_pair(limit, index, interface)
        elif not interface.schedule and _passes_another_flux(limit, index, interface):
            sentences.append(
                f"At x = {interface.at:g} the scheme selects another solution than the config's "
                f"({interface.description})."
            )
    return sentences[:_SENTENCES]


def _on_numbers(limit: StepLimit, flux: Term, t: float, capacity: float = 1.0) -> NumericalFlux:
    function = sampled(flux, limit.monotonicity.speed if limit.monotonicity else limit.speed, t)
    return lambda a, b: function(a, b, limit.ratio / capacity)


def _across(limit: StepLimit, index: int, t: float) -> NumericalFlux:
    """The scheme's flux between the states beside an interface."""
    problem = limit.problem
    interface, scheme = problem.all_interfaces[index], scheme_at(problem, index)
    if not scheme.staggered:
        first = limit.grid.starts[index + 1]
        beside = problem.equation.capacities(limit.grid).take([first - 1, first], mode="wrap")
        return _on_numbers(limit, interface.flux_between(U_LEFT, U_RIGHT, scheme), t, beside.min())
    g, f = interface.flux_pair.g, interface.flux_pair.f
    left, right = (_on_numbers(limit, scheme.plain(flux_of(q), U_LEFT, U_RIGHT), t) for q in (g, f))

    def at_rest(a: Array, b: Array) -> Array:
        """The staggered cell on the interface settles where as much leaves it as arrives."""
        shape, a, b = a.shape, a.ravel(), b.ravel()
        lowest, highest = np.full(a.shape, min(g.lo, f.lo)), np.array(max(g.hi, f.hi))
        _, c = bisect(lambda c: left(a, c) > right(c, b), lowest, highest)
        return left(a, c).reshape(shape)

    return at_rest


def _states_carrying(q: Shape, fluxes: Array, theta: float, end: float, sign: int) -> Array:
    """Those between a flux's turning point and an end of its range."""
    wanted = fluxes.ravel()
    _, found = bisect(
        lambda u: sign * (q.value(u) - wanted) > 0, np.full(wanted.shape, theta), np.array(end)
    )
    return found.reshape(fluxes.shape)


def _kept_flux(flux_pair: FluxPair, across: NumericalFlux) -> float | None:
    assert flux_pair.orientation
    sign = flux_pair.orientation.sign
    sides = list(zip((flux_pair.g, flux_pair.f), flux_pair.thetas, flux_pair.far_ends))

    def surplus(fluxes: Array) -> Array:
        a, b = (_states_carrying(q, fluxes, theta, end, sign) for q, theta, end in sides)
        return sign * (across(a, b) - fluxes)

    tightest, optimal = np.array([flux_pair.tightest]), np.array([flux_pair.optimal])
    no_choice = sign * (flux_pair.optimal - flux_pair.tightest) < -flux_pair.slack
    if no_choice or surplus(optimal)[0] >= -1e-13 * flux_pair.scale:
        return flux_pair.optimal
    if surplus(tightest)[0] < -flux_pair.slack:
        return None
    found, _ = bisect(lambda fluxes: surplus(fluxes) > 0, tightest, optimal)
    return float(f"{found[0]:.14g}")


def _other_pair(limit: StepLimit, index: int, interface: Interface) -> list[str]:
    """A sentence for the first time at which the scheme selects another (A,B) pair, if any."""
    flux_pair, formula = interface.flux_pair, typed_at(limit.problem, index)
    assert formula and interface.level is not None
    end = limit.problem.settings.time.end
    times = telling_points(formula.tree + interface.level, T, 0, end)[::3].tolist()
    for t in [0.0] if interface.schedule else times:
        asked = float(sampled(interface.level, 0, t)(0, 0, 0))
        found = selected_level(limit, index, t)
        if found is None or other_level(flux_pair, found, asked):
            when = f" and t = {t:.6g}" if len(times) > 1 or interface.timed else ""
            own = "none inside the range" if found is None else _in_words(flux_pair, found)
            return [
                f"At x = {interface.at:g}{when} the scheme selects another connection than the "
                f"config's: {own}, and not {_in_words(flux_pair, asked)}."
            ]
    return []


def _in_words(flux_pair: FluxPair, flux: float) -> str:
    a, b = flux_pair.pair(flux)
    if a is None or b is None:
        return f"flux {flux:.6g}"
    return f"(A, B) = ({a:.6g}, {b:.6g}) with flux {flux:.6g}"


def _passes_another_flux(limit: StepLimit, index: int, interface: Interface) -> bool:
    """For fluxes of any shape. In the long run, the flux from a to b is the greatest over all
    c and d of the least of G_g(a, c), H(c, d) and G_f(d, b), here found on a grid of states."""
    g, f = interface.flux_pair.g, interface.flux_pair.f
    c, d = (np.union1d(np.linspace(q.lo, q.hi, _STATES), q.turning_points) for q in (g, f))
    passed = _across(limit, index, 0.0)(c[:, None], d)
    left, right = (
        _on_numbers(limit, godunov.plain(flux_of(q), U_LEFT, U_RIGHT), 0.0) for q in (g, f)
    )
    tolerance = max(np.abs(np.diff(passed, axis=axis)).max() for axis in (0, 1))
    tolerance += max(q.speed * (q.hi - q.lo) for q in (g, f)) / (_STATES - 1)
    for a in np.linspace(g.lo, g.hi, 17).tolist():
        offered = np.minimum(left(np.array(a), c)[:, None], passed).max(axis=0)
        for b in np.linspace(f.lo, f.hi, 17).tolist():
            found = np.minimum(offered, right(d, np.array(b))).max()
            if abs(found - interface.flux_between(a, b)) > tolerance:
                return True
    return False
