"""ε u_xx, by central differences: the viscous flux at a face is -ε (u_{j+1} - u_j)/dx."""

import numpy as np

from dflux.arrays import Array
from dflux.discrete.faces import Faces, Gap
from dflux.discrete.terms.term import EquationTerm, Rates, diffusion_pace
from dflux.formula.tree import Node, data


class Viscosity(EquationTerm):
    @property
    def present(self) -> bool:
        return self.mesh.problem.epsilon > 0

    def diffused(self, gap: Gap, count: int) -> Node:
        return data(self.mesh.problem.epsilon / gap.distance) * (gap.b - gap.a)

    @property
    def _faces_per_cell(self) -> int:
        """The largest sum of dx/h over a cell's two faces, where h is the distance over which u_x
        is differenced. A boundary value is only half a cell away, so its face counts twice, unless
        the grid is staggered."""
        problem = self.mesh.problem
        # A boundary that is given as a keyword, such as "closed", has no boundary value.
        has_no_boundary_value = all(isinstance(side, str) for side in problem.sides)
        return 2 if problem.scheme.staggered or has_no_boundary_value else 3

    def rates(self, faces: list[Faces]) -> Rates:
        diffusivity = self.mesh.problem.epsilon / float(self.storage.least_slopes().min())
        spread = self._faces_per_cell * diffusivity
        return Rates(spread, pace=diffusion_pace(self.mesh, diffusivity))

    def rates_by_state(
        self, faces: list[Faces], stretch: int, nodes: Array
    ) -> tuple[Array | float, Array | float]:
        slopes = np.broadcast_to(self.storage.slopes(stretch, np.zeros(1), nodes), nodes.shape)
        least = np.minimum(slopes[:-1], slopes[1:])
        return self._faces_per_cell * self.mesh.problem.epsilon / least, 0.0
