"""The steps that the engine took, with their numerical fluxes evaluated anew by NumPy."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.discrete import assembly
from dflux.discrete.discretisation import Discrete
from dflux.flux.roots import Index
from dflux.kernel.interpreter import Interpreter
from dflux.kernel.system import System
from dflux.solvers.march import Steps


class Engine:
    """cells: where each of the grid's cells is on the ring. weights: the mass of each cell of
    the ring, for u = 1. scale: the size of the terms of a step."""

    def __init__(self, discrete: Discrete) -> None:
        self.discrete, self.problem, self.grid = discrete, discrete.problem, discrete.grid
        self.scheme = Interpreter(discrete.system)
        self.cells = np.arange(discrete.size)[discrete.inside]
        self.weights = discrete.limit.dx / self.scheme.scales
        largest_flux = max(max(m.left.scale, m.right.scale) for m in self.problem.stretch_fluxes)
        reach = discrete.limit.ratio * float(self.scheme.scales[self.cells].max())
        self.scale = max(map(abs, self.problem.range)) + reach * largest_flux

    @cached_property
    def convection(self) -> Interpreter:
        """The same faces with no diffusion."""
        discrete = self.discrete
        stencils = [
            assembly.stencil(discrete.mesh, replace(faces, total=None), first, (), discrete.limit)
            for faces, first in zip(discrete.faces, discrete.firsts)
        ]
        return Interpreter(System(stencils))


class Replay:
    """Arrays have a row for each step."""

    def __init__(self, engine: Engine, steps: Steps) -> None:
        self.engine, self.steps = engine, steps
        self.before, self.after = steps.rings[:-1], steps.rings[1:]
        self.ratio = steps.signals[:, :1]
        self.times = np.minimum(steps.starts + steps.lengths / 2, engine.problem.settings.time.end)

    def only(self, row: int) -> Replay:
        steps, one, two = self.steps, np.s_[row : row + 1], np.s_[row : row + 2]
        times = steps.starts[one], steps.lengths[one], steps.signals[one]
        single = Steps(steps.rings[two], steps.sums[two], steps.first + row, *times, steps.aside)
        return Replay(self.engine, single)

    def fluxes(self, rings: Array, rows: Index = slice(None)) -> Array:
        """For other states, at the times of the steps `rows`."""
        return self.engine.scheme.fluxes(rings, self.steps.signals[rows])

    def total(self, rings: Array, rows: Index = slice(None)) -> Array:
        """The same with those that are stepped implicitly."""
        stiff = self.engine.scheme.stiff_fluxes(rings, self.steps.signals[rows])
        return self.fluxes(rings, rows) + stiff

    def convected(self, rings: Array, rows: Index = slice(None)) -> Array:
        """The same without diffusion."""
        if not self.engine.problem.diffusive:
            return self.fluxes(rings, rows)
        scheme, steps = self.engine.convection, self.steps
        signals = scheme.system.signals.table(self.ratio[:, 0], self.times, steps.lengths)
        return scheme.fluxes(rings, signals[rows])

    def change(self, fluxes: Array) -> Array:
        """What each cell loses by these fluxes."""
        return self.ratio * self.engine.scheme.scales * self.engine.scheme.differences(fluxes)

    @cached_property
    def first_fluxes(self) -> Array:
        return self.fluxes(self.before)

    @cached_property
    def first_convected(self) -> Array:
        return self.convected(self.before) if self.engine.problem.diffusive else self.first_fluxes

    @cached_property
    def first_total(self) -> Array:
        return self.total(self.before) if self.engine.scheme.system.implicit else self.first_fluxes

    @cached_property
    def first_gains(self) -> Array:
        return self.engine.scheme.gains(self.before, self.steps.signals)

    @cached_property
    def explicit_change(self) -> Array:
        """What each cell gains by the fluxes and the sources, over the stages of each step."""
        scheme, reach = self.engine.scheme, self.ratio * self.engine.scheme.scales
        first = reach * self.first_gains - self.change(self.first_fluxes)
        if scheme.system.stages == 1:
            return first
        stage = self.before + first
        second = reach * scheme.gains(stage, self.steps.signals) - self.change(self.fluxes(stage))
        return 0.5 * (first + second)

    def imbalance(self, gains: Array, fluxes: Array) -> Array:
        """The mean of `gains` that `fluxes` into the domain do not account for."""
        cells = self.engine.discrete.inside
        return self.mean((gains + self.change(fluxes))[:, cells])

    def mean(self, values: Array) -> Array:
        weights = self.engine.weights[self.engine.cells]
        return np.asarray((weights * values).sum(axis=1) / weights.sum())
