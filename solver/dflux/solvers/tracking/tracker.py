"""Front tracking: fronts move at constant speeds, and each collision is a Riemann problem.

Collisions are taken from a queue in order of time, two fronts at a time. Where more meet at
once, the fronts that come out meet the others after no time at all, which settles them too.
"""

from __future__ import annotations

import heapq
import itertools
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.flux.profile import Profile
from dflux.formula.evaluate import constant
from dflux.formula.tree import Node, step
from dflux.problem.problem import Problem
from dflux.schemes import godunov
from dflux.solvers.tracking.approximation import flux_nodes, initial_steps
from dflux.solvers.tracking.polyline import Polyline

PATH_COLUMNS = ("x0", "t0", "x1", "t1", "left", "right")


class Front:
    """A jump from `left` to `right` that was at x at time t. Each stretch keeps its fronts in a
    linked list between two that stand still: its ends, which belong to a `joint`."""

    __slots__ = ("after", "alive", "before", "joint", "left", "q", "right", "speed", "t", "x")
    before: Front
    after: Front

    def __init__(
        self, q: Polyline, x: float, t: float, speed: float, left: float, right: float
    ) -> None:
        self.q, self.x, self.t, self.speed, self.left, self.right = q, x, t, speed, left, right
        self.alive = True
        self.joint: Joint | None = None

    def at(self, t: float) -> float:
        return self.x + self.speed * (t - self.t)


@dataclass
class Joint:
    """An interface or a boundary: the ends of the stretches beside it, and the flux between
    their states. `flux` is None where waves simply leave."""

    left: Front | None
    right: Front | None
    flux: Callable[[float, float], float] | None


