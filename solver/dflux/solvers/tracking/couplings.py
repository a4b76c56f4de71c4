"""Couplings in front tracking. Their values are floats, which hold until a front arrives, a signal
jumps or a queue empties."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

from dflux.couplings.coupling import Coupling, Exchange, Store
from dflux.couplings.demand import FlowLimit, flow_limit, godunov_by_search
from dflux.couplings.ports import Port
from dflux.couplings.stretch_ends import PortId, StretchEnds
from dflux.formula.tree import Node, Term
from dflux.problem.problem import Problem
from dflux.schemes import godunov
from dflux.sides import Direction
from dflux.solvers.tracking.front import EndFront
from dflux.solvers.tracking.interfaces import TrackedInterface
from dflux.solvers.tracking.signals import Account, StepSignal


class TrackedPort(Port):
    def __init__(self, ends: StretchEnds, port: PortId, end: EndFront) -> None:
        self.side, self.end = port.side, end
        self._ends, self._port, self._flux = ends, port, end.q.scalar()
        self._limits: dict[Direction, FlowLimit] = {}
        self.read_trace()

    def read_trace(self) -> None:
        self.u = self.mean = self.end.trace

    def flux_at(self, state: Term) -> Term:
        return self.end.q.at(cast(float, state))

    def flux_to(self, state: Term) -> Term:
        return godunov.plain(self._flux, *self.side.pick((state, self.u), (self.u, state)))

    def godunov_to(self, state: Term) -> Term:
        a, b = self.side.pick((state, self.u), (self.u, state))
        return godunov_by_search(self._extended_flux, self._turns, a, b)

    @cached_property
    def _turns(self) -> list[float]:
        """Those of the polyline, and of the formula between it and the named states."""
        q, outline = self.end.q, self._ends.outline(self._port)
        lo, hi = min(q.lo, outline.lo), max(q.hi, outline.hi)
        beyond = [u for u in outline.turns.tolist() if lo < u <= q.lo or q.hi <= u < hi]
        return [*q.turning_points, *beyond]

    def _extended_flux(self, state: Term) -> float:
        """The polyline, and beyond its ends the formula."""
        q, u = self.end.q, cast(float, state)
        return q.at(u) if q.lo <= u <= q.hi else self._ends.flux_at(self._port, u)

    def outflow_flux(self) -> Term:
        return self.flux_at(self.u)

    def flow_limit(self, direction: Direction) -> FlowLimit:
        if direction not in self._limits:
            states = self._ends.physical_states(self._port)
            self._limits[direction] = flow_limit(states, self.side, direction, float)
        return self._limits[direction]


class TrackedCoupling:
    """A coupling with the surroundings that front tracking gives it.

    due: when its fluxes next change, if no front arrives before.
    stored: the mass in its store.
    added: the mass that it has brought into the stretches, if it lies between them.
    """

    def __init__(
        self, problem: Problem, coupling: Coupling, stretches: Sequence[tuple[EndFront, EndFront]]
    ) -> None:
        self.coupling, self.ends = coupling, problem.stretch_ends
        self.ports = [
            TrackedPort(self.ends, port, port.side.pick(*stretches[port.stretch]))
            for port in coupling.ports
        ]
        self.state_scale = max(map(abs, problem.range))
        self.backlog, self.due = 0.0, math.inf
        self.stored, self.added = Account(), Account()
        self._problem, self._store, self._t = problem, coupling.store, 0.0
        self._signals: dict[Node, StepSignal] = {}
        self._interface: TrackedInterface | None = None

    @property
    def x(self) -> float:
        return self.ports[0].end.x

    def now(self, signal: Node) -> float:
        """Reading a signal also makes the coupling due at its next jump."""
        if signal not in self._signals:
            self._signals[signal] = StepSignal(signal, self.coupling.duration)
        value, jump = self._signals[signal].at(self._t)
        self.due = min(self.due, jump)
        return value

    def constant(self, value: float) -> float:
        return value

    def interface_flux(self) -> float:
        left, right = self.ports
        if self._interface is None:
            self._interface = TrackedInterface(self._problem, left.end, right.end)
        return self._interface.flux(self.now)

    def fluxes(self, t: float) -> list[float]:
        """Through each port from the time t on, for the present traces. It sets `due`."""
        self._t, self.due = t, math.inf
        for port in self.ports:
            port.read_trace()
        # While there is a queue it sends all that can pass, unless it is empty in no time.
        queued = self._store is Store.WAITING and self.stored.at(t) > 0
        exchange, fluxes = self._exchange(math.inf if queued else 0.0)
        if queued and not self.stored.lasts(t, self._storing_rate(exchange, fluxes)):
            exchange, fluxes = self._exchange(0.0)
        if self._store is not None:
            self.stored.change(t, self._storing_rate(exchange, fluxes))
            if len(self.ports) > 1:
                self.added.change(t, self._entering(fluxes))
        if self._store is Store.WAITING:
            self.due = min(self.due, self.stored.empties)
        if self.coupling.sets_flow:
            return [port.end.carried(flux) for port, flux in zip(self.ports, fluxes)]
        return fluxes

    def _exchange(self, backlog: float) -> tuple[Exchange, list[float]]:
        self.backlog = backlog
        exchange = self.coupling.exchange(self)
        return exchange, [cast(float, flux.bounded(flux.convected)) for flux in exchange.fluxes]

    def _entering(self, fluxes: Sequence[float]) -> float:
        """The net flow into the stretches."""
        return sum(port.side.inwards.sign * flux for port, flux in zip(self.ports, fluxes))

    def _storing_rate(self, exchange: Exchange, fluxes: Sequence[float]) -> float:
        if not exchange.storing:
            return 0.0
        offered = cast(float, exchange.offered)
        rate = offered - self._entering(fluxes)
        rounding = 4 * math.ulp(max(abs(offered), *map(abs, fluxes)))
        return rate if abs(rate) > rounding else 0.0
