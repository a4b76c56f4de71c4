"""The solution c of r(c) = 0 within a bracket, as an operation of a tree.

r must not fall as c grows, but it may be flat, or have kinks and jumps. The search is Newton's
method, kept safe by bisection: a Newton step is taken if it stays between the nearest states at
which r is known to be negative and positive, and is no longer than an allowance that each such
step halves. So the search always ends, and takes a few steps where r is smooth.

One iteration is itself a set of trees. NumPy and machine code both repeat those, cell by cell
until that cell has finished, and so agree bit for bit.
"""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from dflux.arrays import EPS
from dflux.formula.calculus import derivative
from dflux.formula.tree import (
    CONDITIONS,
    UNKNOWN,
    Node,
    Residual,
    Term,
    apply,
    as_node,
    largest,
    maximum,
    minimum,
    name,
    numeric,
    placeholder,
    root_node,
    substitute,
    where,
)

_CONVERGED = 2.0**-44  # a Newton step this short, relative to c, is the last

_serial_numbers = itertools.count()


def root(residual: Callable[[Node], Term], lo: Term, hi: Term, guess: Term | None = None) -> Node:
    """The c in [lo, hi] at which `residual(c)` passes 0, to rounding error.

    It is lo if the residual is positive throughout, hi if it is negative throughout, and NaN if
    the search meets a c at which it is undefined. The search starts from `guess`, or else from
    the middle of the bracket.
    """
    unknown = _new_unknown()
    value = numeric(residual(unknown))
    start = 0.5 * (lo + hi) if guess is None else maximum(lo, minimum(hi, guess))
    bracket = numeric(lo), numeric(hi), numeric(start)
    return _closed(unknown, value, derivative(value, unknown), bracket)


def with_residual(node: Node, change: Callable[[Node], Node]) -> Node:
    """The root `node`, with `change` applied to the trees of its residual and its slope."""
    unknown = _new_unknown()
    value, slope = (change(substitute(tree, node.value.at(unknown, node))) for tree in node.value)
    return _closed(unknown, value, slope, node.args[:3])


def _new_unknown() -> Node:
    """A name that no other root has, so that one can be built inside the residual of another."""
    return name(f"unknown {next(_serial_numbers)}")


def _closed(unknown: Node, value: Node, slope: Node, bracket: tuple[Node, ...]) -> Node:
    """All that does not depend on the unknown becomes an argument, and so is computed once."""

    def is_fixed(node: Node) -> bool:
        return unknown.value not in node.names and node.op not in CONDITIONS

    arguments = dict.fromkeys([*largest(value, is_fixed), *largest(slope, is_fixed)])
    inside = {part: placeholder(index) for index, part in enumerate(arguments)}
    inside[unknown] = UNKNOWN
    residual = Residual(substitute(value, inside), substitute(slope, inside))
    return root_node(residual, (*bracket, *arguments))


class SearchState(NamedTuple):
    """c: the state to try next. below, above: the nearest states at which the residual has been
    found negative and positive. allowance: the longest Newton step that may be taken."""

    c: Node
    below: Node
    above: Node
    allowance: Node


class RootSearch(NamedTuple):
    """The trees of a search. `inputs` stand in them for the arguments of the root.

    It starts in the state `first`. An iteration leads from STATE to `following`, whose c is the
    root if `finished` holds.
    """

    inputs: list[Node]
    first: SearchState
    following: SearchState
    finished: Node


STATE = SearchState(UNKNOWN, name("below"), name("above"), name("allowance"))
_LO, _HI, _START = name("lo"), name("hi"), name("start")


def search_for(node: Node) -> RootSearch:
    return _search(node.value, len(node.args) - 3)


@lru_cache(maxsize=256)
def _search(residual: Residual, arguments: int) -> RootSearch:
    c, r = STATE.c, residual.value
    below, above = where(r < 0, c, STATE.below), where(r > 0, c, STATE.above)
    a, b = maximum(below, _LO), minimum(above, _HI)
    resolution = 2 * EPS * maximum(apply("abs", _LO), apply("abs", _HI))

    step = r / residual.slope
    # A step past an end that has not been tried goes to that end, which may be the answer.
    newton = as_node(maximum(a, minimum(b, c - step)))
    short = (apply("abs", newton - c) <= STATE.allowance) & (STATE.allowance > resolution)
    safe = (newton > below) & (newton < above) & short
    converged = (apply("abs", step) <= _CONVERGED * apply("abs", c)) & (residual.slope < math.inf)
    following = where(apply("or", safe, converged), newton, 0.5 * (a + b))

    goes_on = apply("abs", r) > 0  # which is false for NaN too, and c - r then passes that on
    return RootSearch(
        inputs=[_LO, _HI, _START, *map(placeholder, range(arguments))],
        first=SearchState(_START, as_node(-math.inf), as_node(math.inf), 8 * (_HI - _LO)),
        following=SearchState(
            as_node(where(goes_on, following, c - r)),
            as_node(below),
            as_node(above),
            as_node(where(safe, 0.5 * STATE.allowance, STATE.allowance)),
        ),
        finished=apply("or", converged, apply("not", goes_on & (b - a > resolution))),
    )
