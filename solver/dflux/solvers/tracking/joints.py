"""What joins the ends of the stretches to one another, and to the outside."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

from dflux.formula.tree import Node
from dflux.problem.interface import Interface
from dflux.schemes import godunov
from dflux.solvers.tracking.front import End
from dflux.solvers.tracking.polyline import Polyline
from dflux.solvers.tracking.signals import Account, Steps


class Joint:
    """The ends on its two sides; at a boundary there is one. As it is, it lets waves leave.

    `due` is when its flux next changes, if no front arrives before. `gained` is the mass that a
    ramp has brought, and `outside` has what is "waiting" or was "turned_away".
    """

    def __init__(self, left: End | None, right: End | None) -> None:
        self.left, self.right, self.due = left, right, math.inf
        self.gained = Account()
        self.outside: dict[str, Account] = {}

    def fluxes(self, t: float) -> tuple[float, float] | None:
        """On its left and its right from the time t on, for the present traces. It sets `due`."""
        return None if (flux := self.flux(t)) is None else (flux, flux)

    def flux(self, t: float) -> float | None:
        """The same, where the two are one."""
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
