"""Brute force on a formula: bisection, the points where it changes branch, and cell means."""

from collections.abc import Callable

import numpy as np

from dflux.arrays import EPS, Array, Mask
from dflux.formula.calculus import Switch, switches
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, U, X, apply, numeric, walk

_SAMPLES = 2**12 + 1
_MOST_SWITCHES = 2**17  # more than these are taken for rounding noise
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def bisect(holds: Callable[[Array], Mask], inside: Array, outside: Array) -> Array:
    """The last points, on the way from `inside` to `outside`, at which a condition holds."""
    for _ in range(60):
        middle = 0.5 * (inside + outside)
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside


def highest_between(value: Callable[[Array], Array], lo: Array, hi: Array) -> Array:
    """Where a function with one peak between each `lo` and `hi` has it. `value` is given a column
    of states for each of those intervals."""
    shares, columns = np.linspace(0, 1, 17)[:, None], np.arange(len(lo))
    for _ in range(16):
        states = lo + shares * (hi - lo)
        best = np.nan_to_num(value(states), nan=-np.inf).argmax(axis=0)
        lo = states[np.maximum(best - 1, 0), columns]
        hi = states[np.minimum(best + 1, len(shares) - 1), columns]
    return states[best, columns]


def switch_points(tree: Node, variable: Node, lo: float, hi: float) -> Array:
    """Where a condition, kink or table in this one variable changes branch, in order.

    Nested switches are searched from the inside out, and the points found become samples for the
    outer ones. So the condition |x - 0.5| < 1e-9 is found even if no uniform sample satisfies it.
    """
    samples, found = np.linspace(lo, hi, _SAMPLES), np.empty(0)
    for switch in switches(tree, variable):
        if switch.argument.names == variable.names:  # It depends on no other variable.
            before, after = _changes_of_branch(switch, variable, samples)
            samples = np.unique(np.concatenate([samples, before, after]))
            found = np.union1d(found, after)
    return found[(lo < found) & (found < hi)]


def possible_peaks(tree: Node, lo: float, hi: float) -> Array:
    """The first few zeros of each sum or difference in x, such as x - 0.2. A smooth peak or dip
    that is too narrow for even samples is typed around such a zero."""
    sums = [node for node in walk(numeric(tree)) if node.op in ("+", "-") and node.names == {"x"}]
    zeros = [switch_points(apply("<", each, 0.0), X, lo, hi)[:8] for each in sums[:8]]
    return np.unique(np.concatenate([[], *zeros]))


def possible_full_states(tree: Node, lo: float, hi: float) -> Array:
    """For a formula in u, the zeros of each sum or difference within a denominator. A fractional
    flow is full at one of them, where the mobility of the second phase vanishes."""
    denominators = [node.args[1] for node in walk(tree) if node.op == "/"]
    sums = [node for node in walk(*denominators) if node.op in ("+", "-") and node.names == {"u"}]
    zeros = [switch_points(apply("<=", each, 0.0), U, lo, hi) for each in sums[:16]]
    return np.unique(np.concatenate([[], *zeros]))


def _changes_of_branch(switch: Switch, variable: Node, samples: Array) -> tuple[Array, Array]:
    """The points just before and just after each change that the samples enclose."""
    if switch.argument is variable and switch.thresholds is not None:
        # The thresholds are values of the variable itself, so no search is needed.
        thresholds = switch.thresholds
        thresholds = thresholds[(samples[0] < thresholds) & (thresholds < samples[-1])]
        return np.nextafter(thresholds, -np.inf), thresholds
    argument = Function(switch.argument, [variable])
    resolution = 4 * EPS * np.abs(samples[[0, -1]]).max()
    points = samples[None]
    while True:
        changes = np.diff(switch.branch(np.nan_to_num(argument(points)))) != 0
        before, after = points[:, :-1][changes], points[:, 1:][changes]
        if len(before) > _MOST_SWITCHES:
            return np.empty(0), np.empty(0)
        if not (after - before > resolution).any():
            return before, after
        points = np.linspace(before, after, 17, axis=1)


def jumps_of(tree: Node, variable: Node, lo: float, hi: float) -> tuple[Array, Array]:
    """Where a formula in one variable jumps, and by what share of its largest value."""
    points = switch_points(tree, variable, lo, hi)
    value, nudge = Function(numeric(tree), [variable]), 64 * EPS * max(abs(lo), abs(hi))
    before, after = value(points - nudge), value(points + nudge)
    size = np.fmax.reduce(np.abs([*before, *after, *value(np.linspace(lo, hi, 65)), 1e-300]))
    shares = np.abs(after - before) / size
    return points[shares > 1e-4], shares[shares > 1e-4]


def extent_of(tree: Node, variable: Node, lo: float, hi: float) -> list[float]:
    """The least and the greatest value of a formula in one variable, if it has any. It is sampled
    evenly, and once in every piece, however thin."""
    cuts = np.concatenate([[lo], switch_points(tree, variable, lo, hi), [hi]])
    samples = np.append(np.linspace(lo, hi, _SAMPLES), 0.5 * (cuts[:-1] + cuts[1:]))
    if variable is X:
        samples = np.append(samples, possible_peaks(tree, lo, hi))
    values = Function(numeric(tree), [variable])(samples)
    values = values[np.isfinite(values)]
    return [float(values.min()), float(values.max())] if values.size else []


def gauss_rule(cuts: Array) -> tuple[Array, Array]:
    """Points and weights, with a row of three for each interval between the cuts."""
    halves = np.diff(cuts)[:, None] / 2
    return cuts[:-1, None] + halves * (1 + _GAUSS_POINTS), halves * _GAUSS_WEIGHTS
