"""The base class of the terms other than F_x, and what each adds to the finite-volume scheme.

`Faces` is a block of neighbouring cells with the face on the right of each. A stretch is the part
of the domain between two neighbouring interfaces or boundaries, and its range is the interval of
states that the solution can take there.
"""

import math
from typing import NamedTuple

from dflux.arrays import Array
from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.formula.tree import ZERO, Node
from dflux.problem.storage import cell_storage
from dflux.ranges.range import Span


class Rates(NamedTuple):
    """What a term asks of the time step.

    spread: a diffusivity, summed over a cell's faces, so 2ε for ε u_xx. If the term is stepped
        explicitly, spread/dx adds to the largest wave speed in the CFL condition.
    decay: the largest -S_u/b_u of a source S with a storage b. decay * dx adds to that speed too.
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


class TimeSteps(NamedTuple):
    """What a source must know of the time steps. `emptying` is None if they are adaptive, since it
    is then not known beforehand. `implicit` is whether they take diffusion implicitly."""

    emptying: Emptying | None
    implicit: bool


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
        """Minus the term's diffusive flux, such as ε u_x, at `count` faces. This part of the flux
        may be stepped implicitly. `gap` is the segment over which u_x is differenced."""
        return ZERO

    def gain(self, faces: Faces, steps: TimeSteps) -> Node:
        """The mass that each of these cells receives in unit time."""
        return ZERO

    def scaled(self, scale: Node, faces: Faces) -> Node:
        """`scale`, the change in a cell's value per unit of mass received, adjusted for this term.
        A capacity divides it."""
        return scale

    def rates(self, faces: list[Faces]) -> Rates:
        """The term's limits on the time step, valid for all the states of the range."""
        return Rates()

    def rates_by_state(
        self, faces: list[Faces], stretch: int, nodes: Array
    ) -> tuple[Array | float, Array | float]:
        """The spread and the decay of a stretch's cells while their own state lies in each
        interval between the increasing `nodes`. A single number stands for all intervals."""
        spread, decay, _ = self.rates(faces)
        return spread, decay

    def time_to_threshold(self, stretch: int, span: Span) -> float:
        """The least time in which the term could take a state of this span to one at which it
        switches off."""
        return math.inf

    def bounds(self, stretch: int) -> tuple[float, float]:
        """The least and the greatest state at which the term can be used in a stretch."""
        return -math.inf, math.inf

    def explain(self, stretch: int, x: float, t: float, u: float) -> None:
        """Called when the solution has left its bounds, with the value u at x and t. Raises
        RunError if this term is the cause, so that widening the range would not help."""

    def range_of(self, stretch: int) -> Span:
        return self.mesh.problem.stretch_fluxes[stretch].states.span

    def capacities(self, faces: Faces) -> Array:
        """The capacity of each of these faces' cells."""
        assert isinstance(faces.cells, int)
        return self.storage.capacities[faces.cells :][: faces.count]


def diffusion_pace(mesh: Mesh, diffusivity: float) -> float:
    """A speed for the time step to follow, so that diffusion is resolved in time. It is the larger
    of two scales: the diffusion length sqrt(d T) over the duration T of the run, and d over the
    length of the domain, each with a safety factor."""
    a, b = mesh.problem.domain
    over_run = 3 * math.sqrt(diffusivity / mesh.problem.settings.time.end)
    over_domain = 10 * diffusivity / (b - a)
    return max(over_run, over_domain)
