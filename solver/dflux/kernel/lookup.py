"""Tables in compiled code: finding a row in a few operations, however many rows there are."""

import numpy as np

from dflux.arrays import Array
from dflux.formula.tree import Node, Term, apply, data, maximum, minimum, rewrite, where

_MOST_BUCKETS = 2**22


def pick(table: Array, index: Term) -> Node:
    """`table[index]`, where the index is rounded towards 0."""
    return apply("pick", data(np.ascontiguousarray(table, float)), index)


def _row(breaks: Array, argument: Node) -> Term:
    """How many breaks are at or below the argument.

    Even buckets narrow the choice to the breaks in one of them, and bisection does the rest.
    There are enough buckets that one step of it serves all but very uneven tables.
    """
    start, span = breaks[0], breaks[-1] - breaks[0]
    for count in (max(1, min(len(breaks) * finer, _MOST_BUCKETS)) for finer in (2, 8, 32)):
        density = count / span if span else 0.0
        owners = np.minimum((breaks - start) * density, count).astype(np.intp)
        if (crowd := int(np.bincount(owners).max())) == 1:
            break
    # In this order, min and max turn a NaN into a bucket that exists.
    bucket = maximum(minimum((argument - data(start)) * data(density), data(count)), 0.0)
    row: Term = pick(np.searchsorted(owners, np.arange(count + 1)).astype(float), bucket)
    padded = np.append(breaks, np.full(2 * crowd, np.nan))  # no argument is past a NaN
    for bit in reversed(range(crowd.bit_length())):
        row = where(pick(padded[2**bit - 1 :], row) <= argument, row + 2.0**bit, row)
    return row


def with_picks(trees: tuple[Node, ...]) -> tuple[Node, ...]:
    """The trees, with each `step` node written in operations that the compiler has."""
    rows: dict[tuple[int, Node], Term] = {}
    picks: dict[tuple[int, int, Node], Node] = {}

    def rule(node: Node) -> Node:
        if node.op != "step":
            return node
        (breaks, values), (argument,) = node.value, node.args
        if not len(breaks):
            return data(float(values[0]))
        if (key := (id(breaks), argument)) not in rows:
            rows[key] = _row(breaks, argument)
        if (whole := (id(values), *key)) not in picks:
            table = tables.setdefault(id(values), data(np.ascontiguousarray(values)))
            picks[whole] = apply("pick", table, rows[key])
        return picks[whole]

    tables: dict[int, Node] = {}
    return tuple(rewrite(tree, rule) for tree in trees)
