"""The expression tree that formulas, profiles and numerical fluxes are all made of.

Equal expressions are one object, so a common subexpression is computed once. Arithmetic on
nodes builds larger trees, and `minimum`, `maximum` and `where` take nodes or plain numbers:
a formula written with them serves NumPy, the compiled kernel and scalar code alike.
"""

import functools
import weakref
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dflux.arrays import Array

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "min": np.minimum,
    "max": np.maximum,
    "where": np.where,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "floor": np.floor,
}
LOGICAL = frozenset({"and", "or", "not"})
CONDITIONS = LOGICAL | {"<", "<=", "==", "!="}
_NO_NAMES: frozenset[str] = frozenset()


class Node:
    """An operation on `args`, or a leaf.

    The leaves are "number" (a literal), "name" (a variable) and "data" (a value that may
    change without changing the generated code). "step" is a piecewise constant function of
    its argument, and "cell" is its argument's entry `value` cells along the grid. "root" solves
    an equation: see `Residual`.
    """

    __slots__ = ("__weakref__", "args", "names", "op", "programs", "value")
    __array_ufunc__ = None  # a NumPy scalar on the left defers to the methods below

    def __init__(self, op: str, args: tuple[Node, ...] = (), value: Any = None) -> None:
        self.op, self.args, self.value = op, args, value
        names = frozenset([value]) if op == "name" else _NO_NAMES
        for arg in args:
            names = arg.names if names <= arg.names else names | arg.names
        self.names: frozenset[str] = names
        self.programs: dict[Any, Any] | None = None  # what `evaluate` has made of it

    def __add__(self, other: Term) -> Node:
        return apply("+", self, other)

    def __radd__(self, other: Term) -> Node:
        return apply("+", other, self)

    def __sub__(self, other: Term) -> Node:
        return apply("-", self, other)

    def __rsub__(self, other: Term) -> Node:
        return apply("-", other, self)

    def __mul__(self, other: Term) -> Node:
        return apply("*", self, other)

    def __rmul__(self, other: Term) -> Node:
        return apply("*", other, self)

    def __truediv__(self, other: Term) -> Node:
        return apply("/", self, other)

    def __rtruediv__(self, other: Term) -> Node:
        return apply("/", other, self)

    def __neg__(self) -> Node:
        return apply("neg", self)

    def __lt__(self, other: Term) -> Node:
        return apply("<", self, other)

    def __le__(self, other: Term) -> Node:
        return apply("<=", self, other)

    def __gt__(self, other: Term) -> Node:
        return apply("<", other, self)

    def __ge__(self, other: Term) -> Node:
        return apply("<=", other, self)

    def __and__(self, other: Term) -> Node:
        return apply("and", self, other)

    def __rand__(self, other: Term) -> Node:
        return apply("and", other, self)

    def __bool__(self) -> bool:
        raise TypeError("a tree has no truth value; use where()")


type Term = Node | float

# A WeakValueDictionary would do, but takes as long as all the rest of building a node.
_interned: dict[tuple[Any, ...], weakref.ref[Node]] = {}


def _intern(op: str, args: tuple[Node, ...] = (), value: Any = None, label: Any = None) -> Node:
    """The one node with these parts, which is built if it does not exist yet. `label` replaces
    `value` in the lookup, as it must for a value that cannot be hashed."""
    key = (op, label or value, *map(id, args))
    if (known := _interned.get(key)) and (node := known()) is not None:
        return node
    node = Node(op, args, value)
    _interned[key] = weakref.ref(node, functools.partial(_interned.pop, key))
    return node


def number(value: float) -> Node:
    return _intern("number", value=float(value) + 0.0)


def name(text: str) -> Node:
    return _intern("name", value=text)


def data(value: float | Array) -> Node:
    return Node("data", value=value)


def parameter(word: str, value: float) -> Node:
    """The "data" leaf for the parameter named `word`. The same name and value always give the same
    node, so the cases of a sweep share the trees that have not changed."""
    return _intern("data", value=value, label=(word, value.hex()))


def cell(source: Node, offset: int) -> Node:
    return _intern("cell", (source,), offset)


def step(breaks: Array, values: Array, argument: Node | None = None) -> Node:
    """The function of `argument`, or of x, that is `values[i]` on `[breaks[i-1], breaks[i])`."""
    table = np.asarray(breaks, float), np.asarray(values, float)
    argument = X if argument is None else numeric(argument)
    return _intern("step", (argument,), table, tuple(map(id, table)))


U, X, T = name("u"), name("x"), name("t")
ZERO, ONE = number(0), number(1)


UNKNOWN = name("the unknown")


