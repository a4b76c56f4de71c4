"""The exact solution of a Riemann problem, with or without an interface."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from dflux.arrays import Array
from dflux.flux.profile import Profile, resolution
from dflux.flux.shape import Shape
from dflux.formula.evaluate import constant
from dflux.formula.tree import Node, data, step
from dflux.problem.problem import Problem
from dflux.schemes import godunov
from dflux.solvers.exactness import beyond_exact_solvers, constant_capacities
from dflux.solvers.waves import Wave, solve_riemann


class NotRiemann(Exception):
    """Says why the exact Riemann solution does not apply."""


@dataclass(frozen=True)
class Riemann:
    """The states `left` and `right` meet at `at`, where `flux` passes between the traces.
    g and f are the fluxes over their capacities, whose slopes are the speeds of the waves."""

    g: Shape
    f: Shape
    at: float
    left: float
    right: float
    flux: float
    traces: tuple[float, float]
    domain: tuple[float, float]
    has_interface: bool

    @classmethod
    def of(cls, problem: Problem) -> Riemann:
        """The Riemann problem that `problem` is, viscosity aside. Raises NotRiemann."""
        for part in beyond_exact_solvers(problem):
            raise NotRiemann(f"the equation has {part.partition(' (')[0]}")
        if problem.ramps or not all(isinstance(side, str | Node) for side in problem.sides):
            raise NotRiemann("there is a flow at an end, an inlet or an outlet")
        if len(problem.interfaces) > 1:
            raise NotRiemann("the flux changes at more than one place")
        if problem.periodic or problem.timed:
            raise NotRiemann("the domain is periodic, or a boundary or connection varies in time")
        at, left, right = _jump(problem)
        g, f = problem.stretch_fluxes[0].left, problem.stretch_fluxes[-1].right
        if problem.interfaces:
            flux = problem.interfaces[0].flux(g, f, left, right)
        else:
            flux = cast(float, godunov.plain(g.scalar(), left, right))
        before, after = g.trace(left, flux, -1), f.trace(right, flux, 1)
        if before is None or after is None:
            raise NotRiemann("the solution leaves the range")
        traces = before, after
        c = constant_capacities(problem)
        assert c
        g, f = (
            q if k == 1 else Shape(q.tree / data(k), q.lo, q.hi) for q, k in ((g, c[0]), (f, c[-1]))
        )
        riemann = cls(g, f, at, left, right, flux, traces, problem.domain, bool(problem.interfaces))
        riemann._check_boundaries(problem)
        return riemann

    def _check_boundaries(self, problem: Problem) -> None:
        """A wall or a held state must match the data, and no wave may reach it."""
        for side, q, u in zip(problem.sides, (self.g, self.f), (self.left, self.right)):
            if (
                constant(side) != u
                if isinstance(side, Node)
                else (side == "closed" and abs(q.at(u)) > q.noise)
            ):
                raise NotRiemann("a boundary sends in a wave of its own")
        for side, end in zip(problem.sides, (0, -1)):
            if side != "outflow" and self.waves:
                reached = self.at + self.waves[end].speeds[end] * problem.settings.time.end
                if reached > self.domain[1] if end else reached < self.domain[0]:
                    raise NotRiemann("a wave reaches a boundary that does not let it out")

    @cached_property
    def waves(self) -> list[Wave]:
        """The moving waves. The jump between the traces is not among them."""
        if not self.has_interface:
            return solve_riemann(self.g, self.left, self.right)
        sides = (
            (min, solve_riemann(self.g, self.left, self.traces[0])),
            (max, solve_riemann(self.f, self.traces[1], self.right)),
        )
        return [  # rounding must not carry a wave over the interface
            replace(wave, speeds=(limit(wave.speeds[0], 0.0), limit(wave.speeds[1], 0.0)))
            for limit, waves in sides
            for wave in waves
        ]

    def _steps(self, t: float) -> Profile:
        """The solution with each fan replaced by the state on its left."""
        jumps = [(wave.speeds[1], wave.right) for wave in self.waves]
        if self.has_interface:
            jumps.insert(sum(wave.q is self.g for wave in self.waves), (0.0, self.traces[1]))
        breaks = np.maximum.accumulate([self.at + speed * t for speed, _ in jumps])
        values = [self.left, *(state for _, state in jumps)]
        values[-1] = self.right
        return Profile(step(breaks, np.array(values)), *self.domain)

    def _fans(self, t: float) -> list[Wave]:
        return [wave for wave in self.waves if wave.kind == "fan" and t > 0]

    def values(self, x: Array, t: float) -> Array:
        u = self._steps(t)(x)
        for fan in self._fans(t):
            inside = (self.at + fan.speeds[0] * t < x) & (x < self.at + fan.speeds[1] * t)
            u[inside] = fan.states((x[inside] - self.at) / t)
        return u

    def averages(self, edges: Array, t: float) -> Array:
        """Exact means: in a fan, x u - t q(u) is an antiderivative of u."""
        u = self._steps(t).averages(edges)
        for fan in self._fans(t):
            first, last = np.searchsorted(edges, self.at + t * np.array(fan.speeds))
            near = edges[max(first - 1, 0) : last + 1]
            speeds = ((near - self.at) / t).clip(*fan.speeds)
            states = fan.states(speeds)
            gain = t * (speeds * (states - fan.left) - (fan.q.value(states) - fan.q.at(fan.left)))
            u[max(first - 1, 0) :][: len(near) - 1] += np.diff(gain) / np.diff(near)
        return u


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
