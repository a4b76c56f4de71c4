"""Generates the LLVM code of the vectorised loop over a block of cells that share one stencil (a
run). The code depends only on the stencil's expression trees, and not on their numbers."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from dflux.formula.root import STATE, search_for
from dflux.formula.tree import CONDITIONS, Node, U, cell, walk, with_args
from dflux.kernel import abi
from dflux.kernel.elementary import RECIPES, Recipe
from dflux.kernel.lowering import (
    ARRAY,
    FIELD,
    PLANE,
    RATIO,
    SCALAR,
    SIGNAL,
    TABLE,
    is_leaf,
    slot_of,
)
from dflux.kernel.stencil import NET_FLUX, cells_in
from dflux.kernel.vectors import Code, Loop, LoopVariable, Vectors


class LoopKind(NamedTuple):
    """The specification of one loop.

    If `updates` is true, `formulas` are the flux, the scale and optionally the gain (the source).
    The loop writes the updated state to the first output array, or plane, and the gain to the
    second. Otherwise it writes formula k to plane k.
    """

    formulas: tuple[Node, ...]
    updates: bool
    bulk: bool  # whether it serves many cells


_TYPES = {"i": "i64", "d": "double", "I": "i64*", "D": "double*"}
_FOOTER = """}
attributes #0 = { nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512" }
!0 = !{!"branch_weights", i32 100, i32 1}
"""


@lru_cache(maxsize=64)
def source(kinds: Sequence[LoopKind], lanes: int) -> str:
    """The LLVM code of a function with one loop for each of `kinds`; `abi.SWEEP` has its arguments.

    It processes the cells from `start` up to `stop`, given the flux `left` on the face before them,
    and returns the flux on their last face. It works on whole vectors, so it reads and writes up to
    `lanes - 1` entries beyond `stop`.
    """
    code = Code()
    blocks = [code.fresh() for _ in kinds]
    cases = " ".join(f"i64 {index}, label {block}" for index, block in enumerate(blocks))
    code.do(f"switch i64 %kind, label {blocks[0]} [{cases}]")
    for block, kind in zip(blocks, kinds):
        code.begin(block)
        _loop(Vectors(code, lanes if kind.bulk else 1), kind)
    arguments = ", ".join(f"{_TYPES[letter]} %{name}" for name, letter in abi.SWEEP.items())
    header = f"define double @{abi.ENTRY}({arguments}) #0 {{"
    return "\n".join([*sorted(code.declarations), header, *code.lines, _FOOTER])


def _is_worth_carrying(node: Node) -> bool:
    """Whether reusing a value from the previous face is cheaper than recomputing it. It is not for
    a condition, or for a single arithmetic operation on inputs."""
    if node.op == "root" or node.op in RECIPES:
        return True
    return node.op not in CONDITIONS and not all(map(is_leaf, node.args))


def _carried(formulas: Sequence[Node]) -> dict[Node, Node]:
    """The subexpressions whose values can be reused from the previous face.

    Each maps to itself shifted one cell to the right. For example, q(u_j) maps to q(u_{j+1}), whose
    value at the previous face is q(u_j).
    """
    present = set(nodes := walk(*formulas, stop=is_leaf))
    moved = {leaf: cell(leaf.args[0], leaf.value + 1) for leaf in nodes if leaf.op == "cell"}
    for node in nodes:
        if node.op != "cell":
            moved[node] = with_args(node, tuple(moved[arg] for arg in node.args))
    of_states = [node for node in nodes if "u" in node.names and NET_FLUX.value not in node.names]
    ahead = {node: moved[node] for node in of_states if _is_worth_carrying(node)}

    def largest(test: Callable[[Node], bool]) -> dict[Node, Node]:
        return {node: ahead[node] for node in walk(*formulas, stop=test) if test(node)}

    shared = largest(lambda node: ahead.get(node) in present)
    # Prefer larger subexpressions, unless there are more of them. Reusing the whole demand
    # q(min(u_j, θ)), and not just the q(u_j) in it, also saves the comparison u_j < θ.
    wider = largest(lambda node: node in ahead and present >= {*cells_in(ahead[node])})
    return wider if len(wider) <= len(shared) else shared


def _slots(vectors: Vectors, formulas: Sequence[Node]) -> dict[Node, str]:
    """The value of each scalar and signal, and where each array starts."""
    code, found = vectors.code, {}
    for slot in walk(*formulas):
        if slot.op != "name" or slot is U or slot is NET_FLUX:
            continue
        letter, number = slot_of(slot)
        if letter == SCALAR:
            found[slot] = vectors.spread(code.load("%scalars", code.sum("%p", number)))
            continue
        if letter == RATIO:
            found[slot] = vectors.spread(code.load("%signals", "%now"))
            continue
        if letter == PLANE:
            found[slot] = code.add(f"mul i64 %stride, {number}")
            continue
        place = code.load("%places", code.sum("%a", number), "i64")
        shifts = {ARRAY: ["%shift"], TABLE: [], SIGNAL: ["%now"], FIELD: ["%now", "%shift"]}
        found[slot] = code.sum(place, *shifts[letter])
        if letter == SIGNAL:
            found[slot] = vectors.spread(code.load("%signals", found[slot]))
    return found


class _Values:
    """Emits the code that evaluates trees for the vector of cells that starts at `at`.

    known: the LLVM name of each value that is already available.
    carried: the subexpressions that are taken from the previous cell instead of being computed.
        Each has its tree shifted one cell to the right, and the LLVM name of that tree's vector in
        the previous iteration.
    """

    def __init__(self, vectors: Vectors, known: dict[Node, str], at: str) -> None:
        self.vectors, self.known, self.at = vectors, known, at
        self.carried: dict[Node, tuple[Node, str]] = {}

    def of(self, root: Node) -> str:
        for node in walk(root, stop=lambda n: n in self.known or n in self.carried or is_leaf(n)):
            if node not in self.known:
                self.known[node] = self._computed(node)
        return self.known[root]

    def _computed(self, node: Node) -> str:
        vectors = self.vectors
        if node in self.carried:
            ahead, earlier = self.carried[node]
            return vectors.lagged(earlier, self.of(ahead))
        if node.op == "number":
            return vectors.number(node.value)
        if node.op == "cell":
            array = {"u": "%u", PLANE: "%u", ARRAY: "%arrays", FIELD: "%signals"}[slot_of(node)[0]]
            start = self.known.get(node.args[0], 0)
            return vectors.load(array, vectors.code.sum(self.at, start, node.value))
        if node.op in RECIPES:
            return self._first_that_holds(RECIPES[node.op](*node.args))
        args = [self.known[arg] for arg in node.args]
        if node.op == "root":
            return self._root(node, args)
        if node.op == "pick":
            return vectors.pick("%arrays", *args)
        return vectors.operation(node.op, args)

    def _root(self, node: Node, args: list[str]) -> str:
        """Emit the iteration for a `root` node, which runs until all lanes have converged. A lane
        keeps the iterate at which it converged, so its result does not depend on the others."""
        vectors, code, search = self.vectors, self.vectors.code, search_for(node)
        inner = _Values(vectors, dict(zip(search.inputs, args)), self.at)
        first = [inner.of(tree) for tree in search.first]
        state, done = [code.fresh() for _ in STATE], code.fresh()
        inner.known |= zip(STATE, state)

        loop = Loop(code)
        following = [inner.of(tree) for tree in search.following]
        following[0] = vectors.operation("where", [done, state[0], following[0]])
        now_done = vectors.operation("or", [done, inner.of(search.finished)])
        variables = [LoopVariable(vectors.reals, *each) for each in zip(state, first, following)]
        variables.append(LoopVariable(vectors.flags, done, "zeroinitializer", now_done))
        loop.close(vectors.all_hold(now_done), variables)
        return following[0]

    def _first_that_holds(self, recipes: list[Recipe]) -> str:
        """Emit code that gives each lane the value of the first recipe that is valid for it. Later
        recipes are evaluated only if some lane needs them."""
        value, holds = self.of(recipes[0].value), recipes[0].holds
        if holds is None:
            return value
        with self.vectors.unless_all(flags := self.of(holds), value) as values:
            branch = _Values(self.vectors, self.known.copy(), self.at)
            other = branch._first_that_holds(recipes[1:])
            values.append(self.vectors.operation("where", [flags, value, other]))
        return values[-1]


def _loop(vectors: Vectors, kind: LoopKind) -> None:
    """Emit one loop. Each iteration handles one vector of cells, and takes the flux on its first
    left face and the carried subexpressions from the previous iteration. Before the first
    iteration, the carried values are computed for the single cell `start`."""
    code, formulas = vectors.code, kind.formulas
    carried = _carried(formulas) if kind.bulk else {}
    single = Vectors(code, 1)
    first = _Values(single, _slots(single, list(carried)), "%start")
    starts = {node: vectors.spread(single.lane(first.of(node), 0)) for node in carried}
    values = _Values(vectors, _slots(vectors, formulas), code.fresh())
    values.carried = {node: (ahead, code.fresh()) for node, ahead in carried.items()}
    rate, left = vectors.spread(code.load("%signals", "%now")), vectors.spread("%left")
    has_one_scale = kind.updates and formulas[1].op == "name"
    if has_one_scale:
        rate = vectors.operation("*", [rate, values.of(formulas[1])])

    loop, earlier_flux = Loop(code), code.fresh()
    flux = values.of(formulas[0])
    if kind.updates or any(NET_FLUX.value in formula.names for formula in formulas):
        values.known[NET_FLUX] = vectors.operation("-", [flux, vectors.lagged(earlier_flux, flux)])
    results = [values.of(formula) for formula in formulas]
    handed = [(name, starts[node], values.of(to)) for node, (to, name) in values.carried.items()]
    handed.append((earlier_flux, left, flux))
    if kind.updates:
        if not has_one_scale:
            rate = vectors.operation("*", [rate, results[1]])
        loss = values.known[NET_FLUX]
        for gain in results[2:]:
            loss = vectors.operation("-", [loss, gain])
        change = vectors.operation("*", [rate, loss])
        results[:2] = [vectors.operation("-", [vectors.load("%u", values.at), change])]
    for plane, result in enumerate(results):
        start_of_plane = code.add(f"mul i64 %stride, {plane}")
        vectors.store("%new", code.sum(values.at, start_of_plane), result)
    following = code.sum(values.at, vectors.lanes)
    variables = [LoopVariable("i64", values.at, "%start", following)]
    variables += [LoopVariable(vectors.reals, *each) for each in handed]
    loop.close(code.add(f"icmp sge i64 {following}, %stop"), variables)
    last = code.sum(code.add(f"sub i64 %stop, {values.at}"), -1)
    code.do(f"ret double {vectors.lane(flux, last)}")
