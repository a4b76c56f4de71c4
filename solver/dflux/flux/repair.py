"""Formulas that are right on paper and fail in floating point, rewritten so that they work."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import (
    ZERO,
    Node,
    U,
    apply,
    as_node,
    data,
    maximum,
    rewrite,
    substitute,
    walk,
    where,
)

# A formula at some states, for a few positions and times: in shape (states, samples).
Sampled = Callable[[Array], Array]

# An arbitrary state, at which an exponent that depends on u is unlikely to be an integer.
_ANY_STATE = np.array([0.37])


def with_clamped_bases(tree: Node, sampled: Callable[[Node], Sampled]) -> Node:
    """The tree with each base of a root or a fractional power kept at 0 or more. At the end of
    the range a base can round below 0, as 1 - 0.8 - 0.2 does. `sampled` evaluates an exponent."""

    def clamped(node: Node) -> Node:
        if node.op not in ("sqrt", "^") or "u" not in node.args[0].names:
            return node
        if node.op == "sqrt":
            return apply("sqrt", maximum(node.args[0], 0.0))
        base, exponent = node.args
        is_fractional = (sampled(exponent)(_ANY_STATE) % 1).any()
        return apply("^", maximum(base, 0.0), exponent) if is_fractional else node

    return rewrite(tree, clamped)


def with_signs_defined(tree: Node) -> Node:
    """The tree with each sign that is typed as a/|a| or |a|/a set to 0 where a is 0."""

    def defined(node: Node) -> Node:
        if node.op != "/" or "u" not in node.args[1].names:
            return node
        numerator, denominator = node.args
        if denominator.op == "abs" or apply("abs", denominator) in walk(numerator):
            return as_node(where(apply("==", denominator, 0.0), 0.0, node))
        return node

    return rewrite(tree, defined)


class Chord(NamedTuple):
    """A line that replaces the flux on one side of a removable singularity, over the signed
    `distance` from it. `vanishes` says whether the flux tends to 0 at the singularity."""

    distance: float
    vanishes: bool


def without_singularity(tree: Node, at: float, chords: list[Chord]) -> Node:
    """The formula, replaced by the linear `chords` next to the state `at`, where it is 0/0 or 0
    times infinity. Defining it at that point alone would not do, since the quotient underflows or
    cancels nearby."""
    result = tree
    for distance, vanishes in chords:
        near, far = _at_state(tree, at + distance), _at_state(tree, at + 2 * distance)
        limit = ZERO if vanishes else 2 * near - far
        share = (U - data(at)) * data(1 / distance)
        result = as_node(where((share >= 0) & (share < 1), limit + share * (near - limit), result))
    return result


def _at_state(tree: Node, u: float) -> Node:
    there = substitute(tree, {U: data(u)})
    return there if there.names else data(float(Function(there, ())()))


def chords_beside(flux: Sampled, at: float, scale: float) -> list[Chord]:
    """A `Chord` for each side of the state `at` on which F_u has a limit. `scale` is a typical
    state."""
    distances = scale * 10.0 ** -np.arange(1, 13)
    found = _chord(flux, at, -distances, scale), _chord(flux, at, distances, scale)
    return [chord for chord in found if chord]


def _chord(flux: Sampled, at: float, distances: Array, scale: float) -> Chord | None:
    """The chord at the one of the shrinking `distances` at which the difference quotients of the
    flux have converged best, or None if they do not converge."""
    near, far = flux(at + distances), flux(at + 2 * distances)
    with np.errstate(all="ignore"):
        slopes = (far - near) / distances[:, None]
        changes = np.abs(np.diff(slopes, axis=0)).max(axis=1)
        sizes = np.fmax.accumulate(np.fmax(np.abs(slopes), np.abs(near) / scale).max(axis=1))
        settled = (changes <= 1e-3 * sizes[:-1]) & np.isfinite(changes)
    settled[:3] = False  # So far away, the slope may be steady by chance.
    if not settled.any():
        return None
    best = int(np.argmax(settled))
    # Go closer for as long as that helps, which is until rounding error takes over.
    while best + 1 < len(changes) and changes[best + 1] < changes[best]:
        best += 1
    limit = np.abs(2 * near[best] - far[best]).max()
    return Chord(float(distances[best]), bool(limit <= 1e-2 * sizes[best] * abs(distances[best])))
