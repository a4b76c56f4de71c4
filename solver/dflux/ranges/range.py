"""An interval of states, with what is known of how it bounds the solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum

Span = tuple[float, float]  # the least and the greatest of some states


class Bound(Enum):
    """An end of a range."""

    LOWER = "lower"
    UPPER = "upper"

    @property
    def sign(self) -> int:
        """The sign of a step that leaves the range through this end."""
        return -1 if self is Bound.LOWER else 1

    def pick[Item](self, lower: Item, upper: Item) -> Item:
        return lower if self is Bound.LOWER else upper

    def outermost(self, *states: float) -> float:
        return min(states) if self is Bound.LOWER else max(states)

    def moved(self, span: Span, state: float) -> Span:
        """The span with this end at `state`."""
        return (state, span[1]) if self is Bound.LOWER else (span[0], state)


class Rule(StrEnum):
    """The ways to find a range, in the order in which they are tried. Only this package tells
    them apart. Other code asks the properties of `Range`."""

    GIVEN = "flux.range"
    DATA = "the range of the data"
    UNIT = "the fluxes agree at 0 and at 1"
    STATIONARY = "around the stationary states that enclose the data"
    AGREED = "the fluxes agree at both ends"
    TRACES = "for each stretch, its data and the traces that its ends can make"


@dataclass(frozen=True)
class Range:
    """The states [lo, hi].

    invariant: whether a maximum or comparison principle keeps a monotone scheme inside.
    movable: the ends that may be moved out, should the solution pass them.
    """

    lo: float
    hi: float
    rule: Rule
    invariant: bool
    movable: frozenset[Bound] = frozenset()

    @classmethod
    def within_limits(cls, span: Span, limits: Span, rule: Rule) -> Range:
        """The part of `span` inside the `limits`, up to which it can then be widened."""
        # Adding 0.0 turns -0.0 into 0.0.
        lo, hi = max(span[0], limits[0]) + 0.0, min(span[1], limits[1]) + 0.0
        has_room = {Bound.LOWER: limits[0] < lo, Bound.UPPER: hi < limits[1]}
        movable = frozenset(bound for bound in Bound if has_room[bound])
        return cls(lo, hi, rule, invariant=False, movable=movable)

    @classmethod
    def hull(cls, ranges: Sequence[Range]) -> Range:
        """The least range that holds those of all the stretches of a problem."""
        return cls(
            min(each.lo for each in ranges),
            max(each.hi for each in ranges),
            ranges[0].rule,
            all(each.invariant for each in ranges),
            frozenset(bound for each in ranges for bound in each.movable),
        )

    @property
    def span(self) -> Span:
        return self.lo, self.hi

    @property
    def width(self) -> float:
        return self.hi - self.lo

    def end(self, bound: Bound) -> float:
        return bound.pick(self.lo, self.hi)

    @property
    def description(self) -> str:
        """Where it comes from, in words for the user."""
        return self.rule.value

    def can_widen(self, bound: Bound) -> bool:
        return bound in self.movable

    @property
    def is_fixed(self) -> bool:
        """Whether a solution that leaves it, at either end, stops the run."""
        return not self.movable

    @property
    def is_prescribed(self) -> bool:
        """Whether the user has set both of its ends, so that no wider range can replace it."""
        return self.rule is Rule.GIVEN

    @property
    def is_tight(self) -> bool:
        """Whether it was fitted to the data and traces of one stretch. It may then cover just a
        part of the flux, and its ends need not be physical limits such as a jam."""
        return self.rule is Rule.TRACES

    @property
    def bounded_cell_by_cell(self) -> bool:
        """Whether stationary solutions bound each cell, more tightly than lo and hi do."""
        return self.rule is Rule.STATIONARY

    @property
    def needs_watching(self) -> bool:
        """Whether every cell must be checked against it after every step, if there is a source or
        the flux varies in x. The solution may then leave it in any cell, and not only beside an
        interface or a boundary."""
        return not (self.invariant or self.bounded_cell_by_cell)
