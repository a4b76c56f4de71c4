"""Front tracking: fronts move at constant speeds, and each collision is a Riemann problem.

Collisions are taken from a queue in order of time, two fronts at a time. Where more meet at
once, the fronts that come out meet the others after no time at all, which settles them too.
A jump in time of a boundary state or of a connection is one more event in that queue.
"""

from __future__ import annotations

import heapq
import itertools
import math
from array import array
from collections.abc import Iterator

import numpy as np

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.flux.profile import Profile
from dflux.formula.tree import step
from dflux.problem.problem import Problem
from dflux.solvers.exactness import constant_capacities
from dflux.solvers.tracking.approximation import flux_nodes, initial_steps
from dflux.solvers.tracking.assembly import joints
from dflux.solvers.tracking.front import PATH_COLUMNS, End, Front
from dflux.solvers.tracking.joints import Joint
from dflux.solvers.tracking.polyline import Polyline
from dflux.solvers.tracking.widening import NoTrace


class Tracker:
    def __init__(self, problem: Problem, delta: float) -> None:
        self.problem = problem
        self.now, self.events = 0.0, 0
        self._end, self._limit = problem.settings.time.end, problem.settings.scheme.max_events
        self._queue: list[tuple[float, int, Front, Front] | tuple[float, int, Joint, None]] = []
        self._order = itertools.count()
        self._paths = array("d")
        self._made = 0
        polylines = map(
            Polyline,
            [stretch_flux.left for stretch_flux in problem.stretch_fluxes],
            flux_nodes(problem, delta),
            constant_capacities(problem) or [],
        )
        self.stretches = [
            self._fill(index, q, *initial_steps(problem, index, delta))
            for index, q in enumerate(polylines)
        ]
        self.joints = list(joints(problem, self.stretches))
        self._joint_at: dict[Front, Joint] = {
            end: joint for joint in self.joints for end in (joint.left, joint.right) if end
        }
        self._unsettled, self._mass = self.joints[::-1], self.mass(0.0)

    def _fill(self, index: int, q: Polyline, edges: Array, means: Array) -> tuple[End, End]:
        x, u = edges.tolist(), means.tolist()
        start, stop = End(index, q, x[0], u[0]), End(index, q, x[-1], u[-1])
        start.after, stop.before = stop, start
        for at, a, b in zip(x[1:], u, u[1:]):
            self._insert(stop.before, stop, at, *q.fronts(a, b))
        return start, stop

    def _insert(
        self, before: Front, after: Front, x: float, states: list[float], speeds: list[float]
    ) -> None:
        """Put a fan of fronts, which may be empty, between two others."""
        self._made += len(speeds)
        if self._made > 4 * self._limit:
            self._give_up(f"{self._made:,} fronts")
        last = before
        for speed, left, right in zip(speeds, states, states[1:]):
            front = Front(before.q, x, self.now, speed / before.q.capacity, left, right)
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
            self._paths.extend(front.path(self.now))

    def _settle(self, joint: Joint) -> None:
        """Solve the Riemann problem at a joint, and send out its waves."""
        due, levels = joint.due, joint.fluxes(self.now)
        if levels is None:
            return
        if due != joint.due < self._end:
            heapq.heappush(self._queue, (joint.due, next(self._order), joint, None))
        for end, side, level in zip((joint.left, joint.right), (-1, 1), levels):
            if end is None:
                continue
            trace = end.q.trace(end.left, level, side)
            if trace is None:
                upwards = (level - end.q.at(end.left)) * side > 0
                raise NoTrace(end.stretch, upwards, f"at x = {end.x:g}, t = {self.now:.6g}")
            states, speeds = end.q.fronts(*(trace, end.left)[::side])
            # A front that rounding leaves standing is part of the jump at the joint.
            moving = sum(speed * side > 0 for speed in speeds)
            if side < 0:
                end.hold(states[moving], self.now)
                self._insert(end.before, end, end.x, states, speeds[:moving])
            elif moving:
                end.hold(states[-moving - 1], self.now)
                self._insert(end, end.after, end.x, states[-moving - 1 :], speeds[-moving:])

    def advance(self, t: float, events: float = math.inf) -> bool:
        """Go on to the time t. Returns False if it stopped short at `events` events in all."""
        queue = self._queue
        while self._unsettled:
            self._settle(self._unsettled.pop())
        while queue and queue[0][0] <= t:
            if self.events >= events:
                return False
            when, _, left, right = heapq.heappop(queue)
            if isinstance(left, Joint):
                if left.due == when:
                    self._count(when)
                    self._settle(left)
            elif right and left.alive and right.alive and left.after is right:
                self._count(when)
                self._collide(left, right)
        return True

    def _count(self, when: float) -> None:
        self.now, self.events = when, self.events + 1
        if self.events > self._limit:
            self._give_up(f"{self._limit:,} events")

    def _collide(self, left: Front, right: Front) -> None:
        if isinstance(left, End):
            self._absorb(left, right, right.right)
        elif isinstance(right, End):
            self._absorb(right, left, left.left)
        else:
            self._retire(left)
            self._retire(right)
            stronger = abs(left.right - left.left) > abs(right.right - right.left)
            x = (left if stronger else right).at(self.now)
            self._insert(left.before, right.after, x, *left.q.fronts(left.left, right.right))

    def _absorb(self, end: End, front: Front, behind: float) -> None:
        self._retire(front)
        end.hold(behind, self.now)
        self._insert(front.before, front.after, end.x, [], [])
        self._settle(self._joint_at[end])

    def _give_up(self, what: str) -> None:
        raise RunError(
            f"front tracking stopped at t = {self.now:.6g} after {what}; raise scheme.delta, "
            f"or raise scheme.max_events from {self._limit:,}"
        )

    def _fronts(self, stretch: int) -> Iterator[Front]:
        """A stretch's left end and its fronts, from left to right."""
        front: Front
        front, stop = self.stretches[stretch]
        while front is not stop:
            yield front
            front = front.after

    def profile(self, t: float) -> Profile:
        """The solution at a time that `advance` has reached."""
        fronts = [front for index in range(len(self.stretches)) for front in self._fronts(index)]
        x = np.maximum.accumulate([front.at(t) for front in fronts]).clip(*self.problem.domain)
        u = np.array([front.right for front in fronts])
        return Profile(step(x[1:], u), *self.problem.domain)

    def pieces(self, t: float, stretch: int) -> tuple[Array, Array]:
        """The same on one stretch, as edges and the states between them."""
        x, u = np.array([(front.at(t), front.right) for front in self._fronts(stretch)]).T
        lo, hi = self.problem.knots[stretch : stretch + 2]
        return np.maximum.accumulate(np.append(x, hi)).clip(lo, hi), u

    def mass(self, t: float) -> float:
        total = 0.0
        for start, _ in self.stretches:
            edges, u = self.pieces(t, start.stretch)
            total += start.q.capacity * float(np.diff(edges) @ u)
        return total

    def outside(self, t: float) -> dict[str, float]:
        """How much of the offered flows is "waiting", and how much was "turned_away"."""
        totals: dict[str, float] = {}
        for what, account in (each for joint in self.joints for each in joint.outside.items()):
            totals[what] = totals.get(what, 0.0) + max(account.at(t), 0.0)
        return totals

    def imbalance(self, t: float) -> float:
        """The mass made or lost by time t, relative to the mass that there could be."""
        inflow = self.stretches[0][0].passed(t) - self.stretches[-1][1].passed(t)
        inflow += sum(joint.gained.at(t) for joint in self.joints)
        room = sum(start.q.capacity * (stop.x - start.x) for start, stop in self.stretches)
        size = room * max(map(abs, self.problem.range))
        size += t * max(stretch_flux.left.scale for stretch_flux in self.problem.stretch_fluxes)
        return abs(self.mass(t) - self._mass - inflow) / size

    def live(self, t: float, stretch: int) -> Array:
        """A row of PATH_COLUMNS for each front in a stretch, left to right, up to the time t."""
        rows = [front.path(t) for front in self._fronts(stretch)][1:]
        return np.reshape(rows, (-1, len(PATH_COLUMNS)))

    def paths(self) -> Array:
        """The same for each front that there has been, up to the final time."""
        live = [self.live(self._end, index) for index in range(len(self.stretches))]
        return np.concatenate([np.reshape(self._paths, (-1, len(PATH_COLUMNS))), *live])
