"""Formulas that are right on paper and fail in floating point, rewritten so that they work."""

from __future__ import annotations

from collections.abc import Callable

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
    where,
)

Values = Callable[[Node], Callable[[Array], Array]]  # a tree, as a function to (states, rows)


def with_clamped_bases(tree: Node, values: Values) -> Node:
    """Roots and fractional powers of 0 where their base is negative, as 1 - 0.8 - 0.2 is."""

    def clamped(node: Node) -> Node:
        if node.op not in ("sqrt", "^") or "u" not in node.args[0].names:
            return node
        base, *exponent = node.args
        if exponent and not (values(exponent[0])(np.array([0.37])) % 1).any():
            return node
        return apply(node.op, maximum(base, 0.0), *exponent)

    return rewrite(tree, clamped)


def removable_sides(
    flux: Callable[[Array], Array], at: float, scale: float
) -> list[tuple[float, bool]]:
    """For each side of the state `at` on which the slope has a limit: a signed distance over
    which the flux is as good as straight, and whether it tends to 0."""
    found = []
    for side in (-1, 1):
        steps = side * scale * 10.0 ** -np.arange(1, 13)
        near, far = flux(at + steps), flux(at + 2 * steps)
        with np.errstate(all="ignore"):
            slopes = (far - near) / steps[:, None]
            change = np.abs(np.diff(slopes, axis=0)).max(axis=1)
            size = np.fmax.accumulate(np.fmax(np.abs(slopes), np.abs(near) / scale).max(axis=1))
            settled = np.flatnonzero((change <= 1e-3 * size[:-1]) & np.isfinite(change))
        if (settled := settled[settled >= 3]).size:
            best = settled[0]
            while best + 1 < len(change) and change[best + 1] < change[best]:  # until rounding
                best += 1
            limit = np.abs(2 * near[best] - far[best]).max()
            found.append((float(steps[best]), bool(limit <= 1e-2 * size[best] * abs(steps[best]))))
    return found


def bridged(tree: Node, at: float, sides: list[tuple[float, bool]]) -> Node:
    """The tree with a chord in its place beside `at`, where it is 0/0 or 0 times infinity.
    A value at the point alone would not do: the quotient underflows or cancels near it."""
    result = tree
    for step, vanishes in sides:
        near, far = (_folded(substitute(tree, {U: data(at + k * step)})) for k in (1, 2))
        limit = ZERO if vanishes else 2 * near - far
        share = (U - data(at)) * data(1 / step)
        result = as_node(where((share >= 0) & (share < 1), limit + share * (near - limit), result))
    return result


def _folded(tree: Node) -> Node:
    return tree if tree.names else data(float(Function(tree, ())()))
