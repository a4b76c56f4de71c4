"""Parting what x alone decides from the rest of a tree."""

from dflux.formula.tree import ONE, ZERO, Node, apply


def _product(op: str, a: Node, b: Node) -> Node:
    return a if b is ONE else b if a is ONE and op == "*" else apply(op, a, b)


def factors(tree: Node) -> tuple[Node, Node]:
    """A tree in x alone and a rest, whose product is `tree`. The rest may still hold x."""
    if "x" not in tree.names:
        return ONE, tree
    if tree.names == {"x"}:
        return tree, ONE
    if tree.op in ("*", "/"):
        (k, rest), (other_k, other_rest) = map(factors, tree.args)
        return _product(tree.op, k, other_k), _product(tree.op, rest, other_rest)
    if tree.op == "neg":
        k, rest = factors(tree.args[0])
        return k, -rest
    if tree.op == "where" and tree.args[2] is ZERO:
        condition, (k, rest) = tree.args[0], factors(tree.args[1])
        tests = [condition]
        while tests:
            if (test := tests.pop()).op == "and" and test.names != {"x"}:
                tests += test.args
            elif test.names == {"x"}:
                k = apply("where", test, k, ZERO)
            else:
                rest = apply("where", test, rest, ZERO)
        return k, rest
    return ONE, tree


def summands(tree: Node) -> list[Node]:
    """Trees that add up to `tree`, and that `factors` may be able to part."""
    if "x" not in tree.names or tree.names == {"x"}:
        return [tree] if tree is not ZERO else []
    if tree.op in ("+", "-"):
        first, second = map(summands, tree.args)
        return first + [each if tree.op == "+" else -each for each in second]
    if tree.op == "where" and (tree.args[0].names == {"x"} or tree.args[2] is ZERO):
        test, then, otherwise = tree.args
        cases = (test, then), (apply("not", test), otherwise)
        return [apply("where", holds, each, ZERO) for holds, arm in cases for each in summands(arm)]
    return [tree]
