"""What a term of the equation can add to a discretisation."""

import math
from typing import NamedTuple

from dflux.arrays import Array
from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.formula.tree import ZERO, Node
from dflux.problem.storage import cell_storage
from dflux.ranges.range import Span


class Rates(NamedTuple):
    """What a term asks of the time step.

    spread: a diffusivity. If the term is stepped explicitly, spread/dx adds to the largest speed.
    decay: a rate of loss through the term's gain. decay * dx adds to the largest speed.
    pace: a speed that the step must follow to be accurate, though nothing need move that fast.
    """

    spread: float = 0.0
    decay: float = 0.0
    pace: float = 0.0


class Emptying(NamedTuple):
    """The largest share of what a cell holds that its faces can take, in unit time and in one
    step."""

    in_unit_time: float
    in_one_step: float


class EquationTerm:
    """A term beside F_x. Subclasses override what they have."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.equation = mesh, mesh.problem.equation
        self.storage = cell_storage(mesh.problem, mesh.grid)

    @property
    def present(self) -> bool:
        """Whether the problem has this term."""
        raise NotImplementedError

    def diffused(self, gap: Gap, count: int) -> Node:
        """What it takes off the flux through `count` faces, where it may be stepped implicitly."""
        return ZERO

    def gain(self, faces: Faces, emptying: Emptying | None) -> Node:
        """What these faces' cells receive in unit time. `emptying` is None if it is not known
        beforehand."""
        return ZERO

    def scaled(self, scale: Node, faces: Faces) -> Node:
        """How much these faces' cells change for the mass that they receive."""
        return scale

    def rates(self, faces: list[Faces]) -> Rates:
        """What it asks of the step for all the states of the range."""
        return Rates()

    def rates_by_state(
        self, faces: list[Faces], stretch: int, nodes: Array
    ) -> tuple[Array | float, Array | float]:
        """The spread and the decay of a stretch's cells while their own state lies in each
        interval of the rising `nodes`. A number stands for all intervals."""
        spread, decay, _ = self.rates(faces)
        return spread, decay

    def bounds(self, stretch: int) -> tuple[float, float]:
        """The states at which the term is sound."""
        return -math.inf, math.inf

    def explain(self, stretch: int, x: float, t: float, u: float) -> None:
        """Raises RunError if this term is why no wider range can help the state u."""

    def range_of(self, stretch: int) -> Span:
        return self.mesh.problem.stretch_fluxes[stretch].states.span

    def capacities(self, faces: Faces) -> Array:
        """The capacity of each of these faces' cells."""
        assert isinstance(faces.cells, int)
        return self.storage.capacities[faces.cells :][: faces.count]


def diffusion_pace(mesh: Mesh, diffusivity: float) -> float:
    """Diffusion's speed over the time of the run, or over the length of the domain."""
    a, b = mesh.problem.domain
    return max(
        3 * math.sqrt(diffusivity / mesh.problem.settings.time.end), 10 * diffusivity / (b - a)
    )
