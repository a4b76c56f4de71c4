"""The time step that follows from the largest speeds."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from decimal import ROUND_DOWN, Context

from dflux.arrays import Array
from dflux.discrete.sites import Sites
from dflux.discrete.speeds import Speeds
from dflux.errors import fault
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem

DEFAULT_CFL = 0.45


class StepLimit:
    """speed: L, the largest |F_u|. max_lambda: the largest dt/dx that keeps the scheme monotone,
    or at order 2 within its bounds. dx is the narrowest width."""

    def __init__(
        self, problem: Problem, grid: Grid, sites: Sequence[Sites], u: Array, spread: float
    ) -> None:
        self.problem, self.grid, self._spread = problem, grid, spread
        self.speeds = Speeds(problem, grid, sites, u)
        self.speed, self.enclosure = self.speeds.largest, self.speeds.enclosure
        self.dx = min(grid.widths)
        self.order = problem.settings.scheme.order

    def for_width(self, dx: float) -> StepLimit:
        """The limit on a finer grid, taking the speeds found on this one."""
        finer = copy.copy(self)
        finer.dx = dx
        return finer

    @property
    def diffusion(self) -> float:
        """What viscosity adds to the largest speed."""
        return self._spread / self.dx

    @property
    def max_lambda(self) -> float:
        rate = self.order * self.speeds.outflow + self.diffusion
        return 1 / rate if rate > 1e-300 else math.inf

    @property
    def ratio(self) -> float:
        """The λ in force. Refuses one past the limit."""
        table = self.problem.settings.scheme
        speed = self.speed + self.diffusion
        if speed <= 1e-300:  # nothing moves, and any step serves
            return table.lambda_ or table.cfl or DEFAULT_CFL
        if self.problem.tracking or not (table.lambda_ or table.cfl):
            return min(DEFAULT_CFL / speed, 0.9 * self.max_lambda)
        key, unit = ("lambda", 1.0) if table.lambda_ else ("cfl", speed)
        given = table.lambda_ or table.cfl or 0.0
        if given / unit <= self.max_lambda * (1 + 1e-12):
            return given / unit
        limit = Context(6, ROUND_DOWN).create_decimal(self.max_lambda * unit * (1 + 1e-13))
        notes = [f"the largest speed is {self.speed:.6g}"]
        notes += ["order 2 halves the limit"] * (self.order == 2)
        if self.diffusion:
            notes.append(f"viscosity adds {self.diffusion:.6g} to it at dx = {self.dx:.6g}")
        if self.speeds.outflow > self.speed * (1 + 1e-9):
            notes.append("a cell between two different fluxes can empty through both faces")
        raise fault(
            f"scheme.{key}",
            f"{given:g} is past the step limit ({', and '.join(notes)}); set {key} = "
            f"{float(limit):g} or less, or leave it out for a safe default",
        )

    def excess(self, u: Array) -> float:
        """By what factor the state `u` is too fast for the time step; at most 1 if it is not."""
        return self.ratio * (self.order * self.speeds.fastest(u) + self.diffusion)
