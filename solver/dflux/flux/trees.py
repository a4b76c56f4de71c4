"""A flux in the form that the schemes take on a grid: a `Flux` built from symbolic expressions
(trees), which the kernel evaluates.

If the flux depends on t, its turning points (its extrema in u) become signals: functions of time
that are tabulated for a whole batch of steps before the steps are taken.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.flux.shape import Shape
from dflux.flux.turning import FoundTurns, TurningPoints
from dflux.formula.tree import Node, Term, U, as_node, cell, data, maximum, minimum, substitute
from dflux.kernel.stencil import shifted, timed
from dflux.schemes.flux import Flux, Orientation


class TurnTerms(NamedTuple):
    """The fields of a `Flux` that describe its turning points."""

    turns: Sequence[Term]
    orientation: Orientation
    rises: bool = True
    padded: bool = False

    @classmethod
    def from_table(cls, table: Array, orientation: Orientation) -> TurnTerms:
        """From a table in shape (turning points, cells). One column stands for all cells."""
        if np.isposinf(table).all() or (len(table) == 1 and np.isneginf(table).all()):
            rises = bool(table[0, 0] > 0) == (orientation is Orientation.BELL)
            return cls((), orientation, rises)
        if table.shape[1] == 1:
            turns = [data(float(row[0])) for row in table]
        else:
            turns = [cell(data(row), 0) for row in table]
        return cls(turns, orientation, padded=bool(np.isinf(table).any()))

    def of_next_cell(self) -> TurnTerms:
        """The turning points of the next cell on the right."""
        return self._replace(turns=[shifted(as_node(turn), 1) for turn in self.turns])


def tree_flux(
    formula: Callable[[Term], Node],
    shape: Shape,
    turning: TurnTerms,
    span: tuple[float, float] | None = None,
) -> Flux:
    """The `Flux` with this formula, on the range of `shape` unless a `span` is given."""
    lo, hi = map(data, span or (shape.lo, shape.hi))

    def clipped(u: Term) -> Node:
        """Rounding can carry u just out of the range, where a fragile formula has no value."""
        return formula(minimum(maximum(u, lo), hi))

    value = clipped if shape.fragile else formula
    turns, orientation, rises, padded = turning
    return Flux(value, tuple(turns), orientation, (lo, hi), rises, padded)


def flux_of(shape: Shape, orientation: Orientation | None = None) -> Flux:
    """The flux at the position of `shape`, valid at all times. A monotone flux can be regarded as a
    bell or as of convex type, and `orientation` says which."""
    moving = shape.moving_turns
    if moving and orientation and moving.count(orientation) > 1:
        orientation = None
    return flux_while(shape, orientation)


def flux_while(shape: Shape, orientation: Orientation | None) -> Flux:
    """Like `flux_of`, but valid only at the times when the flux is monotone or has this
    orientation."""
    if shape.origin and shape.moving_turns:
        tree = shape.origin.stretch.tree_in_time(shape.origin.x)
        turning = turns_at(shape.moving_turns, shape.origin.x).turn_terms(orientation)
    else:
        tree, plain = shape.tree, shape.scalar(orientation)
        turns = shape.turning_points
        if orientation and not turns and shape.stops_at(shape.theta(orientation)):
            turns = [shape.theta(orientation)]
        turning = TurnTerms([*map(data, turns)], plain.orientation, plain.rises)
    return tree_flux(lambda u: substitute(tree, {U: u}), shape, turning)


@dataclass(frozen=True, kw_only=True)
class ReversingFlux(Flux):
    """A flux that is a bell at some times and of convex type at others. The condition `is_bell`
    says which."""

    as_bell: Flux
    as_convex: Flux
    is_bell: Term


class LastAnswer[Found]:
    """A function of the times of a batch of steps. It keeps its last answer, since several
    signals ask for the same batch in a row."""

    def __init__(self, function: Callable[[Array], Found]) -> None:
        self._function = function
        self._last: tuple[Array, Found] | None = None

    def __call__(self, times: Array) -> Found:
        last = self._last
        if last is None or not np.array_equal(last[0], times):
            last = self._last = times.copy(), self._function(times)
        return last[1]


class TurnSignals:
    """The turning points of a flux that varies in time, at the positions `x`. Only what moves in
    time is worked out for each step, and only what differs in x for each position."""

    def __init__(self, points: TurningPoints, x: Array) -> None:
        self.points = points
        self.x = x if points.vary_in_space else x[:1]
        self.found = LastAnswer(self._find)
        self._terms = cache(self._make_terms)

    def _find(self, times: Array) -> FoundTurns:
        """The turning points at all pairs of a position and a time, with the time varying
        fastest."""
        stretch = self.points.stretch
        if not self.points.vary_in_time:
            times = np.array([stretch.start])
        found = self.points.of(stretch.rows(self.x.repeat(len(times)), np.tile(times, len(self.x))))
        self.points.check(found)
        return found

    def _make_terms(self, orientation: Orientation, count: int) -> TurnTerms:
        def table(times: Array) -> Array:
            """In shape (turning points, times, positions)."""
            turns = self.found(times).table(orientation, count, self.points.lo, self.points.hi)
            return turns.reshape(count, len(self.x), -1).transpose(0, 2, 1)

        if not self.points.vary_in_time:
            return TurnTerms.from_table(table(np.zeros(1))[:, 0], orientation)
        tables = LastAnswer(table)

        def signal(row: int) -> Node:
            if len(self.x) == 1:
                return timed(lambda times: tables(times)[row, :, 0])
            return cell(timed(lambda times: tables(times)[row]), 0)

        return TurnTerms([signal(row) for row in range(count)], orientation, padded=True)

    def turn_terms(self, orientation: Orientation | None = None) -> TurnTerms:
        """The turning points for all times. With an `orientation`, the one turning point for the
        times at which the flux is monotone or of that type."""
        if orientation:
            return self._terms(orientation, 1)
        return self._terms(self.points.orientation, self.points.count(self.points.orientation))

    @cached_property
    def starts_rising(self) -> Term:
        """Whether the flux rises at the lowest states, at the first position."""

        def rising(times: Array) -> Array:
            return np.resize(self.found(times).changes.first >= 0, len(times)).astype(float)

        return timed(rising)


@lru_cache(maxsize=64)
def turns_at(points: TurningPoints, x: float) -> TurnSignals:
    """The turning points at one position. All faces that need them share one object, so that
    each batch of steps is searched once."""
    stretch = points.stretch
    if points.vary_in_space:
        return TurnSignals(points, np.array([x]))
    if x != stretch.lo:
        return turns_at(points, stretch.lo)
    return TurnSignals(points, stretch.ends[:1])
