"""What a term of the equation can add to a discretisation."""

import math
from typing import NamedTuple

from dflux.arrays import Array
from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.formula.tree import ZERO, Node


class Rates(NamedTuple):
    """What a term asks of the time step.

    spread: over dx, what its flux adds to the largest speed, if that is stepped explicitly.
    decay: times dx, what its gain adds.
    pace: a speed that the step must follow to be accurate, though nothing need move that fast.
    """

    spread: float = 0.0
    decay: float = 0.0
    pace: float = 0.0


class EquationTerm:
    """A term beside u_t and F_x. Subclasses override what they have."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.equation = mesh, mesh.problem.equation

    @property
    def present(self) -> bool:
        """Whether the problem has this term."""
        raise NotImplementedError

    def capacities(self, faces: Faces) -> Array:
        """The mean of c in each of these faces' cells."""
        assert isinstance(faces.cells, int)
        return self.equation.capacities(self.mesh.grid)[faces.cells :][: faces.count]

    def diffused(self, gap: Gap, count: int) -> Node:
        """What it takes off the flux through `count` faces, where it may be stepped implicitly."""
        return ZERO

    def gain(self, faces: Faces, emptying: float) -> Node:
        """What these faces' cells receive in unit time, in which they may also lose the share
        `emptying` of what they hold through their faces."""
        return ZERO

    def scaled(self, scale: Node, faces: Faces) -> Node:
        """How much u changes in these faces' cells for the mass that they receive."""
        return scale

    def rates(self, faces: list[Faces]) -> Rates:
        return Rates()

    def bounds(self, stretch: int) -> tuple[float, float]:
        """The states at which the term is sound."""
        return -math.inf, math.inf

    def explain(self, stretch: int, x: float, t: float, u: float) -> None:
        """Raises RunError if this term is why no wider range can help the state u."""


def diffusion_pace(mesh: Mesh, diffusivity: float) -> float:
    """Diffusion's speed over the time of the run, or over the length of the domain."""
    a, b = mesh.problem.domain
    return max(
        3 * math.sqrt(diffusivity / mesh.problem.settings.time.end), 10 * diffusivity / (b - a)
    )
