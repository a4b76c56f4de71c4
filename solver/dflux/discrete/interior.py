"""The faces within a stretch, grouped into runs of neighbours that share one flux formula."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dflux.arrays import Mask
from dflux.discrete import reconstruction, smoothing
from dflux.discrete.faces import LEFT, RIGHT, Faces, Gap, Mesh
from dflux.discrete.method import FaceStates
from dflux.discrete.neighbours import faces_at_jumps
from dflux.discrete.scheme_in_place import scheme_on
from dflux.formula.tree import substitute
from dflux.kernel.stencil import sliced
from dflux.schemes.flux import Flux

# Factors of both signs and of all magnitudes, for sampling whether a diffusion vanishes for all u.
_ANY_STATES = np.outer([-1, 1], 2.0 ** np.arange(-30, 30, 1 / 32)).reshape(-1, 1)


class _FaceFluxes(NamedTuple):
    """F on the left and on the right of each face, and the faces at which it jumps."""

    left: Flux
    right: Flux
    jumps: Mask | None = None


def _face_fluxes(mesh: Mesh, stretch: int) -> _FaceFluxes:
    """Order 1 takes each cell's own F. A reconstruction takes F at the face, unless it jumps."""
    grid, grid_flux = mesh.grid, mesh.grid_flux[stretch]
    left, right = grid_flux.fluxes()
    if grid.middles_are_faces or mesh.problem.stretches[stretch].uniform:
        return _FaceFluxes(left, left)
    if mesh.method.states is FaceStates.MEANS:
        return _FaceFluxes(left, right)
    faces = grid.inner_faces(stretch)
    if mesh.method.states is FaceStates.SLOPES:
        return (
            _FaceFluxes(left, right) if left is right else _FaceFluxes(*grid_flux.fluxes_at(faces))
        )
    # `fluxes_at` may mistake a smooth extremum of a coefficient for a jump. That would spoil an
    # order above 2, so the exact positions of the jumps are used here.
    jumps = faces_at_jumps(mesh, stretch)
    # One flux for both sides has been evaluated at the faces already.
    if left is right:
        return _FaceFluxes(left, right, jumps)
    if jumps is None:
        at_faces = grid_flux.moved_to(faces).fluxes()[0]
        return _FaceFluxes(at_faces, at_faces)
    left, right = (
        grid_flux.moved_to(np.where(jumps, centres, faces)).fluxes()[0]
        for centres in (grid_flux.rows.x[:-1], grid_flux.rows.x[1:])
    )
    return _FaceFluxes(left, right, jumps)


def _edges_of_diffusion(mesh: Mesh, stretch: int) -> dict[int, Flux]:
    """The faces at which F jumps and the diffusion vanishes on exactly one side, each with the F of
    that side. As at an interface, the numerical flux there uses this F for both states."""
    problem, grid, grid_flux = mesh
    if problem.epsilon or not problem.equation.diffusion:
        return {}
    if (jumps := faces_at_jumps(mesh, stretch)) is None:
        return {}
    x, faces = grid.middles(stretch), np.flatnonzero(jumps)
    diffusion = problem.equation.diffusion[stretch]
    u = max(map(abs, problem.range)) * _ANY_STATES
    diffuses_left = np.asarray((diffusion.rows(x[faces]).value(u) > 0).any(axis=0))
    diffuses_right = np.asarray((diffusion.rows(x[faces + 1]).value(u) > 0).any(axis=0))
    found = {}
    for face, left, right in zip(faces.tolist(), diffuses_left, diffuses_right):
        if left != right:
            without_diffusion = face + 1 if left else face
            found[face] = grid_flux[stretch].moved_to(x[[without_diffusion]]).flux(0)
    return found


def faces(mesh: Mesh, stretch: int) -> Iterator[Faces]:
    problem, grid, grid_flux = mesh
    count, width = grid.inner_face_count(stretch), grid.widths[stretch]
    if not count:
        return
    scheme = scheme_on(problem, stretch)
    left, right, jumps = _face_fluxes(mesh, stretch)
    usual = grid_flux[stretch].between(scheme, left, right, LEFT, RIGHT)
    states = reconstruction.on_stretch(mesh, stretch, jumps)
    blends, edges = list(smoothing.blends(mesh, stretch)), _edges_of_diffusion(mesh, stretch)

    cuts = {0, count, *edges, *(face + 1 for face in edges)}
    for blend in blends:
        cuts |= {blend.faces.start, blend.faces.stop}
    if free := states.neighbours.unhindered(max(states.reach, int(mesh.method.wide_flux))):
        # The faces between cells with a complete stencil form a run that needs no special cases.
        cuts |= {free[0], free[-1]}

    for start, stop in pairwise(sorted(cut for cut in cuts if 0 <= cut <= count)):
        flux = scheme.plain(edges[start], LEFT, RIGHT) if start in edges else usual
        for reached, share, other in blends:
            if start in reached:
                flux = (1 - share) * flux + share * scheme.plain(other, LEFT, RIGHT)
        flux = sliced(flux, start)
        if mesh.method.reconstructs:
            flux = substitute(flux, dict(zip((LEFT, RIGHT), states.beside(range(start, stop)))))
        gap = Gap((stretch, stretch), grid.first_inner_face(stretch) + start * width, width)
        first_cell = grid.starts[stretch] + start
        yield Faces(first_cell, stop - start, width, (stretch,), flux, gap, bulk=True)
