"""The forms that quantities add to formulas, and the three kinds of quantity.

A field depends on x and t, a curve on t, and a number on neither. A form reduces one kind to
the next: `integral(u)` is a curve, and `total(integral(u))` a number. In a formula's tree, each
use of a form is a variable, whose `Reduction` says how to find its value.
"""

from enum import IntEnum, StrEnum
from typing import NamedTuple

from dflux.formula.evaluate import constant
from dflux.formula.tokens import FormulaError
from dflux.formula.tree import ONE, ZERO, Node, apply, name, numeric, substitute, walk

FIELD_VARIABLES = frozenset({"u", "x", "F", "u_t"})
CURVE_VARIABLES = frozenset({"t", "waiting"})


class QuantityKind(IntEnum):
    """From the narrowest to the widest."""

    NUMBER = 0
    CURVE = 1
    FIELD = 2

    @property
    def word(self) -> str:
        return self.name.lower()


class Operator(StrEnum):
    INTEGRAL = "integral"
    HIGHEST = "highest"
    LOWEST = "lowest"
    AT = "at"
    PASSED = "passed"
    TOTAL = "total"
    PEAK = "peak"
    FINAL = "final"
    FIRST = "first"

    @property
    def gives(self) -> QuantityKind:
        if self in (Operator.TOTAL, Operator.PEAK, Operator.FINAL, Operator.FIRST):
            return QuantityKind.NUMBER
        return QuantityKind.CURVE


# The form that does in t what another does in x, and the other way round.
_COUNTERPART = {
    Operator.INTEGRAL: "total(...)",
    Operator.HIGHEST: "peak(...)",
    Operator.LOWEST: "-peak(-(...))",
    Operator.AT: "final(...)",
    Operator.TOTAL: "integral(...)",
    Operator.PEAK: "highest(...)",
    Operator.FINAL: "at(..., x)",
}


class Reduction(NamedTuple):
    """One use of a form. `places` holds the ends of an interval, or one position, or nothing."""

    operator: Operator
    argument: Node
    places: tuple[float, ...] = ()


def is_condition(tree: Node) -> bool:
    """Whether a tree is true or false. The parser turns a condition into where(it, 1, 0)."""
    if tree.op == "where":
        return tree.args[1] is ONE and tree.args[2] is ZERO
    return tree is ZERO or tree is ONE


def margin_of(condition: Node) -> Node:
    """A formula that is positive where a condition holds, and says how nearly it does elsewhere."""
    operation, parts = condition.op, condition.args
    if operation in ("<", "<="):
        return parts[1] - parts[0]
    if operation in ("and", "or"):
        return apply("min" if operation == "and" else "max", *map(margin_of, parts))
    if operation == "not":
        return -margin_of(parts[0])
    if operation == "where" and is_condition(condition):
        return margin_of(parts[0])
    if operation == "!=" and parts[1] is ZERO and is_condition(parts[0]):
        return margin_of(parts[0])
    return apply("where", condition, 1.0, -1.0)


def fleeting_comparisons(condition: Node) -> list[tuple[Node, Node]]:
    """For each comparison in a condition, the difference of its sides, and the condition with that
    comparison taken as true. A lone inequality has none, as the next sample shows it."""
    found = [node for node in walk(condition) if node.op in ("<", "<=", "==")]
    if len(found) == 1 and found[0].op != "==":
        return []
    always = apply("<", ZERO, ONE)
    return [(each.args[1] - each.args[0], substitute(condition, {each: always})) for each in found]


