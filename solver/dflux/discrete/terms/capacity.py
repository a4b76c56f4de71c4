"""c(x) u_t."""

import numpy as np

from dflux.discrete.faces import Faces, for_cells
from dflux.discrete.terms.term import EquationTerm
from dflux.formula.tree import Node


class Capacity(EquationTerm):
    @property
    def present(self) -> bool:
        return bool(self.equation.capacity)

    def scaled(self, scale: Node, faces: Faces) -> Node:
        assert isinstance(faces.cells, int)
        own = self.equation.capacities(self.mesh.grid)[faces.cells :][: faces.count]
        return scale / for_cells(np.asarray(own))