class Tracker:
    def __init__(self, problem: Problem, delta: float) -> None:
        self.problem = problem
        self.now, self.events = 0.0, 0
        self._end, self._limit = problem.settings.time.end, problem.settings.scheme.max_events
        self._queue: list[tuple[float, int, Front, Front]] = []
        self._order = itertools.count()
        self._paths = array("d")
        self._outflow = self._made = 0.0
        nodes = flux_nodes(problem, delta)
        self._stretches = [
            self._fill(Polyline(medium.left, nodes), *initial_steps(problem, index, delta))
            for index, medium in enumerate(problem.media)
        ]
        for joint in self._joints():
            for end in (joint.left, joint.right):
                if end:
                    end.joint = joint
            self._settle(joint)
        self._mass = self._integrals()

    def _fill(self, q: Polyline, edges: Array, means: Array) -> tuple[Front, Front]:
        x, u = edges.tolist(), means.tolist()
        start, stop = Front(q, x[0], 0, 0, u[0], u[0]), Front(q, x[-1], 0, 0, u[-1], u[-1])
        start.after, stop.before = stop, start
        for at, a, b in zip(x[1:], u, u[1:]):
            self._insert(stop.before, stop, at, *q.fronts(a, b))
        return start, stop

    def _joints(self) -> Iterator[Joint]:
        problem, stretches = self.problem, self._stretches
        for interface, (_, left), (right, _) in zip(
            problem.all_interfaces, stretches, [*stretches[1:], stretches[0]]
        ):
            yield Joint(left, right, partial(interface.flux, left.q, right.q))
        first, last = stretches[0][0], stretches[-1][1]
        if not problem.periodic:
            yield Joint(None, first, _boundary_flux(problem.sides[0], first.q, True))
            yield Joint(last, None, _boundary_flux(problem.sides[1], last.q, False))
        elif not problem.seam:
            yield Joint(last, first, partial(_godunov, first.q))

    def _insert(
        self, before: Front, after: Front, x: float, states: list[float], speeds: list[float]
    ) -> None:
        """Put a fan of fronts, which may be empty, between two others."""
        self._made += len(speeds)
        if self._made > 4 * self._limit:
            self._give_up(f"{self._made:,.0f} fronts")
        last = before
        for speed, left, right in zip(speeds, states, states[1:]):
            front = Front(before.q, x, self.now, speed, left, right)
            last.after, front.before, last = front, last, front
        last.after, after.before = after, last
        self._schedule(before, before.after)
        if speeds:
            self._schedule(last, after)

    def _schedule(self, left: Front, right: Front) -> None:
        closing = left.speed - right.speed
        if closing > 0:
            t = self.now + max(right.at(self.now) - left.at(self.now), 0.0) / closing
            if t < self._end:
                heapq.heappush(self._queue, (t, next(self._order), left, right))

    def _retire(self, front: Front) -> None:
        front.alive = False
        if self.now > front.t:
            self._paths.extend(self._path(front, self.now))

    @staticmethod
    def _path(front: Front, t: float) -> tuple[float, ...]:
        return front.x, front.t, front.at(t), t, front.left, front.right

    def _settle(self, joint: Joint) -> None:
        """Solve the Riemann problem at a joint, and send out its waves."""
        left, right = joint.left, joint.right
        if joint.flux is None:
            return
        level = joint.flux(left.left if left else 0.0, right.left if right else 0.0)
        for end, side in ((left, -1), (right, 1)):
            if end is None:
                continue
            trace = end.q.trace(end.left, level, side)
            if trace is None:
                raise RunError(
                    f"the solution leaves the range at x = {end.x:g}, t = {self.now:.6g}; "
                    "give a wider flux.range, or check the fluxes and the boundary"
                )
            states, speeds = end.q.fronts(*(trace, end.left)[::side])
            # A front that rounding leaves standing is part of the jump at the joint.
            moving = sum(speed * side > 0 for speed in speeds)
            if side < 0:
                self._hold(end, states[moving])
                self._insert(end.before, end, end.x, states, speeds[:moving])
            elif moving:
                self._hold(end, states[-moving - 1])
                self._insert(end, end.after, end.x, states[-moving - 1 :], speeds[-moving:])

    def _hold(self, end: Front, state: float) -> None:
        """Set the state at the end of a stretch. Its `t` is when that last changed."""
        self._outflow += self._passed(end, self.now)
        end.left, end.right, end.t = state, state, self.now

    def _passed(self, end: Front, t: float) -> float:
        """The mass that has left the domain at `end` since its state last changed."""
        outwards = (end is self._stretches[-1][1]) - (end is self._stretches[0][0])
        return outwards * end.q.at(end.left) * (t - end.t) if outwards else 0.0

    def advance(self, t: float, events: int | None = None) -> bool:
        """Go on to the time t. Returns False if it stopped short after `events` collisions."""
        queue, stop = self._queue, self.events + (events or self._limit + 1)
        while queue and queue[0][0] <= t:
            if self.events >= stop:
                return False
            when, _, left, right = heapq.heappop(queue)
            if not (left.alive and right.alive and left.after is right):
                continue
            self.now, self.events = when, self.events + 1
            if self.events > self._limit:
                self._give_up(f"{self._limit:,} events")
            if joint := left.joint or right.joint:
                end, front = (left, right) if left.joint else (right, left)
                self._retire(front)
                self._hold(end, front.right if left.joint else front.left)
                self._insert(front.before, front.after, end.x, [], [])
                self._settle(joint)
            else:
                self._retire(left)
                self._retire(right)
                stronger = abs(left.right - left.left) > abs(right.right - right.left)
                x = (left if stronger else right).at(when)
                self._insert(left.before, right.after, x, *left.q.fronts(left.left, right.right))
        return True

    def _give_up(self, what: str) -> None:
        raise RunError(
            f"front tracking stopped at t = {self.now:.6g} after {what}; raise scheme.delta, "
            f"or raise scheme.max_events from {self._limit:,}"
        )

    def _fronts(self) -> Iterator[Front]:
        """Each stretch's left end and its fronts, from left to right."""
        for front, stop in self._stretches:
            while front is not stop:
                yield front
                front = front.after

    def profile(self, t: float) -> Profile:
        """The solution at a time that `advance` has reached."""
        fronts = list(self._fronts())
        x = np.maximum.accumulate([front.at(t) for front in fronts]).clip(*self.problem.domain)
        u = np.array([front.right for front in fronts])
        return Profile(step(x[1:], u), *self.problem.domain)

    def _integrals(self, t: float = 0.0) -> tuple[float, float]:
        """The mass at time t, counting what has left; and the size of the terms of that sum."""
        breaks, u = self.profile(t).tree.value
        widths = np.diff(np.concatenate([self.problem.domain[:1], breaks, self.problem.domain[1:]]))
        ends = self._stretches[0][0], self._stretches[-1][1]
        outflow = self._outflow + sum(self._passed(end, t) for end in ends)
        length = self.problem.domain[1] - self.problem.domain[0]
        size = length * max(map(abs, self.problem.range))
        size += t * max(medium.left.scale for medium in self.problem.media)
        return float(widths @ u + outflow), size

    def imbalance(self, t: float) -> float:
        """The mass made or lost by time t, relative to the mass that there could be."""
        mass, size = self._integrals(t)
        return abs(mass - self._mass[0]) / size

    def paths(self) -> Array:
        """A row of PATH_COLUMNS for each front that there has been, up to the final time."""
        live = [self._path(front, self._end) for front in self._fronts() if not front.joint]
        return np.concatenate([self._paths, np.ravel(live)]).reshape(-1, len(PATH_COLUMNS))


def _godunov(q: Polyline, a: float, b: float) -> float:
    return cast(float, godunov.plain(q.scalar(), a, b))


def _boundary_flux(
    side: str | Node, q: Polyline, left: bool
) -> Callable[[float, float], float] | None:
    if not isinstance(side, Node):
        return None if side == "outflow" else lambda a, b: 0.0
    state = constant(side)
    return lambda a, b: _godunov(q, state, b) if left else _godunov(q, a, state)
