"""The exact solution of a Riemann problem, with or without an interface.

The connection gives the flux through the interface. Each side then has the trace that carries
that flux and is reached by waves which all leave the interface.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from dflux.arrays import Array
from dflux.couplings.closed import ClosedEnd
from dflux.couplings.held_state import HeldState
from dflux.couplings.outflow import OutflowEnd
from dflux.flux.profile import Profile, resolution
from dflux.flux.shape import Shape
from dflux.formula.tree import data, step
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.saturation import levels_off_at, saturation_clause
from dflux.problem.storage import cell_storage
from dflux.schemes import godunov
from dflux.sides import Side
from dflux.solvers.exactness import beyond_exact_solvers, constant_capacities, storage_of
from dflux.solvers.wave_flux import StoredWaveFlux, WaveFlux
from dflux.solvers.waves import Wave, WaveKind, solve_riemann


class NotRiemann(Exception):
    """Says why the exact Riemann solution does not apply."""


@dataclass(frozen=True)
class Riemann:
    """The states `left` and `right` meet at `at`, where `flux` passes between the `traces`."""

    problem: Problem
    at: float
    left: float
    right: float
    flux: float
    traces: tuple[float, float]

    @classmethod
    def of(cls, problem: Problem) -> Riemann:
        """The Riemann problem that `problem` is, viscosity aside. Raises NotRiemann."""
        _check_form(problem)
        at, left, right = _jump(problem)
        g, f = problem.stretch_fluxes[0].left, problem.stretch_fluxes[-1].right
        if problem.interfaces:
            flux = problem.interfaces[0].flux_between(left, right)
        else:
            flux = cast(float, godunov.plain(g.scalar(), left, right))
        before, after = g.trace(left, flux, Side.LEFT), f.trace(right, flux, Side.RIGHT)
        if before is None or after is None:
            raise NotRiemann("the solution leaves the range")
        riemann = cls(problem, at, left, right, flux, (before, after))
        riemann._check_storage()
        riemann._check_boundaries()
        return riemann

    @property
    def domain(self) -> tuple[float, float]:
        return self.problem.domain

    @property
    def has_interface(self) -> bool:
        return bool(self.problem.interfaces)

    def _states_on(self, side: Side) -> tuple[float, float]:
        """The states that one side's waves join, from left to right."""
        if not self.has_interface:
            return self.left, self.right
        return side.pick((self.left, self.traces[0]), (self.traces[1], self.right))

    def _check_storage(self) -> None:
        for side in Side if self.problem.equation.storage else ():
            storage, states = self.problem.equation.storage[side.index], self._states_on(side)
            for u in states:
                if levels_off_at(storage, u, (min(states), max(states))):
                    raise NotRiemann(saturation_clause(u))

    def _check_boundaries(self) -> None:
        """A wall or a held state must match the data, and no wave may reach it."""
        for boundary in self.problem.boundaries:
            side = boundary.port.side
            q, u = self.problem.stretch_fluxes[side.index].left, side.pick(self.left, self.right)
            leaks = isinstance(boundary, ClosedEnd) and abs(q.at(u)) > q.noise
            if leaks or any(state != u for state in boundary.held_states):
                raise NotRiemann("a boundary sends in a wave of its own")
        for boundary in self.problem.boundaries:
            side = boundary.port.side
            if not isinstance(boundary, OutflowEnd) and self.waves:
                speed = self.waves[side.index].speeds[side.index]
                reached = self.at + speed * self.problem.settings.time.end
                if side.outwards.sign * (reached - self.domain[side.index]) > 0:
                    raise NotRiemann("a wave reaches a boundary that does not let it out")

    @cached_property
    def _fluxes(self) -> dict[Side, WaveFlux]:
        return {side: self._wave_flux(side) for side in Side}

    def _wave_flux(self, side: Side) -> WaveFlux:
        shape = self.problem.stretch_fluxes[side.index].left
        if (storage := storage_of(self.problem, side.index)) is not None:
            lo, hi = sorted(self._states_on(side))
            between = shape if hi - lo <= shape.gap else Shape(shape.tree, lo, hi)
            return StoredWaveFlux(between, storage)
        capacities = constant_capacities(self.problem)
        assert capacities
        if (capacity := capacities[side.index]) != 1:
            shape = Shape(shape.tree / data(capacity), shape.lo, shape.hi)
        return WaveFlux(shape)

    @cached_property
    def _waves_by_side(self) -> dict[Side, list[Wave]]:
        """Without an interface, all count as on the left."""
        found = {Side.LEFT: solve_riemann(self._fluxes[Side.LEFT], *self._states_on(Side.LEFT))}
        if not self.has_interface:
            return found | {Side.RIGHT: []}
        found[Side.RIGHT] = solve_riemann(self._fluxes[Side.RIGHT], *self._states_on(Side.RIGHT))
        return {side: [_kept_to(side, wave) for wave in found[side]] for side in Side}

    @property
    def waves(self) -> list[Wave]:
        """The moving waves. The jump between the traces is not among them."""
        return self._waves_by_side[Side.LEFT] + self._waves_by_side[Side.RIGHT]

    def _steps(self, t: float, stored: bool = False) -> Profile:
        """The solution, or what it has `stored`, with each fan replaced by its left state."""
        on_left, on_right = (
            [(wave.speeds[1], wave.right) for wave in self._waves_by_side[side]] for side in Side
        )
        jumps = [*on_left, (0.0, self.traces[1]), *on_right] if self.has_interface else on_left
        breaks = np.maximum.accumulate([self.at + speed * t for speed, _ in jumps])
        values = np.array([self.left, *(state for _, state in jumps)])
        values[-1] = self.right
        if stored:
            left, right = np.split(values, [len(on_left) + 1])
            values = np.append(
                self._fluxes[Side.LEFT].stored(left), self._fluxes[Side.RIGHT].stored(right)
            )
        return Profile(step(breaks, values), *self.domain)

    def _fans(self, t: float) -> list[Wave]:
        return [wave for wave in self.waves if wave.kind is WaveKind.FAN and t > 0]

    def values(self, x: Array, t: float) -> Array:
        u = self._steps(t)(x)
        for fan in self._fans(t):
            inside = (self.at + fan.speeds[0] * t < x) & (x < self.at + fan.speeds[1] * t)
            u[inside] = fan.states((x[inside] - self.at) / t)
        return u

    def averages(self, edges: Array, t: float) -> Array:
        """The exact means of w, which is b(u) with a storage and otherwise u. In a fan,
        x w - t q is an antiderivative of w."""
        means = self._steps(t, stored=True).averages(edges)
        for fan in self._fans(t):
            first, last = np.searchsorted(edges, self.at + t * np.array(fan.speeds))
            first = max(first - 1, 0)
            near = edges[first : last + 1]
            speeds = ((near - self.at) / t).clip(*fan.speeds)
            q, u = fan.q, fan.states(speeds)
            gain = t * (
                speeds * (q.stored(u) - q.stored(fan.left)) - (q.flux(u) - q.flux(fan.left))
            )
            means[first : first + len(near) - 1] += np.diff(gain) / np.diff(near)
        return means

    def cell_states(self, grid: Grid, t: float) -> Array:
        """The exact solution as a grid would hold it."""
        means = grid.averages(lambda edges: self.averages(edges, t))
        if self.problem.equation.storage:
            return cell_storage(self.problem, grid).states(means)
        return means