def placeholder(index: int) -> Node:
    return name(f"argument {index}")


class Residual(NamedTuple):
    """The equation that a "root" node solves, and the derivative of its left side by UNKNOWN.

    The node's arguments are the two ends of the bracket, the first guess, and then the values of
    the placeholders in these trees. So `walk` and `substitute` need not look into them.
    """

    value: Node
    slope: Node

    @staticmethod
    def at(c: Node, node: Node) -> dict[Node, Node]:
        """What to substitute in the trees, for the root `node` and the state c."""
        return {UNKNOWN: c} | {placeholder(index): arg for index, arg in enumerate(node.args[3:])}


def root_node(residual: Residual, args: tuple[Node, ...]) -> Node:
    return _intern("root", tuple(map(numeric, args)), residual)


def as_node(term: Term) -> Node:
    return term if isinstance(term, Node) else number(term)


def numeric(term: Term) -> Node:
    """A condition as 0 or 1; any other term as it is."""
    if not isinstance(term, Node):
        return number(term)
    return _intern("where", (term, ONE, ZERO)) if term.op in CONDITIONS else term


def _condition(term: Term) -> Node:
    node = as_node(term)
    return node if node.op in CONDITIONS else apply("!=", node, ZERO)


def apply(op: str, *terms: Term) -> Node:
    """The node `op(terms)`, with literals folded."""
    if op == "where":
        args: tuple[Node, ...] = (_condition(terms[0]), numeric(terms[1]), numeric(terms[2]))
        if args[0].op == "number":
            return args[1] if args[0].value else args[2]
    else:
        args = tuple(map(_condition if op in LOGICAL else numeric, terms))
    if op in ("and", "or") and (args[0].op == "number") != (args[1].op == "number"):
        literal, other = args if args[0].op == "number" else reversed(args)
        decides = bool(literal.value) == (op == "or")
        return literal if decides else other
    # Only operations of one or two arguments can fold here, so this tests all the arguments.
    if args[0].op == args[-1].op == "number":
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*[arg.value for arg in args]))
    return _intern(op, args)


def _extreme(op: str, plain: Callable[[Any], float], terms: tuple[Term, ...]) -> Term:
    if any(isinstance(term, Node) for term in terms):
        return functools.reduce(lambda a, b: apply(op, a, b), terms)
    return plain(terms)


def minimum(*terms: Term) -> Term:
    return _extreme("min", min, terms)


def maximum(*terms: Term) -> Term:
    return _extreme("max", max, terms)


def where(condition: Term, then: Term, otherwise: Term) -> Term:
    if isinstance(condition, Node):
        return apply("where", condition, then, otherwise)
    return then if condition else otherwise


def walk(*roots: Node, stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """Each distinct node once, arguments first, without looking below where `stop` holds."""
    order: list[Node] = []
    parents: list[Node] = []
    seen: set[Node] = set()
    pending = [iter(roots)]
    while True:
        for node in pending[-1]:
            if node not in seen:
                seen.add(node)
                if node.args and not (stop and stop(node)):
                    parents.append(node)
                    pending.append(iter(node.args))
                    break
                order.append(node)
        else:
            if not parents:
                return order
            pending.pop()
            order.append(parents.pop())


def with_args(node: Node, args: tuple[Node, ...]) -> Node:
    if args == node.args:
        return node
    if node.op == "step":
        return step(node.value[0], node.value[1], args[0])
    if node.op == "root":
        return root_node(node.value, args)
    return apply(node.op, *args)


def rewrite(root: Node, rule: Callable[[Node], Node]) -> Node:
    """The tree with `rule` applied to every node, from the leaves up."""
    done: dict[Node, Node] = {}
    for node in walk(root):
        done[node] = rule(with_args(node, tuple(map(done.__getitem__, node.args))))
    return done[root]


def substitute(root: Node, replacements: Mapping[Node, Term]) -> Node:
    if not replacements:
        return root
    done = {old: as_node(new) for old, new in replacements.items()}
    for node in walk(root, stop=replacements.__contains__):
        if node not in done:
            done[node] = with_args(node, tuple(map(done.__getitem__, node.args)))
    return done[root]


def largest(root: Node, test: Callable[[Node], bool]) -> list[Node]:
    """The subtrees that pass `test` and lie in no larger one that does."""
    return [node for node in walk(root, stop=test) if test(node)]


def parts_in(word: str, root: Node) -> list[Node]:
    """The largest subtrees that the variable `word` alone decides."""
    return largest(root, lambda node: node.names == {word})


def size(root: Node) -> int:
    """The number of operations in a tree."""
    return sum(node.op in OPERATIONS for node in walk(root))
