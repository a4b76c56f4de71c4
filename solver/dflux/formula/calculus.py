"""Derivatives of a tree, and the places where it changes branch."""

from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.formula.tree import (
    CONDITIONS,
    ONE,
    ZERO,
    Node,
    apply,
    number,
    placeholder,
    substitute,
    walk,
)

SWITCHING = CONDITIONS | {"floor", "step"}  # the operations that are piecewise constant
_AT_ZERO = np.zeros(1)
_FLAT = 1e-100  # a root's slope stays below the reciprocal of this, so that products stay finite


def _sum(a: Node, b: Node) -> Node:
    if a is ZERO:
        return b
    return a if b is ZERO else a + b


def _negative(a: Node) -> Node:
    return ZERO if a is ZERO else -a


def _product(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return ZERO
    return b if a is ONE else a if b is ONE else a * b


def _branch(condition: Node, a: Node, b: Node) -> Node:
    return a if a is b else apply("where", condition, a, b)


def _implicit_slope(node: Node, slopes: list[Node], finite: bool) -> Node:
    """The slope -r_p p'/r_c of the root c of r(c, p) = 0. It is taken as 0 where r is flat in c,
    and is that of an end of the bracket where the root is held there."""
    here = node.value.at(node, node)
    change = ZERO
    for index, slope in enumerate(slopes[3:]):
        if slope is not ZERO:
            by_argument = derivative(node.value.value, placeholder(index), finite)
            change = _sum(change, _product(substitute(by_argument, here), slope))
    r, r_c = (substitute(tree, here) for tree in node.value)
    steep = r_c > _FLAT * apply("abs", change)
    inside = ZERO if change is ZERO else _branch(steep, -change / r_c, ZERO)
    lo, hi = node.args[:2]
    below_hi = _branch((node >= hi) & (r < 0), slopes[1], inside)
    return _branch((node <= lo) & (r > 0), slopes[0], below_hi)


def _chain_rule(node: Node, slopes: list[Node], finite: bool) -> Node:
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]

    def off_zero(value: Node) -> Node:
        return _branch(apply("==", value, 0.0), number(_FLAT), value) if finite else value

    match node.op:
        case "+":
            return _sum(da, db)
        case "-":
            return _sum(da, _negative(db))
        case "neg":
            return _negative(da)
        case "*":
            return _sum(_product(da, b), _product(a, db))
        case "/":
            return _sum(da, _negative(_product(node, db))) / b
        case "^":
            by_base = _product(b * apply("^", off_zero(a), b - 1), da)
            return _sum(by_base, _product(node * apply("log", a), db))
        case "min":
            return _branch(a < b, da, db)
        case "max":
            return _branch(a < b, db, da)
        case "where":
            return _branch(a, slopes[1], db)
        case "abs":
            return _branch(a < 0, -da, da)
        case "sqrt":
            return da / (2 * off_zero(node))
        case "exp":
            return _product(node, da)
        case "log":
            return da / a
        case "sin":
            return _product(apply("cos", a), da)
        case "cos":
            return _product(-apply("sin", a), da)
        case "tan":
            return _product(1 + node * node, da)
        case "tanh":
            return _product(1 - node * node, da)
        case "root":
            return _implicit_slope(node, slopes, finite)
    return ZERO  # conditions, floor and step are piecewise constant


def derivative(tree: Node, variable: Node, finite: bool = False) -> Node:
    """The derivative away from kinks and jumps. It is `ZERO` for a piecewise constant tree.

    With `finite`, the infinite slope of a square root or a power at 0 is replaced by a huge one.
    The slope of u √u at 0 is then 0, where the product rule would give 0 times infinity.
    """
    slopes: dict[Node, Node] = {}
    for node in walk(tree):
        inner = [slopes[arg] for arg in node.args]
        if all(slope is ZERO for slope in inner):
            slopes[node] = ONE if node is variable else ZERO
        else:
            slopes[node] = _chain_rule(node, inner, finite)
    return slopes[tree]


class Switch(NamedTuple):
    """`node` changes branch where `argument` crosses one of the `thresholds`. If `thresholds` is
    None, as for floor, every whole number is a threshold.

    A threshold belongs to the branch above it, or if `closed` to the one below."""

    node: Node
    argument: Node
    thresholds: Array | None
    closed: bool = False

    @property
    def key(self) -> tuple[Node, int, bool]:
        """Equal for switches that change together, as the steps of one table do."""
        return self.argument, id(self.thresholds), self.closed

    def branch(self, argument: Array) -> Array:
        """The number of the branch, which grows with the argument."""
        if self.thresholds is None:
            return np.floor(argument)
        rows = self.thresholds.searchsorted(argument, "left" if self.closed else "right")
        return np.asarray(rows, float)

    def threshold(self, branch: Array) -> Array:
        """Where `branch` starts."""
        return branch if self.thresholds is None else self.thresholds[branch.astype(int) - 1]


def switches(tree: Node, variable: Node) -> list[Switch]:
    """All that may give `tree` a kink or a jump in `variable`, the inner ones first."""
    found: dict[tuple[Node, int, bool], Switch] = {}
    for node in walk(tree):
        if variable.value not in node.names:
            continue
        if node.op in ("<", "<=", "==", "!=", "min", "max"):
            switch = Switch(node, node.args[0] - node.args[1], _AT_ZERO, node.op == "<=")
        elif node.op in ("abs", "floor"):
            switch = Switch(node, node.args[0], _AT_ZERO if node.op == "abs" else None)
        elif node.op == "step":
            switch = Switch(node, node.args[0], node.value[0])
        else:
            continue
        found.setdefault(switch.key, switch)
    return list(found.values())
