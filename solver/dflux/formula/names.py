"""What users' own names stand for in a formula, and what a bracket after each means."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from dflux import limits
from dflux.formula.functions import power
from dflux.formula.slopes import slope_of
from dflux.formula.tokens import FormulaError
from dflux.formula.tree import Node, name, numeric, rewrite, substitute, walk

OFFSETS = range(-3, 4)  # the cells that an index can reach


def state_at(offset: int) -> Node:
    """The leaf for u[offset]: the state that many cells to the right."""
    return name(f"u[{offset}]")


@dataclass(frozen=True)
class Coefficient:
    """A named function of x. `k(x)` means the same as `k`. Any other bracket after the name is
    multiplied by it, so `k(1 - u)` means `k*(1 - u)`."""

    tree: Node
    tabulated: bool = False

    def takes(self, word: str, variables: list[str], warn: Callable[[str], None]) -> bool:
        """Whether the bracket that follows belongs to the name. `variables` are those that it
        lists, if it holds nothing else."""
        if variables == ["x"]:
            return True
        inside = variables[0] if len(variables) == 1 else "..."
        reading = f"{word} is a coefficient, so {word}({inside}) reads as {word}(x)*({inside})"
        cure = f'to call it, move it to [functions]; to multiply, write "{word}*({inside})"'
        called = inside not in ("...", "n", "xl", "xr")
        if called and self.tabulated:
            raise FormulaError(f"{reading}; {cure}")
        if called or self.tabulated:
            warn(f"{reading}: {cure}.")
        return False


@dataclass(frozen=True)
class Abbreviation:
    """A formula with a name. `v(u)` is v, if v depends on u or on nothing."""

    tree: Node

    def takes(self, word: str, variables: list[str], warn: Callable[[str], None]) -> bool:
        if variable_of(self):  # as in rho(1 - rho)
            return False
        if variables and (not self.tree.names or self.tree.names & set(variables)):
            return True
        letter = next((each for each in "utx" if each in self.tree.names), "s")
        raise FormulaError(
            f'{word} has no arguments, so {word}(...) has two readings; write "{word}*(...)" to '
            f'multiply, or define "{word}({letter})" in [functions] to call it'
        )


@dataclass(frozen=True)
class Definition:
    """A function: `tree`, in the variables `arguments` and perhaps in u, x and t.

    pinned: an argument that may also be meant as the variable of that name, as x is in
    f(x) = k*x for a coefficient k. Where the two readings differ, a call is refused.
    watch: is shown the arguments of each call.
    """

    arguments: tuple[str, ...]
    tree: Node
    pinned: str | None = None
    watch: Callable[..., None] | None = None

    def __call__(self, *values: Node) -> Node:
        given = {word: numeric(value) for word, value in zip(self.arguments, values)}
        if self.pinned and (names := given[self.pinned].names) and self.pinned not in names:
            raise FormulaError(
                f"its definition uses {self.pinned} both as its argument and as the variable, "
                'so this call has two readings; give the argument another name, as in "f(s)"'
            )
        if self.watch:
            self.watch(*values)
        tree = substitute(self.tree, {name(word): value for word, value in given.items()})
        # An exponent that was an argument may now be a small whole number.
        tree = rewrite(tree, lambda node: power(*node.args) if node.op == "^" else node)
        if sum(1 for _ in walk(tree)) > limits.FORMULA_NODES:
            raise FormulaError(
                f"written out, it has more than {limits.FORMULA_NODES:,} terms; simplify it"
            )
        return tree

    def differentiated(self) -> Definition:
        """The derivative of a function of one argument."""
        return replace(self, tree=slope_of(self.tree, self.arguments[0]))


@dataclass(frozen=True)
class Form:
    """A function with any number of arguments, such as `integral`. `build` checks them, and
    raises FormulaError."""

    build: Callable[..., Node]


type Meaning = Node | Coefficient | Abbreviation | Definition | Form
type Scope = Mapping[str, Meaning]


def variable_of(meaning: Meaning | None) -> str | None:
    """The variable that a name is, or is another name for."""
    tree = meaning.tree if isinstance(meaning, Abbreviation) else meaning
    return tree.value if isinstance(tree, Node) and tree.op == "name" else None


def variables_of(scope: Scope) -> Sequence[str]:
    return [word for word, meaning in scope.items() if variable_of(meaning) == word]


def free_in(meaning: Meaning) -> frozenset[str]:
    """The variables that a formula comes to depend on by using this name."""
    if isinstance(meaning, Node):
        return meaning.names
    if isinstance(meaning, Form):
        return frozenset()
    if isinstance(meaning, Definition):
        return meaning.tree.names.difference(meaning.arguments)
    return meaning.tree.names
