"""Joints that pass a given flow as far as demand and supply allow: flows at the ends, and ramps."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import cast

from dflux.config.tables.grid import FlowTable
from dflux.config.tables.ramps import InletTable, OutletTable
from dflux.formula.evaluate import Function
from dflux.formula.tree import U, as_node, name
from dflux.problem.interface import CHOSEN
from dflux.problem.junctions import diverge, merge
from dflux.problem.openings import Opening
from dflux.problem.problem import Problem
from dflux.solvers.tracking.front import End
from dflux.solvers.tracking.joints import Joint
from dflux.solvers.tracking.signals import Account, Steps


@lru_cache(maxsize=256)
def _most(opening: Opening, sign: int) -> Function:
    """As a function of the trace and its flux, so that the opening is surveyed only once."""
    flux = name("flux")
    return Function(as_node(opening.most(sign, U, flux)), [U, flux])


def _room(opening: Opening, sign: int, end: End) -> float:
    return float(_most(opening, sign).raw(end.left, end.q.at(end.left)))


class FlowEnd(Joint):
    def __init__(
        self, left: End | None, right: End | None, table: FlowTable, problem: Problem
    ) -> None:
        super().__init__(left, right)
        self.inwards, at = (-1, -1) if left else (1, 0)
        self.opening = problem.opening(at, at)
        self.flows, self.rest = Steps(table.flux, problem.settings.time.end), Account()
        self.queue = table.queue
        if any(self.inwards * flow >= 0 for flow in self.flows.values):
            self.outside = {"waiting" if table.queue else "turned_away": self.rest}

    def fluxes(self, t: float) -> tuple[float, float]:
        end = cast(End, self.left or self.right)
        flow, change = self.flows.at(t)
        offered = self.inwards * flow >= 0
        sign = self.inwards if offered else -self.inwards
        room = _room(self.opening, sign, end)
        queued = offered and self.queue and self.rest.lasts(t, abs(flow) - room)
        passes = room if queued else min(abs(flow), room)
        self.rest.change(t, offered * (abs(flow) - passes))
        self.due = min(change, self.rest.empties)
        return (end.carried(sign * passes),) * 2


class Ramp(Joint):
    """An on-ramp or an off-ramp at the right end of a stretch."""

    def __init__(self, left: End, right: End, problem: Problem) -> None:
        super().__init__(left, right)
        stretch, end = left.stretch, problem.settings.time.end
        openings = problem.opening(stretch, -1), problem.opening(stretch + 1, 0)
        self.sign, self.table = openings[0].direction, problem.ramps[stretch]
        self.sides, self.queue = [*zip(openings, (left, right))], Account()
        if isinstance(self.table, InletTable):
            self.signal, self.outside = Steps(self.table.flux, end), {"waiting": self.queue}
        else:
            self.signal = Steps(self.table.share, end)
        interface, self.caps = problem.interfaces[stretch], None
        if interface.kind == CHOSEN and interface.level is not None:
            # As typed: the interface holds it to the capacity of the road before, without the ramp.
            typed = problem.requests[stretch].table.flux
            self.caps = Steps(as_node(interface.level if typed is None else typed), end)

    def fluxes(self, t: float) -> tuple[float, float]:
        sign = self.sign
        demand, supply = [_room(opening, sign, end) for opening, end in self.sides][::sign]
        value, self.due = self.signal.at(t)
        if self.caps:
            cap, change = self.caps.at(t)
            supply, self.due = min(supply, sign * cap), min(self.due, change)
        if isinstance(self.table, OutletTable):
            arrives = demand if value == 1 else cast(float, diverge(demand, supply, value))
            goes_on = (1 - value) * arrives
        else:
            arrives, goes_on = self._merged(t, self.table, demand, value, supply)
        self.gained.change(t, goes_on - arrives)
        levels = (sign * arrives, sign * goes_on)[::sign]
        return self.sides[0][1].carried(levels[0]), self.sides[1][1].carried(levels[1])

    def _merged(
        self, t: float, table: InletTable, demand: float, offered: float, supply: float
    ) -> tuple[float, float]:
        """While there is a queue, the ramp sends all that it can."""
        most, priority = table.capacity or math.inf, cast(float, table.priority)
        arrives, joins = cast(tuple[float, float], merge(demand, most, supply, priority))
        if not self.queue.lasts(t, offered - joins):
            wanted = min(offered, most)
            arrives, joins = cast(tuple[float, float], merge(demand, wanted, supply, priority))
        self.queue.change(t, offered - joins)
        self.due = min(self.due, self.queue.empties)
        return arrives, arrives + joins
