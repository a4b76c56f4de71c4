"""ε u_xx."""

from dflux.discrete.faces import Faces, Gap
from dflux.discrete.terms.term import EquationTerm
from dflux.formula.tree import Node, data


class Viscosity(EquationTerm):
    @property
    def present(self) -> bool:
        return self.mesh.problem.epsilon > 0

    def diffused(self, gap: Gap, count: int) -> Node:
        return data(self.mesh.problem.epsilon / gap.distance) * (gap.b - gap.a)

    def spread(self, faces: list[Faces]) -> float:
        problem, grid, _ = self.mesh
        held = any(isinstance(side, Node) for side in problem.sides)
        return (3 if held and not grid.staggered else 2) * problem.epsilon  # half a cell away
