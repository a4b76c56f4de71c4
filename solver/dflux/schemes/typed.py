"""Numerical fluxes that users type: the names in them, and how a face fills those in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from dflux.formula.names import OFFSETS, Definition, state_at
from dflux.formula.tokens import FormulaError
from dflux.formula.tree import (
    Node,
    Term,
    X,
    apply,
    as_node,
    name,
    numeric,
    rewrite,
    substitute,
    where,
)
from dflux.schemes.flux import Flux

# A formula holds these leaves until its face is known.
U_LEFT, U_RIGHT = name("uL"), name("uR")
U_FAR_LEFT, U_FAR_RIGHT = name("uLL"), name("uRR")
THETA, THETA_G, THETA_F = name("theta"), name("theta_g"), name("theta_f")
STATE_A, STATE_B, LEVEL = name("A"), name("B"), name("level")
# And these until the grid and the time step are. x itself stands for the face.
LAMBDA, SPEED = name("lambda"), name("L")
X_LEFT, X_RIGHT = name("x on the left"), name("x on the right")
PLACES = (X_LEFT, X, X_RIGHT)
X_FAR_LEFT, X_FAR_RIGHT = name("x on the far left"), name("x on the far right")
ALL_PLACES = (X_FAR_LEFT, *PLACES, X_FAR_RIGHT)
# The largest viscosity that leaves a central flux monotone: 1/λ, if no other term acts.
VISCOSITY = name("the largest viscosity")
# In a typed reconstruction.
CELL_WIDTH = name("dx")


@dataclass(frozen=True)
class Unknown(Definition):
    """A flux or its slope, of which a formula knows only the name `word`."""

    word: str = ""

    def __call__(self, *values: Node) -> Node:
        return apply("call", name(self.word), numeric(values[0]))

    def differentiated(self) -> Definition:
        if self.word.startswith("d"):
            raise FormulaError("the second derivative of the flux is not available; do without it")
        return replace(self, word="d" + self.word)


def is_wide(tree: Node) -> bool:
    """Whether a numerical flux reads more than the two cells beside its face."""
    return U_FAR_LEFT.value in tree.names or U_FAR_RIGHT.value in tree.names


_STATES = {
    leaf.value for leaf in (U_FAR_LEFT, U_LEFT, U_RIGHT, U_FAR_RIGHT, *map(state_at, OFFSETS))
}


def _has_state(node: Node) -> bool:
    return not node.names.isdisjoint(_STATES)


def _clipped(q: Flux, u: Node) -> Term:
    """q(u). q(min(uL, θ)) chooses between q(uL) and q(θ), which are each worked out once."""
    if u.op in ("min", "max") and _has_state(u.args[0]) != _has_state(u.args[1]):
        state, bound = u.args if _has_state(u.args[0]) else reversed(u.args)
        if u.op == "min":
            return where(state < bound, _clipped(q, state), q(bound))
        return where(state < bound, q(bound), _clipped(q, state))
    return q(u)


def _quotient(node: Node) -> Node:
    """0/0 counts as 0, as where both mobilities vanish, or uL = uR in a difference quotient."""
    if node.op != "/" or not _has_state(node):
        return node
    above, below = node.args
    if not _has_state(below):
        return above * (1 / below)
    return apply("where", apply("==", above, 0.0), 0.0, node)


def with_safe_quotients(tree: Node) -> Node:
    return rewrite(tree, _quotient)


def filled(tree: Node, fluxes: Mapping[str, Flux], values: Mapping[Node, Term]) -> Node:
    """The formula with the `fluxes` that it calls by name, and `values` for its leaves."""

    def called(node: Node) -> Node:
        if node.op != "call":
            return node
        word, u = node.args[0].value, node.args[1]
        if word in fluxes:
            return as_node(_clipped(fluxes[word], u))
        return fluxes[word.removeprefix("d")].slope(u)

    return substitute(rewrite(with_safe_quotients(tree), called), values)
