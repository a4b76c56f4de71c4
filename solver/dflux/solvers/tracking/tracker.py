"""Front tracking: fronts move at constant speeds, and each collision is a Riemann problem.

Collisions are taken from an agenda in order of time, two fronts at a time. Where more meet at
once, the fronts that come out meet the others after no time at all, which settles them too.
A jump in time of a coupling's data, or a queue that empties, is one more event on it.
"""

import heapq
import itertools
import math
from array import array
from collections.abc import Iterator

import numpy as np

from dflux.arrays import Array
from dflux.couplings.coupling import Store
from dflux.errors import RunError
from dflux.flux.profile import Profile
from dflux.formula.tree import step
from dflux.problem.problem import Problem
from dflux.ranges.range import Bound
from dflux.ranges.widening import LeftRange
from dflux.sides import Side
from dflux.solvers.stores import StoredMasses
from dflux.solvers.tracking.approximation import flux_nodes, initial_steps
from dflux.solvers.tracking.couplings import TrackedCoupling
from dflux.solvers.tracking.front import PATH_COLUMNS, EndFront, Front
from dflux.solvers.tracking.polyline import Polyline, polyline_of
from dflux.solvers.tracking.signals import Account

# Events: a time, a number that breaks ties, and what happens.
_Collision = tuple[float, int, Front, Front]
_Change = tuple[float, int, TrackedCoupling, None]


