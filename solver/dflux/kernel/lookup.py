"""Tables in compiled code: finding a row in a few operations, however many rows there are."""

import numpy as np

from dflux.arrays import Array
from dflux.formula.root import with_residual
from dflux.formula.tree import Node, Term, apply, data, maximum, minimum, rewrite, walk, where

_MOST_BUCKETS = 2**22


class _Rows:
    """Builds an expression for the number of sorted `breaks` that are at or below an argument.

    The span of the breaks is cut into equal buckets. The argument's bucket is computed directly,
    and a binary search finishes within it. There are enough buckets that a single comparison
    suffices, except for very unevenly spaced tables.
    """

    def __init__(self, breaks: Array) -> None:
        start, span = breaks[0], breaks[-1] - breaks[0]
        for buckets_per_break in (2, 8, 32):
            count = max(1, min(len(breaks) * buckets_per_break, _MOST_BUCKETS))
            density = count / span if span else 0.0
            owners = np.minimum((breaks - start) * density, count).astype(np.intp)
            crowds = np.bincount(owners, minlength=count + 1)
            if (crowd := int(crowds.max())) == 1:
                break
        self._start, self._density, self._count = data(start), data(density), data(count)
        self._firsts = data(np.cumsum(crowds, dtype=float) - crowds)
        padded = np.append(breaks, np.full(2 * crowd, np.nan))  # no argument is past a NaN
        strides = [2**bit for bit in reversed(range(crowd.bit_length()))]
        self._trials = [(stride, data(padded[stride - 1 :])) for stride in strides]

    def __call__(self, argument: Node) -> Term:
        # In this order, min and max turn a NaN into a bucket that exists.
        bucket = maximum(minimum((argument - self._start) * self._density, self._count), 0.0)
        row: Term = apply("pick", self._firsts, bucket)
        for stride, breaks in self._trials:
            row = where(apply("pick", breaks, row) <= argument, row + float(stride), row)
        return row


def has_tables(*trees: Node) -> bool:
    return any(
        node.op == "step" or (node.op == "root" and has_tables(*node.value))
        for node in walk(*trees)
    )


def with_picks(trees: tuple[Node, ...]) -> tuple[Node, ...]:
    """Rewrite each `step` node (a piecewise constant table) as a computed row number and a "pick",
    which reads an array at that index, rounded towards 0. All uses of a table share the same nodes,
    so that the code generator can reuse a lookup from the previous face."""
    finders: dict[int, _Rows] = {}
    tables: dict[int, Node] = {}
    rows: dict[tuple[int, Node], Term] = {}  # the columns of a table share them

    def rule(node: Node) -> Node:
        if node.op == "root" and has_tables(*node.value):
            return with_residual(node, lambda tree: rewrite(tree, rule))
        if node.op != "step":
            return node
        (breaks, values), (argument,) = node.value, node.args
        if id(values) not in tables:
            tables[id(values)] = data(np.ascontiguousarray(values))
        if not len(breaks):
            return data(float(values[0]))
        if id(breaks) not in finders:
            finders[id(breaks)] = _Rows(breaks)
        if (id(breaks), argument) not in rows:
            rows[id(breaks), argument] = finders[id(breaks)](argument)
        return apply("pick", tables[id(values)], rows[id(breaks), argument])

    return tuple(rewrite(tree, rule) for tree in trees)
