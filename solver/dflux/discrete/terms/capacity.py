"""c(x) u_t."""

from dflux.discrete.faces import Faces, for_cells
from dflux.discrete.terms.term import EquationTerm
from dflux.formula.tree import Node


class Capacity(EquationTerm):
    @property
    def present(self) -> bool:
        return bool(self.equation.capacity)

    def scaled(self, scale: Node, faces: Faces) -> Node:
        return scale / for_cells(self.capacities(faces))
