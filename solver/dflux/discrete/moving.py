"""A flux that varies in time, in the form that the schemes take. Its turns are signals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Generic, TypeVar

import numpy as np

from dflux.arrays import Array
from dflux.flux.moving import Changes, Motion
from dflux.formula.tree import Node, Term, cell, data
from dflux.kernel.stencil import timed
from dflux.schemes.flux import Flux

Found = TypeVar("Found")


class Remembered(Generic[Found]):
    """A function of the times of a batch of steps, which several signals ask for in a row."""

    def __init__(self, function: Callable[[Array], Found]) -> None:
        self._function = function
        self._last: tuple[Array, Found] | None = None

    def __call__(self, times: Array) -> Found:
        last = self._last
        if last is None or not np.array_equal(last[0], times):
            last = self._last = times.copy(), self._function(times)
        return last[1]


@dataclass(frozen=True)
class Reversing(Flux):
    """A flux that is a bell at some times and of convex type at others. `rises` says which."""

    as_bell: Flux
    as_convex: Flux
    rises: Term


class Turns:
    """The turns of a stretch's flux at the positions `x`, as trees. Only what moves in time is
    worked out for each step, and only what differs in x for each position."""

    def __init__(self, motion: Motion, x: Array) -> None:
        self.motion, self.x = motion, x if motion.in_space else x[:1]
        self.found = Remembered(self._find)
        self._nodes = cache(self._make_nodes)

    def _find(self, times: Array) -> Changes:
        """For each position in turn, at each time."""
        motion = self.motion
        if not motion.in_time:
            times = np.array([motion.stretch.start])
        found = motion.of(
            motion.stretch.rows(self.x.repeat(len(times)), np.tile(times, len(self.x)))
        )
        motion.check(found)
        return found

    def _make_nodes(self, bell: bool, slots: int) -> list[Node]:
        def table(times: Array) -> Array:
            turns = self.motion.turns(self.found(times), bell, slots)
            return turns.reshape(slots, len(self.x), -1).transpose(0, 2, 1)

        tables, many = Remembered(table), len(self.x) > 1
        if not self.motion.in_time:
            return [data(each[0] if many else float(each[0, 0])) for each in table(np.zeros(1))]

        def signal(slot: int) -> Node:
            return timed(lambda times: tables(times)[slot, :, slice(None) if many else 0])

        return [signal(slot) for slot in range(slots)]

    def terms(self, bell: bool | None, offset: int = 0) -> tuple[list[Term], bool]:
        """The turns for any time, and whether the first is a maximum. With `bell`, the one turn
        for the times at which the flux is monotone or of that type."""
        slots = self.motion.slots(self.motion.bell) if bell is None else 1
        bell = self.motion.bell if bell is None else bell
        nodes = self._nodes(bell, slots)
        return [cell(node, offset) if len(self.x) > 1 else node for node in nodes], bell

    @cached_property
    def rises(self) -> Term:
        """Whether the flux starts upwards, at the first position."""
        return timed(
            lambda times: np.resize(self.found(times).first >= 0, len(times)).astype(float)
        )


@lru_cache(maxsize=64)
def turns_at(motion: Motion, x: float) -> Turns:
    """One for all the faces that need it, so that each batch of steps is searched once."""
    if not motion.in_space and x != motion.stretch.lo:
        return turns_at(motion, motion.stretch.lo)
    return Turns(motion, np.array([x if motion.in_space else motion.stretch.ends[0]]))
