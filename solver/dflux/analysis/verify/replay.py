"""The steps that the engine took, with their numerical fluxes evaluated anew by NumPy."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete
from dflux.flux.roots import Index
from dflux.formula.tree import as_node
from dflux.kernel.interpreter import Interpreter
from dflux.kernel.stencil import Stencil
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
        largest_flux = max(max(m.left.scale, m.right.scale) for m in self.problem.media)
        self.scale = max(map(abs, self.problem.range)) + discrete.limit.ratio * largest_flux
        self.diffusive = self.problem.epsilon > 0

    @cached_property
    def convection(self) -> Interpreter:
        """The same faces with no diffusion."""
        runs = zip(self.discrete.faces, self.discrete.firsts)
        stencils = [Stencil(first, faces.count, as_node(faces.flux)) for faces, first in runs]
        return Interpreter(System(stencils))


class Replay:
    """Arrays have a row for each step."""

    def __init__(self, engine: Engine, steps: Steps) -> None:
        self.engine, self.steps = engine, steps
        self.before, self.after = steps.rings[:-1], steps.rings[1:]
        self.ratio = steps.signals[:, :1]
        self.times = np.minimum(steps.starts + steps.lengths / 2, engine.problem.settings.time.end)

    def fluxes(self, rings: Array, rows: Index = slice(None)) -> Array:
        """For other states, at the times of the steps `rows`."""
        return self.engine.scheme.fluxes(rings, self.steps.signals[rows])

    def convected(self, rings: Array, rows: Index = slice(None)) -> Array:
        """The same without diffusion."""
        if not self.engine.diffusive:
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
        return self.convected(self.before) if self.engine.diffusive else self.first_fluxes

    @cached_property
    def mean_fluxes(self) -> Array:
        """Over the stages of each step."""
        first = self.first_fluxes
        if self.engine.discrete.system.stages == 1:
            return first
        return 0.5 * (first + self.fluxes(self.before - self.change(first)))

    def imbalance(self, gains: Array, fluxes: Array) -> Array:
        """The mean of `gains` that `fluxes` through the boundary do not account for."""
        engine = self.engine
        inflow = 0.0 if engine.grid.periodic else fluxes[:, -1] - fluxes[:, engine.cells[-1]]
        weights = engine.weights[engine.cells]
        total = (weights * gains[:, engine.discrete.inside]).sum(axis=1)
        return (total - self.ratio[:, 0] * engine.discrete.limit.dx * inflow) / weights.sum()
