"""What joins the ends of the stretches to one another, and to the outside."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

from dflux.formula.tree import Node
from dflux.problem.interface import Interface
from dflux.problem.problem import Problem
from dflux.schemes import godunov
from dflux.solvers.tracking.front import End
from dflux.solvers.tracking.polyline import Polyline
from dflux.solvers.tracking.signals import Steps


class Joint:
    """The ends on its two sides; at a boundary there is one. As it is, it lets waves leave.

    `due` is when its flux next changes, if no front arrives before."""

    def __init__(self, left: End | None, right: End | None) -> None:
        self.left, self.right, self.due = left, right, math.inf

    def flux(self, t: float) -> float | None:
        """The flux from the time t on, between the present traces. It sets `due`."""
        return None


class Wall(Joint):
    def flux(self, t: float) -> float:
        return 0.0


class HeldState(Joint):
    def __init__(self, left: End | None, right: End | None, states: Steps) -> None:
        super().__init__(left, right)
        self.states = states

    def flux(self, t: float) -> float:
        state, self.due = self.states.at(t)
        if self.left:
            return _godunov(self.left.q, self.left.left, state)
        assert self.right
        return _godunov(self.right.q, state, self.right.left)


class Seam(Joint):
    """The two ends of a periodic domain, where the flux does not jump."""

    def flux(self, t: float) -> float:
        assert self.left and self.right
        return _godunov(self.right.q, self.left.left, self.right.left)


class Connection(Joint):
    def __init__(self, left: End, right: End, interface: Interface, end: float) -> None:
        super().__init__(left, right)
        self.interface = interface
        self.levels = Steps(interface.level, end) if isinstance(interface.level, Node) else None

    def flux(self, t: float) -> float:
        assert self.left and self.right
        interface = self.interface
        if self.levels:
            level, self.due = self.levels.at(t)
            interface = replace(interface, level=level)
        return interface.flux(self.left.q, self.right.q, self.left.left, self.right.left)


def _godunov(q: Polyline, a: float, b: float) -> float:
    return cast(float, godunov.plain(q.scalar(), a, b))


def joints(problem: Problem, stretches: Sequence[tuple[End, End]]) -> Iterator[Joint]:
    end = problem.settings.time.end
    for interface, (_, left), (right, _) in zip(
        problem.all_interfaces, stretches, [*stretches[1:], stretches[0]]
    ):
        yield Connection(left, right, interface, end)
    first, last = stretches[0][0], stretches[-1][1]
    if not problem.periodic:
        for side, ends in zip(problem.sides, ((None, first), (last, None))):
            if isinstance(side, Node):
                yield HeldState(*ends, Steps(side, end))
            else:
                yield Wall(*ends) if side == "closed" else Joint(*ends)
    elif not problem.seam:
        yield Seam(last, first)
