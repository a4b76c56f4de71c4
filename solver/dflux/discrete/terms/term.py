"""What a term of the equation can add to a discretisation."""

from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.formula.tree import ZERO, Node


class EquationTerm:
    """A term beside u_t and F_x. Subclasses override what they have."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    @property
    def present(self) -> bool:
        """Whether the problem has this term."""
        raise NotImplementedError

    def diffused(self, gap: Gap, count: int) -> Node:
        """What it takes off the flux through `count` faces, where it may be stepped implicitly."""
        return ZERO

    def gain(self, faces: Faces) -> Node:
        """What these faces' cells receive in unit time."""
        return ZERO

    def spread(self, faces: list[Faces]) -> float:
        """Over dx, what its explicit flux adds to the largest speed."""
        return 0.0

    def explain(self, stretches: tuple[int, ...], x: float, t: float, u: float) -> None:
        """Raises RunError if this term is why the state u, which is out of bounds, has no cure."""
