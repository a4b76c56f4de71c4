"""Source code for the loop over a run's faces, written from its tree and nothing else."""

from collections.abc import Iterator, Sequence

from dflux.discrete.faces import SIGNAL
from dflux.formula.tree import CONDITIONS, Node, U, largest, size, walk
from dflux.kernel.runs import cells_in, shifted

Kind = tuple[Node, bool]  # a run's formula, and whether it serves many faces

_HEADER = (
    "def sweep(kind, u, new, start, stop, scalars, p, arrays, origins, a, shift, ratio, "
    "signal, left):"
)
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
}


def source(kinds: Sequence[Kind]) -> str:
    """A function that updates the cells `start` to `stop` of a run, given the flux `left` on
    the face before them, and returns the flux on their last face."""
    lines = [_HEADER, "    prefer_wide_vectors()"]
    for index, kind in enumerate(kinds):
        lines.append(f"    if kind == {index}:")
        lines += [f"        {line}" for line in _Writer(index).branch(*kind)]
    return "\n".join([*lines, "    return left", ""])


def _is_leaf(node: Node) -> bool:
    return node.op in ("cell", "name")


def _carried(formula: Node) -> dict[Node, Node]:
    """Parts that the face before can hand on, such as q(u_j), each with what it is there."""
    present = set(walk(formula, stop=_is_leaf))
    ahead = {
        node: shifted(node, 1)
        for node in walk(formula, stop=_is_leaf)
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

    def branch(self, formula: Node, bulk: bool) -> Iterator[str]:
        known = {SIGNAL: "signal"}
        for word in sorted(formula.names - {"u", "signal"}):
            table, offset = ("scalars[p", "") if word[0] == "p" else ("origins[a", " + shift")
            yield f"{self.prefix}{word} = {table} + {int(word[1:])}]{offset}"
        carried = _carried(formula) if bulk else {}
        before = known.copy()
        yield from self.compute(list(carried), before, "start")
        known |= {node: before[node] for node in carried}
        body = [
            *self.compute([*carried.values(), formula], known, "j"),
            f"new[j] = u[j] - ratio * ({known[formula]} - left)",
            f"left = {known[formula]}",
            *(f"{known[node]}_next = {known[ahead]}" for node, ahead in carried.items()),
            *(f"{known[node]} = {known[node]}_next" for node in carried),
        ]
        yield "for j in range(start, stop):" if bulk else "j = start"
        yield from (f"    {line}" if bulk else line for line in body)
        yield "return left"

    def compute(self, roots: list[Node], known: dict[Node, str], at: str) -> list[str]:
        """Statements that compute `roots` for cell `at`. Their variables are added to `known`."""
        lines = []
        for node in walk(*roots, stop=lambda node: node in known or _is_leaf(node)):
            if node in known:
                continue
            if node.op in ("name", "number"):
                known[node] = self.prefix + node.value if node.names else repr(node.value)
                continue
            if node.op == "cell" and node.args[0] is U:
                code = f"u[{at} + {node.value}]"
            elif node.op == "cell":
                code = f"arrays[{self.prefix}{node.args[0].value} + {at} + {node.value}]"
            else:
                usual = f"math.{node.op}({{0}})" if node.op.isalpha() else f"{{0}} {node.op} {{1}}"
                code = _CODE.get(node.op, usual).format(*(known[arg] for arg in node.args))
            self.count += 1
            known[node] = f"{self.prefix}v{self.count}"
            lines.append(f"{known[node]} = {code}")
        return lines
