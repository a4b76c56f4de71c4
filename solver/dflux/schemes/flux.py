"""A flux as the schemes see it: a function of u, and its turning points."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dflux.formula.calculus import derivative
from dflux.formula.tree import Node, Term, as_node, maximum, minimum, name, substitute, where

_STATE = name("state")


@dataclass(frozen=True)
class Flux:
    """The flux q of one cell or face. Its terms are plain numbers or trees.

    `turns` holds maxima and minima by turns, the first a maximum if `bell`. A flux with one
    turn is bell-shaped or, if not `bell`, of convex type; a monotone flux has its turn at an
    end of the range. The map u -> -u, q -> -q swaps the two types, which comes to swapping
    min and max: `tighter` does that, so each formula is written for the bell alone.
    """

    value: Callable[[Term], Term]
    turns: tuple[Term, ...]
    bell: bool

    def __call__(self, u: Term) -> Term:
        return self.value(u)

    def slope(self, u: Term) -> Node:
        """q'(u), as a tree."""
        return substitute(derivative(as_node(self(_STATE)), _STATE), {_STATE: u})

    @property
    def unimodal(self) -> bool:
        return len(self.turns) == 1

    @property
    def capacity(self) -> Term:
        """q(θ), for a unimodal flux."""
        return self(self.turns[0])

    def tighter(self, *levels: Term) -> Term:
        """The level that lets least through: min for a bell, max for convex type."""
        return minimum(*levels) if self.bell else maximum(*levels)

    def is_maximum(self, index: int) -> bool:
        """Whether turn `index` is a maximum, so that the branch before it rises."""
        return (index % 2 == 0) == self.bell

    def branch(self, index: int, u: Term) -> Term:
        """q(u), with u clipped to the monotone branch between turns `index - 1` and `index`."""
        value = self(u)
        for turn in self.turns[max(index - 1, 0) : index]:
            value = where(u < turn, self(turn), value)
        for turn in self.turns[index : index + 1]:
            value = where(u < turn, value, self(turn))
        return value

    def by_branch(self, u: Term, rising: Term, falling: Term) -> Term:
        """One value or the other, as a unimodal flux rises or falls at u."""
        return where(u < self.turns[0], *((rising, falling) if self.bell else (falling, rising)))

    def demand(self, a: Term) -> Term:
        """What the state `a` can send to the right: q(min(a, θ)) for a bell."""
        return self.by_branch(a, self(a), self.capacity)

    def supply(self, b: Term) -> Term:
        """What the state `b` can take from the left: q(max(b, θ)) for a bell."""
        return self.by_branch(b, self.capacity, self(b))

    def extrema(self) -> Iterator[tuple[Term, bool]]:
        """Each turn, and whether it is a maximum."""
        return ((turn, self.is_maximum(index)) for index, turn in enumerate(self.turns))


def optimal_level(g: Flux, f: Flux) -> Term:
    """The level of the optimal connection (AMG Lemma 5.1)."""
    return g.tighter(g.capacity, f.capacity)
