"""Parting what x alone decides from the rest of a tree, so that it can be averaged over cells.

A tree is cut into summands, and each summand into a factor in x and a rest:

    where(x < 1, 2*x*u, t)  =  where(x < 1, 2*x, 0) * u  +  where(not x < 1, 1, 0) * t
"""

from dflux.arrays import Array
from dflux.formula.tree import ONE, ZERO, Node, apply, as_node, where


def _product(op: str, a: Node, b: Node) -> Node:
    if b is ONE:
        return a
    return b if a is ONE and op == "*" else apply(op, a, b)


def factors(tree: Node) -> tuple[Node, Node]:
    """A tree in x alone and a rest, whose product is `tree`. The rest may still hold x."""
    if "x" not in tree.names:
        return ONE, tree
    if tree.names == {"x"}:
        return tree, ONE
    if tree.op in ("*", "/"):
        (factor, rest), (other_factor, other_rest) = map(factors, tree.args)
        return _product(tree.op, factor, other_factor), _product(tree.op, rest, other_rest)
    if tree.op == "neg":
        factor, rest = factors(tree.args[0])
        return factor, -rest
    if tree.op == "where" and tree.args[2] is ZERO:
        factor, rest = factors(tree.args[1])
        conditions = [tree.args[0]]
        while conditions:
            condition = conditions.pop()
            if condition.names == {"x"}:
                factor = apply("where", condition, factor, ZERO)
            elif condition.op == "and":
                conditions += condition.args
            else:
                rest = apply("where", condition, rest, ZERO)
        return factor, rest
    return ONE, tree


def summands(tree: Node) -> list[Node]:
    """Trees that add up to `tree`, and that `factors` may be able to part."""
    if "x" not in tree.names or tree.names == {"x"}:
        return [tree] if tree is not ZERO else []
    # A table is a step function plus corrections within its rows. Their jumps cancel, so they must
    # be averaged together.
    is_table = tree.op == "+" and tree.args[0].op == "step" and tree.args[0].names == tree.names
    if tree.op in ("+", "-") and not is_table:
        first, second = map(summands, tree.args)
        return first + [each if tree.op == "+" else -each for each in second]
    if tree.op == "where" and (tree.args[0].names == {"x"} or tree.args[2] is ZERO):
        test, then, otherwise = tree.args
        cases = (test, then), (apply("not", test), otherwise)
        return [apply("where", holds, each, ZERO) for holds, arm in cases for each in summands(arm)]
    return [tree]


def weighted(weight: Node, rest: Node, values: Array) -> Node:
    """weight * rest, where `weight` takes these `values`. Where it is 0 the rest does not count,
    and may be undefined: it may be the other arm of a where()."""
    if values.all():
        return weight * rest
    return as_node(where(apply("abs", weight) > 0, weight * rest, 0.0))
