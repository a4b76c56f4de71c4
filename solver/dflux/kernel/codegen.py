"""Source code for the loop over a run's cells, written from its trees and nothing else."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from dflux.formula.tree import CONDITIONS, Node, U, largest, size, walk
from dflux.kernel.lowering import ARRAY, FIELD, SCALAR, SIGNAL, TABLE, is_leaf, slot_of
from dflux.kernel.stencil import cells_in, shifted


class Kind(NamedTuple):
    """What a loop is made from. An explicit one has a flux, a scale and perhaps a gain. It
    writes the new state, and the gain one plane on. Any other writes each formula to a plane."""

    formulas: tuple[Node, ...]
    explicit: bool
    bulk: bool  # whether it serves many cells


_HEADER = (
    "def sweep(kind, u, new, start, stop, stride, scalars, p, arrays, places, a, shift, "
    "signals, now, left):"
)
_SLOTS = {
    SCALAR: "scalars[p + {}]",
    ARRAY: "places[a + {}] + shift",
    TABLE: "places[a + {}]",
    SIGNAL: "signals[now + places[a + {}]]",
    FIELD: "now + places[a + {}] + shift",
}
_CODE = {
    "neg": "-{0}",
    "^": "math.pow({0}, {1})",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "not": "{0} ^ True",
    "min": "select({0} < {1}, {0}, {1})",
    "max": "select({0} > {1}, {0}, {1})",
    "where": "select({0}, {1}, {2})",
    "abs": "abs({0})",
    "floor": "np.floor({0})",
    "pick": "arrays[{0} + np.int32({1})]",
}


@lru_cache(maxsize=64)
def source(kinds: Sequence[Kind]) -> str:
    """A function that serves the cells `start` to `stop` of a run, given the flux `left` on
    the face before them, and returns the flux on their last face."""
    lines = [_HEADER, "    prefer_wide_vectors()", "    never_overlap()"]
    for index, kind in enumerate(kinds):
        lines.append(f"    if kind == {index}:")
        lines += [f"        {line}" for line in _Writer(index).branch(kind)]
    return "\n".join([*lines, "    return left", ""])


def _carried(formula: Node) -> dict[Node, Node]:
    """Parts that the face before can hand on, such as q(u_j), each with what it is there."""
    present = set(walk(formula, stop=is_leaf))
    ahead = {
        node: shifted(node, 1)
        for node in walk(formula, stop=is_leaf)
        if "u" in node.names and node.op not in CONDITIONS and size(node) > 1
    }
    shared = largest(formula, lambda node: ahead.get(node) in present)
    # Handing on all of the demand, and not just q(u_j) inside it, shares the test u_j < θ too.
    wider = largest(formula, lambda node: node in ahead and present >= {*cells_in(ahead[node])})
    return {node: ahead[node] for node in (wider if len(wider) <= len(shared) else shared)}


class _Writer:
    def __init__(self, index: int) -> None:
        self.prefix = f"k{index}_"
        self.count = 0

    def branch(self, kind: Kind) -> Iterator[str]:
        formulas = kind.formulas
        for slot in walk(*formulas):
            if slot.op == "name" and slot is not U:
                letter, number = slot_of(slot)
                yield f"{self.prefix}{slot.value} = {_SLOTS[letter].format(number)}"
        yield "ratio = signals[now]"
        carried: dict[Node, Node] = {}
        for formula in formulas[: 1 if kind.explicit else 2] if kind.bulk else ():
            carried |= _carried(formula)
        before: dict[Node, str] = {}
        yield from self.compute(list(carried), before, "start")
        known = {node: before[node] for node in carried}
        body = [
            *self.compute([*carried.values(), *formulas], known, "j"),
            *self.results([known[formula] for formula in formulas], kind.explicit),
            *(f"{known[node]}_next = {known[ahead]}" for node, ahead in carried.items()),
            *(f"{known[node]} = {known[node]}_next" for node in carried),
        ]
        yield "for j in range(start, stop):" if kind.bulk else "j = start"
        yield from (f"    {line}" if kind.bulk else line for line in body)
        yield "return left"

    @staticmethod
    def results(values: list[str], explicit: bool) -> list[str]:
        if not explicit:
            return [f"new[{plane} * stride + j] = {value}" for plane, value in enumerate(values)]
        flux, scale, *gains = values
        loss = " - ".join([flux, "left", *gains])
        kept = [f"new[stride + j] = {gain}" for gain in gains]
        return [f"new[j] = u[j] - ratio * {scale} * ({loss})", f"left = {flux}", *kept]

    def compute(self, roots: list[Node], known: dict[Node, str], at: str) -> list[str]:
        """Statements that compute `roots` for cell `at`. Their variables are added to `known`."""
        lines = []
        for node in walk(*roots, stop=lambda node: node in known or is_leaf(node)):
            if node in known:
                continue
            if node.op in ("name", "number"):
                known[node] = self.prefix + node.value if node.names else repr(node.value)
                continue
            if node.op == "cell" and node.args[0] is U:
                code = f"u[{at} + {node.value}]"
            elif node.op == "cell":
                table = "arrays" if slot_of(node)[0] == ARRAY else "signals"
                code = f"{table}[{self.prefix}{node.args[0].value} + {at} + {node.value}]"
            else:
                usual = f"math.{node.op}({{0}})" if node.op.isalpha() else f"{{0}} {node.op} {{1}}"
                code = _CODE.get(node.op, usual).format(*(known[arg] for arg in node.args))
            self.count += 1
            known[node] = f"{self.prefix}v{self.count}"
            lines.append(f"{known[node]} = {code}")
        return lines
