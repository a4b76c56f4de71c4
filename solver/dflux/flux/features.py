"""Finds narrow features of a formula, which equally spaced samples would miss.

A narrow peak, a window or a steep front lies around the zero of some subexpression, as
exp(-((x - 0.2 - t)/w)²) lies around that of x - 0.2 - t. Those subexpressions vary slowly, so their
zeros are easy to find, and samples that cluster towards them resolve a feature of any width.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array
from dflux.flux.roots import bisect
from dflux.formula.calculus import derivative, switches
from dflux.formula.evaluate import Function
from dflux.formula.tree import ZERO, Node, X, data, substitute, walk

# These are the operations whose zeros are searched for. A "name" is a bare variable.
_CHANGE_SIGN = ("name", "+", "-", "sin", "cos", "log")
_MOST_PARTS = 32
# A subexpression with more zeros oscillates, and equally spaced samples show it as well as any.
_MOST_ZEROS = 512


def _parts(tree: Node, variable: Node) -> list[Node]:
    """The expressions in `variable` whose zeros may mark a narrow feature of the tree."""
    found = []
    for switch in switches(tree, variable):
        # A switch is an operation such as `min` or `<`, which changes branch at its thresholds.
        if switch.thresholds is not None:
            found += [switch.argument - data(float(each)) for each in switch.thresholds[:8]]
            # A narrow window can open around an extremum of the argument, as in sin(x) > 0.999.
            found.append(derivative(switch.argument, variable))
    found += [node for node in walk(tree) if node.op in _CHANGE_SIGN]
    varying = [part for part in found if part is not ZERO and variable.value in part.names]
    return list(dict.fromkeys(varying))[:_MOST_PARTS]


def paths(tree: Node) -> list[Node]:
    """The positions, as formulas in t, along which a narrow feature in x may travel. Each is the
    zero of a subexpression that is linear in x, as 0.2 + t is for x - 0.2 - t."""
    found = []
    for part in _parts(tree, X):
        slope = derivative(part, X)
        is_linear = slope is not ZERO and "x" not in slope.names and not switches(part, X)
        if part.names == {"x", "t"} and is_linear:
            found.append(-substitute(part, {X: ZERO}) / slope)
    return found


def features(
    tree: Node, variable: Node, span: tuple[float, float], others: Mapping[Node, Array]
) -> tuple[Array, NDArray[np.intp]]:
    """The values of `variable` within `span` at which the tree may have a narrow feature.

    `others` gives the remaining variables as arrays of one length, and the search is made for each
    index into them. The second result holds the index at which each value was found.
    """
    samples = np.linspace(*span, 257)
    places, columns = [np.empty(0)], [np.empty(0, np.intp)]
    for part in _parts(tree, variable):
        value = Function(part, [variable, *others])
        positive = value(samples[:, None], *others.values()) > 0
        row, column = np.nonzero(positive[1:] != positive[:-1])
        if 0 < len(row) <= _MOST_ZEROS:
            own, sign = [each[column] for each in others.values()], positive[row, column]
            zeros = bisect(
                lambda at: (value(at, *own) > 0) == sign,  # noqa: B023
                samples[row],
                samples[row + 1],
            )
            places.append(zeros[1])
            columns.append(column)
    return np.concatenate(places), np.concatenate(columns)


def crowding(places: Array, span: tuple[float, float], per_octave: int) -> Array:
    """For each place, a row of points that approach it geometrically from both sides. Their
    distances fall from 2⁻⁶ to about 2⁻³² of the span, with `per_octave` points in each halving."""
    distances = (span[1] - span[0]) * 2.0 ** -np.arange(6, 32, 1 / per_octave)
    return np.clip(places[:, None] + np.concatenate([-distances, [0], distances]), *span)