def _kept_to(side: Side, wave: Wave) -> Wave:
    """Rounding must not carry a wave over the interface."""
    limit = min if side is Side.LEFT else max
    return replace(wave, speeds=(limit(wave.speeds[0], 0.0), limit(wave.speeds[1], 0.0)))


def _check_form(problem: Problem) -> None:
    if parts := beyond_exact_solvers(problem):
        raise NotRiemann(f"the equation has {parts[0].partition(' (')[0]}")
    plain_ends = (ClosedEnd, OutflowEnd, HeldState)
    if problem.ramps or not all(type(boundary) in plain_ends for boundary in problem.boundaries):
        raise NotRiemann("there is a flow at an end, an inlet or an outlet")
    if len(problem.interfaces) > 1:
        raise NotRiemann("the flux changes at more than one place")
    if problem.periodic or problem.timed:
        raise NotRiemann("the domain is periodic, or a boundary or connection varies in time")


def _jump(problem: Problem) -> tuple[float, float, float]:
    """Where the data jump, and their two values."""
    initial = problem.initial
    if not initial.piecewise_constant:
        raise NotRiemann("the initial data are not piecewise constant")
    values = initial(initial.samples())
    places = [*initial.breaks[np.diff(values) != 0], *(each.at for each in problem.interfaces)]
    if places and max(places) - min(places) > resolution(*problem.domain):
        raise NotRiemann("the data jump at more than one place, or away from the interface")
    at = float(places[-1]) if places else sum(problem.domain) / 2
    return at, float(values[0]), float(values[-1])