class Tracker:
    """`stretches` has the two ends of each stretch, between which its fronts are linked.
    `now` is the time of the last event, and `events` counts them."""

    def __init__(self, problem: Problem, delta: float) -> None:
        self.problem = problem
        self.now, self.events = 0.0, 0
        self._end, self._most_events = problem.settings.time.end, problem.settings.scheme.max_events
        self._agenda: list[_Collision | _Change] = []
        self._order = itertools.count()
        self._paths = array("d")
        self._fronts_made = 0
        self.stretches = [
            self._fill(
                index, polyline_of(problem, index, nodes), *initial_steps(problem, index, delta)
            )
            for index, nodes in enumerate(flux_nodes(problem, delta))
        ]
        self.couplings = [
            TrackedCoupling(problem, coupling, self.stretches)
            for coupling in [*problem.interface_couplings, *problem.boundaries]
        ]
        self._coupling_at: dict[Front, TrackedCoupling] = {
            port.end: coupling for coupling in self.couplings for port in coupling.ports
        }
        self._fill_queues()
        self._unsettled, self._initial_mass = self.couplings[::-1], self.mass(0.0)

    @property
    def _queued(self) -> list[TrackedCoupling]:
        return [each for each in self.couplings if each.coupling.store is Store.WAITING]

    def _fill_queues(self) -> None:
        """A run that goes on from another starts with its queues."""
        for x, mass in self.problem.settings.initial.queues:
            if self._queued:
                min(self._queued, key=lambda each: abs(each.x - x)).stored = Account(mass)

    def _fill(
        self, index: int, q: Polyline, edges: Array, means: Array
    ) -> tuple[EndFront, EndFront]:
        """The two ends of a stretch, with the fronts that its stepped data send out."""
        x, u = edges.tolist(), means.tolist()
        start, stop = EndFront(index, q, x[0], u[0]), EndFront(index, q, x[-1], u[-1])
        start.after, stop.before = stop, start
        for at, a, b in zip(x[1:], u, u[1:]):
            self._insert(stop.before, stop, at, *q.fronts(a, b))
        return start, stop

    def _insert(
        self, before: Front, after: Front, x: float, states: list[float], speeds: list[float]
    ) -> None:
        """Put a fan of fronts, which may be empty, between two others."""
        self._fronts_made += len(speeds)
        if self._fronts_made > 4 * self._most_events:
            self._give_up(f"{self._fronts_made:,} fronts")
        last = before
        for speed, left, right in zip(speeds, states, states[1:]):
            front = Front(before.q, x, self.now, speed / before.q.capacity, left, right)
            last.after, front.before, last = front, last, front
        last.after, after.before = after, last
        self._schedule(before, before.after)
        if speeds:
            self._schedule(last, after)

    def _schedule(self, left: Front, right: Front) -> None:
        """Put the collision of two neighbours on the agenda, if they meet before the end."""
        closing = left.speed - right.speed
        if closing > 0:
            t = self.now + max(right.at(self.now) - left.at(self.now), 0.0) / closing
            if t < self._end:
                heapq.heappush(self._agenda, (t, next(self._order), left, right))

    def _retire(self, front: Front) -> None:
        front.alive = False
        if self.now > front.t:
            self._paths.extend(front.path(self.now))

    def _settle(self, coupling: TrackedCoupling) -> None:
        """Solve the Riemann problem at a coupling, and send out its waves."""
        was_due, fluxes = coupling.due, coupling.fluxes(self.now)
        if coupling.due != was_due and coupling.due < self._end:
            heapq.heappush(self._agenda, (coupling.due, next(self._order), coupling, None))
        for port, flux in zip(coupling.ports, fluxes):
            self._send_waves(port.end, port.side, flux)
        if coupling.coupling.store is Store.UNPHYSICAL:  # what it gains depends on the new traces
            coupling.fluxes(self.now)

    def _send_waves(self, end: EndFront, side: Side, flux: float) -> None:
        """Give one end of a stretch a trace that carries `flux`, by waves that run inwards.
        A front that rounding leaves standing is part of the jump at the end itself."""
        inwards = side.inwards.sign
        trace = end.q.trace(end.trace, flux, side.opposite)  # the side of the coupling it lies on
        if trace is None:
            upwards = (flux - end.q.at(end.trace)) * inwards > 0
            raise LeftRange(end.stretch, Bound.UPPER if upwards else Bound.LOWER, end.x, self.now)
        states, speeds = end.q.fronts(*side.pick((trace, end.trace), (end.trace, trace)))
        moving = sum(speed * inwards > 0 for speed in speeds)
        if not moving:
            return
        if side is Side.RIGHT:
            end.hold(states[moving], self.now)
            self._insert(end.before, end, end.x, states, speeds[:moving])
        else:
            end.hold(states[-moving - 1], self.now)
            self._insert(end, end.after, end.x, states[-moving - 1 :], speeds[-moving:])

    def advance(self, t: float, events: float = math.inf) -> bool:
        """Go on to the time t. Returns False if it stopped short at `events` events in all."""
        agenda = self._agenda
        while self._unsettled:
            self._settle(self._unsettled.pop())
        while agenda and agenda[0][0] <= t:
            if self.events >= events:
                return False
            when, _, left, right = heapq.heappop(agenda)
            if isinstance(left, TrackedCoupling):
                if left.due == when:  # else a front has changed that since
                    self._count(when)
                    self._settle(left)
            elif right and left.alive and right.alive and left.after is right:  # else it is stale
                self._count(when)
                self._collide(left, right)
        return True

    def _count(self, when: float) -> None:
        self.now, self.events = when, self.events + 1
        if self.events > self._most_events:
            self._give_up(f"{self._most_events:,} events")

    def _collide(self, left: Front, right: Front) -> None:
        if isinstance(left, EndFront):
            self._absorb(left, right, right.right)
        elif isinstance(right, EndFront):
            self._absorb(right, left, left.left)
        else:
            self._retire(left)
            self._retire(right)
            # Rounding may part the two positions. Less mass moves with the weaker front.
            stronger = abs(left.right - left.left) > abs(right.right - right.left)
            x = (left if stronger else right).at(self.now)
            self._insert(left.before, right.after, x, *left.q.fronts(left.left, right.right))

    def _absorb(self, end: EndFront, front: Front, behind: float) -> None:
        """A front reaches an end, whose trace becomes the state `behind` it."""
        self._retire(front)
        end.hold(behind, self.now)
        self._insert(front.before, front.after, end.x, [], [])
        self._settle(self._coupling_at[end])

    def _give_up(self, what: str) -> None:
        raise RunError(
            f"front tracking stopped at t = {self.now:.6g} after {what}; raise scheme.delta, "
            f"or raise scheme.max_events from {self._most_events:,}"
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
        starts, states = [], []
        for first, _ in self.stretches:
            edges, u = self.pieces(t, first.stretch)
            starts.append(edges[:-1])
            states.append(first.q.true_states(u))
        return Profile(
            step(np.concatenate(starts)[1:], np.concatenate(states)), *self.problem.domain
        )

    def pieces(self, t: float, stretch: int) -> tuple[Array, Array]:
        """The fronts of one stretch, as edges and the polyline's states between them."""
        x, u = np.array([(front.at(t), front.right) for front in self._fronts(stretch)]).T
        lo, hi = self.problem.knots[stretch : stretch + 2]
        return np.maximum.accumulate(np.append(x, hi)).clip(lo, hi), u

    def mass(self, t: float) -> float:
        total = 0.0
        for start, _ in self.stretches:
            edges, u = self.pieces(t, start.stretch)
            total += float(np.diff(edges) @ start.q.stored(u))
        return total

    def stored(self, t: float) -> StoredMasses:
        """Each coupling that has a store, with the mass in it."""
        return [
            (each.coupling, each.stored.at(t)) for each in self.couplings if each.coupling.store
        ]

    def queues(self, t: float) -> list[tuple[float, float]]:
        """Where each queue is, and the mass that waits in it."""
        return [(each.x, max(each.stored.at(t), 0.0)) for each in self._queued]

    def imbalance(self, t: float) -> float:
        """The mass made or lost by time t, relative to the mass that there could be."""
        inflow = self.stretches[0][0].passed(t) - self.stretches[-1][1].passed(t)
        inflow += sum(coupling.added.at(t) for coupling in self.couplings)
        room = sum(start.q.capacity * (stop.x - start.x) for start, stop in self.stretches)
        size = room * max(map(abs, self.problem.range)) + abs(self._initial_mass)
        size += t * max(stretch_flux.left.scale for stretch_flux in self.problem.stretch_fluxes)
        return abs(self.mass(t) - self._initial_mass - inflow) / size

    def live(self, t: float, stretch: int) -> Array:
        """A row of PATH_COLUMNS for each front in a stretch, left to right, up to the time t."""
        rows = [front.path(t) for front in self._fronts(stretch)][1:]
        return np.reshape(rows, (-1, len(PATH_COLUMNS)))

    def paths(self, t: float | None = None) -> Array:
        """The same for each front that there has been, up to the time t or else the final time."""
        until = self._end if t is None else t
        live = [self.live(until, index) for index in range(len(self.stretches))]
        return np.concatenate([np.reshape(self._paths, (-1, len(PATH_COLUMNS))), *live])
