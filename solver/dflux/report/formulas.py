"""The terms of a problem's equation, as functions of arrays."""

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array
from dflux.formula.evaluate import Function
from dflux.formula.tree import Node, T, U, X
from dflux.problem.problem import Problem


class Formulas:
    """The flux F, what is stored b, the diffusion d and the source S. Each is a list with a tree
    for each stretch, and the last two are empty if the equation lacks them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.fluxes = [
            stretch.tree(U, [profile.tree for profile in stretch.coefficients])
            for stretch in problem.stretches
        ]
        equation = problem.equation
        self.stored = [equation.stored(index, U) for index in range(len(self.fluxes))]
        self.diffusion, self.source = equation.diffusion_trees, equation.source

    @property
    def walls(self) -> tuple[bool, bool]:
        """Whether the left end is closed, and whether the right one is."""
        left, right = self.problem.sides
        return left == "closed", right == "closed"

    @property
    def ramps(self) -> list[float]:
        """Where the inlets and outlets are."""
        return [ramp.at for ramp in self.problem.ramps.values()]

    def stretch_of(self, x: Array) -> NDArray[np.intp]:
        return np.searchsorted(self.problem.knots[1:-1], x, side="right")

    def flux(self, stretch: int, x: float | Array, t: float | Array, u: Array) -> Array:
        return Function(self.fluxes[stretch], [X, T, U])(x, t, u)

    def over(self, trees: list[Node], x: Array, t: Array, u: Array) -> Array:
        """The values on `u[t, x]` of a term with a tree for each stretch; 0 if it has none."""
        if not trees:
            return np.zeros_like(u)
        values, stretches = np.empty_like(u), self.stretch_of(x)
        x = x.clip(*self.problem.domain)
        for index in np.unique(stretches):
            cells = stretches == index
            values[:, cells] = Function(trees[index], [X, T, U])(x[cells], t[:, None], u[:, cells])
        return values