class Reductions:
    """All uses of the forms in one config, by the names of the variables that stand for them."""

    def __init__(self, domain: tuple[float, float]) -> None:
        self._domain = domain
        self.by_name: dict[str, Reduction] = {}
        self._names: dict[Reduction, str] = {}

    def kind_of(self, tree: Node) -> QuantityKind:
        """The widest kind among a formula's parts."""
        return max(map(self._kind_of_variable, tree.names), default=QuantityKind.NUMBER)

    def _kind_of_variable(self, word: str) -> QuantityKind:
        if word in FIELD_VARIABLES:
            return QuantityKind.FIELD
        if word in CURVE_VARIABLES:
            return QuantityKind.CURVE
        return self.by_name[word].operator.gives

    def variables_behind(self, tree: Node) -> set[str]:
        """The variables of a formula, with those inside its forms."""
        found, pending = set(), list(tree.names)
        while pending:
            word = pending.pop()
            if word not in found and word in self.by_name:
                pending += self.by_name[word].argument.names
            found.add(word)
        return found

    def runs_before(self, tree: Node) -> int:
        """How many runs it takes to know the numbers that a formula uses. The number
        first(c < peak(c)/2) takes two, since the peak must be known from the start."""
        runs: dict[str, int] = {}
        for word, reduction in self.by_name.items():  # each comes after those inside it
            inside = max((runs.get(each, 0) for each in reduction.argument.names), default=0)
            runs[word] = inside + (1 if reduction.operator.gives is QuantityKind.NUMBER else 0)
        return max((runs.get(word, 0) for word in tree.names), default=0)

    def use(self, operator: Operator, *arguments: Node) -> Node:
        """The variable for `operator(arguments)`. Raises FormulaError if they do not fit."""
        reduction = self._checked(operator, arguments)
        if reduction not in self._names:
            word = f"{operator} #{len(self._names)}"  # which no formula can spell
            self._names[reduction], self.by_name[word] = word, reduction
        return name(self._names[reduction])

    def _checked(self, operator: Operator, arguments: tuple[Node, ...]) -> Reduction:
        if operator is Operator.PASSED:
            _check_count(arguments, [1], "passed(x)")
            return Reduction(operator, ZERO, (self._position(arguments[0]),))
        argument = numeric(arguments[0])
        if operator.gives is QuantityKind.NUMBER:
            usage = f"{operator}(c)"
            if operator is Operator.TOTAL:
                usage += "; for a part of the run, multiply c by a condition such as (t < 2)"
            _check_count(arguments, [1], usage)
        elif operator is Operator.AT:
            _check_count(arguments, [2], "at(q, x)")
        else:
            _check_count(arguments, [1, 3], f"{operator}(q), or {operator}(q, a, b)")
        self._check_kind(operator, argument)
        places = tuple(map(self._position, arguments[1:]))
        if len(places) == 2 and not places[0] < places[1]:
            raise FormulaError(f"{places[0]:g} is not below {places[1]:g}; give the left end first")
        if operator.gives is QuantityKind.CURVE:
            places = places or self._domain
        return Reduction(operator, argument, places)

    def _check_kind(self, operator: Operator, argument: Node) -> None:
        """A constant fits every form: integral(1) is a length, and total(1) a duration."""
        given = self.kind_of(argument)
        if operator is Operator.FIRST:
            self.check_condition(argument, "first()")
            return
        wanted = QuantityKind(operator.gives + 1)
        if given is wanted or not argument.names:
            return
        fault = f"{operator}() takes a {wanted.word}, and this is a {given.word}"
        other = _COUNTERPART[operator]
        if given is QuantityKind.FIELD:
            raise FormulaError(
                f"{fault}, which depends on x; use {other} for a curve, "
                f"or {operator}({other}) for a number"
            )
        if given is QuantityKind.CURVE:
            raise FormulaError(f"{fault}, which depends on t alone; use {other} for a number")
        raise FormulaError(f"{fault} already; leave {operator}() out")

    def check_condition(self, tree: Node, user: str) -> None:
        """Refuses anything but a condition on curves."""
        if self.kind_of(tree) is QuantityKind.FIELD:
            raise FormulaError(
                f"{user} takes a condition on curves, and this depends on x; compare a curve "
                "such as highest(...), integral(...) or at(..., x)"
            )
        if not is_condition(tree):
            raise FormulaError(f'{user} takes a condition; add a comparison, such as "> 0.5"')
        if tree.names and self.kind_of(tree) is QuantityKind.NUMBER:
            raise FormulaError(
                f"{user} takes a condition on curves, and this compares numbers, which are "
                "known only at the end; leave out total(), peak(), final() or first()"
            )

    def _position(self, tree: Node) -> float:
        if tree.names:
            raise FormulaError("a position must be a constant; give a number or a parameter")
        x, (a, b) = constant(tree), self._domain
        if not a - 1e-9 * (b - a) <= x <= b + 1e-9 * (b - a):
            raise FormulaError(f"{x:g} is outside the domain; choose a position in [{a:g}, {b:g}]")
        return min(max(x, a), b)


def _check_count(arguments: tuple[Node, ...], counts: list[int], usage: str) -> None:
    if len(arguments) not in counts:
        raise FormulaError(f"it has {len(arguments)} argument(s); write {usage}")
