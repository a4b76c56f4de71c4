"""ε u_xx."""

from dflux.discrete.faces import Faces, Gap
from dflux.discrete.terms.term import EquationTerm, Rates, diffusion_pace
from dflux.formula.tree import Node, data


class Viscosity(EquationTerm):
    @property
    def present(self) -> bool:
        return self.mesh.problem.epsilon > 0

    def diffused(self, gap: Gap, count: int) -> Node:
        return data(self.mesh.problem.epsilon / gap.distance) * (gap.b - gap.a)

    def rates(self, faces: list[Faces]) -> Rates:
        problem, grid, _ = self.mesh
        held = not (grid.staggered or all(isinstance(side, str) for side in problem.sides))
        epsilon = problem.epsilon / float(self.equation.capacities(grid).min())
        spread = (3 if held else 2) * epsilon  # a state on a boundary is half a cell away
        return Rates(spread, pace=diffusion_pace(self.mesh, epsilon))
