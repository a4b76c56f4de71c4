"""A flux as the schemes see it: a function of u, and its turning points.

A bell-shaped flux q with its maximum at θ has the capacity q(θ), the demand D(a) = q(min(a, θ))
and the supply S(b) = q(max(b, θ)). A flux with no turning point has no capacity. If it rises, its
demand is q(a) and its supply is unlimited; if it falls, its demand is unlimited and its supply is
q(b).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import overload

from dflux.formula.calculus import derivative
from dflux.formula.tree import Node, Term, as_node, maximum, minimum, name, substitute, where

_STATE = name("state")


class Orientation(Enum):
    """Whether a flux has one maximum, or one minimum ("convex type", AMG Section 2).

    The map u -> -u, q -> -q turns one into the other, which comes to swapping min and max.
    `tighter` makes that swap, so that each formula is written for the bell alone.
    """

    BELL = "bell"
    CONVEX = "convex"

    @property
    def sign(self) -> int:
        """The sign that turns a flux of this type into a bell."""
        return 1 if self is Orientation.BELL else -1

    @property
    def opposite(self) -> Orientation:
        return Orientation.CONVEX if self is Orientation.BELL else Orientation.BELL

    @property
    def unlimited(self) -> float:
        """The cap that holds nothing back."""
        return self.sign * math.inf

    @overload
    def tighter(self, *caps: float) -> float: ...

    @overload
    def tighter(self, *caps: Term) -> Term: ...

    def tighter(self, *caps: Term) -> Term:
        """The cap that lets least through: the minimum for bells, the maximum for convex type."""
        binding = [cap for cap in caps if isinstance(cap, Node) or cap != self.unlimited]
        if not binding:
            return self.unlimited
        return minimum(*binding) if self is Orientation.BELL else maximum(*binding)


@dataclass(frozen=True)
class Flux:
    """The flux q of one cell or face. Its terms are plain numbers or trees.

    turns: the turning points in increasing order, so that maxima and minima alternate.
    orientation: BELL if the first of them is a maximum. If there are none, it is the type of the
        fluxes that this one meets.
    span: the least and greatest state that q is used at.
    rises: whether a flux with no turning point rises.
    padded: whether `turns` is a table, over cells or times, in which some entries are infinite.
        An infinite entry says that q does not turn on that side.
    """

    value: Callable[[Term], Term]
    turns: tuple[Term, ...]
    orientation: Orientation
    span: tuple[Term, Term]
    rises: bool = True
    padded: bool = False

    def __call__(self, u: Term) -> Term:
        return self.value(u)

    def slope(self, u: Term) -> Node:
        """q'(u), as a tree."""
        return substitute(derivative(as_node(self(_STATE)), _STATE), {_STATE: u})

    @property
    def unimodal(self) -> bool:
        """Whether q has one turning point at most."""
        return len(self.turns) <= 1

    def is_maximum(self, index: int) -> bool:
        """Whether turning point `index` is a maximum, so that the branch before it rises."""
        return (index % 2 == 0) == (self.orientation is Orientation.BELL)

    def extrema(self) -> Iterator[tuple[Term, bool]]:
        """Each turning point, and whether it is a maximum."""
        return ((turn, self.is_maximum(index)) for index, turn in enumerate(self.turns))

    def nearest_state(self, turn: Term) -> Term:
        """The state of the span that is nearest to an entry of `turns`."""
        return minimum(maximum(turn, self.span[0]), self.span[1]) if self.padded else turn

    @property
    def theta(self) -> Term:
        """The state of the span at which a bell is largest, or a flux of convex type least."""
        if self.turns:
            return self.nearest_state(self.turns[0])
        lo, hi = self.span
        return hi if self.rises == (self.orientation is Orientation.BELL) else lo

    @property
    def capacity(self) -> Term:
        """q(θ) for a unimodal flux. It is unlimited where there is no turning point."""
        if not self.turns:
            return self.orientation.unlimited
        if not self.padded:
            return self(self.turns[0])
        turn = as_node(self.turns[0])
        exists = (self.span[0] <= turn) & (turn <= self.span[1])
        return where(exists, self(self.theta), self.orientation.unlimited)

    def tighter(self, *caps: Term) -> Term:
        return self.orientation.tighter(*caps)

    def branch(self, index: int, u: Term) -> Term:
        """q(u), with u clipped to the monotone branch that ends at turning point `index`."""
        value = self(u)
        if index > 0:
            start = self.turns[index - 1]
            value = where(u < start, self(self.nearest_state(start)), value)
        if index < len(self.turns):
            end = self.turns[index]
            value = where(u < end, value, self(self.nearest_state(end)))
        return value

    def by_branch(self, u: Term, rising: Term, falling: Term) -> Term:
        """One value or the other, as a unimodal flux rises or falls at u."""
        if not self.turns:
            return rising if self.rises else falling
        if self.orientation is Orientation.BELL:
            return where(u < self.turns[0], rising, falling)
        return where(u < self.turns[0], falling, rising)

    def demand(self, a: Term) -> Term:
        """What the state `a` can send to the right."""
        return self.by_branch(a, self(a), self.capacity)

    def supply(self, b: Term) -> Term:
        """What the state `b` can take from the left."""
        return self.by_branch(b, self.capacity, self(b))


def optimal_level(g: Flux, f: Flux) -> Term:
    """The flux F̄ of the optimal connection: the tighter of the two capacities (AMG Lemma 5.1).

    It is written as the most that g can send and f can take, which also covers a flux with no
    turning point.
    """
    if g.orientation is Orientation.BELL:
        return g.tighter(g.demand(g.span[1]), f.supply(f.span[0]))
    return g.tighter(g.demand(g.span[0]), f.supply(f.span[1]))
