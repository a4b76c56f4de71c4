"""The one place where the kinds of face and the terms are composed into stencils."""

from collections.abc import Iterator, Sequence

from dflux.discrete import ends, interior, joints, ramps, staggered
from dflux.discrete.faces import Faces, Mesh
from dflux.discrete.terms.term import EquationTerm
from dflux.formula.tree import ZERO, Node, Term, as_node, data
from dflux.kernel.stencil import Stencil


def all_faces(mesh: Mesh) -> Iterator[Faces]:
    """Round the ring, from the first cell's right face."""
    grid, last = mesh.grid, len(mesh.sites) - 1
    for stretch in range(last + 1):
        inner = interior.faces(mesh, stretch)
        yield from staggered.adapted(mesh, stretch, inner) if grid.staggered else inner
        has_joint = not grid.staggered or staggered.has_joint(mesh, stretch)
        if has_joint and (stretch < last or grid.periodic):
            ramp = mesh.problem.ramps.get(stretch)
            yield from ramps.faces(mesh, stretch, ramp) if ramp else [joints.face(mesh, stretch)]
    if not grid.periodic:
        yield from ends.faces(mesh)


def _sum(parts: Sequence[Term]) -> Node:
    present = [as_node(part) for part in parts if part is not ZERO]
    return sum(present[1:], present[0]) if present else ZERO


def stencil(faces: Faces, first: int, terms: Sequence[EquationTerm], dx: float) -> Stencil:
    """The rule for these faces' cells, which start at `first` on the ring. A step's ratio is its
    length over `dx`."""
    diffused = _sum([term.diffused(faces.gap, faces.count) for term in terms if faces.gap])
    flux = as_node(faces.flux) if diffused is ZERO else faces.flux - diffused
    flux = flux if faces.share == 1 else faces.share * flux
    flux = as_node(faces.total(flux)) if faces.total else flux
    gain = _sum([faces.gain, *(term.gain(faces) for term in terms if faces.stretches)])
    return Stencil(first, faces.count, flux, data(dx / faces.width), gain, bulk=faces.bulk)
