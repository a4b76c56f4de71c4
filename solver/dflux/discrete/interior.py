"""The faces within a stretch."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dflux.arrays import Mask
from dflux.discrete import reconstruction, smoothing, upwind
from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.discrete.fitting import scheme_on
from dflux.formula.tree import Term, cell, data
from dflux.kernel.stencil import sliced
from dflux.schemes.flux import Flux

_ANY_STATES = np.outer([-1, 1], 2.0 ** np.arange(-30, 30, 1 / 32)).reshape(-1, 1)


def _sides(mesh: Mesh, stretch: int) -> tuple[Flux, Flux, Mask | None]:
    """The fluxes on the two sides of the faces, and where a coefficient jumps."""
    grid_flux = mesh.grid_flux[stretch]
    left, right = grid_flux.fluxes()
    if mesh.grid.staggered or left is right:
        return left, left, None
    if mesh.order == 2:
        return grid_flux.fluxes_at(mesh.grid.ends(stretch)[1:-1])
    return left, right, None


def _layers(mesh: Mesh, stretch: int) -> dict[int, Flux]:
    """The faces at which diffusion begins or ends and the flux jumps, each with the flux of the
    side that does not diffuse. As at an interface, that flux meets the state of the other side."""
    problem, grid, grid_flux = mesh
    own = problem.stretches[stretch]
    if grid.staggered or problem.epsilon or not (problem.equation.diffusion and own.jumps):
        return {}
    x, found = grid.middles(stretch), {}
    jumps = np.concatenate([profile.jumps() for profile in own.coefficients])
    faces = np.unique(np.searchsorted(x, jumps) - 1)
    faces = faces[(faces >= 0) & (faces < len(x) - 1)]
    if not faces.size:
        return {}
    diffusion = problem.equation.diffusion[stretch]
    u = max(map(abs, problem.range)) * _ANY_STATES
    left, right = (
        np.count_nonzero(diffusion.rows(x[faces + side]).value(u) > 0, axis=0) > 0
        for side in (0, 1)
    )
    for face, side in zip(faces[left != right].tolist(), left[left != right].tolist()):
        found[face] = grid_flux[stretch].moved_to(x[[face + side]]).flux(0)
    return found


def faces(mesh: Mesh, stretch: int) -> Iterator[Faces]:
    """They come in runs that share one formula."""
    problem, grid, _ = mesh
    count, width = grid.counts[stretch] - (not grid.staggered), grid.widths[stretch]
    if not count:
        return
    scheme = scheme_on(problem, stretch)
    left, right, rough = _sides(mesh, stretch)
    from_side = scheme.varying and left is not right and upwind.side_within(problem, stretch)
    blends = list(smoothing.blends(mesh, stretch))
    sloped = reconstruction.sloped_cells(mesh, stretch, count + 1)
    cuts = {0, count, *(edge for blend in blends for edge in (blend.faces.start, blend.faces.stop))}
    layers = _layers(mesh, stretch)
    cuts |= {face + side for face in layers for side in (0, 1)}
    if mesh.order == 2:
        cuts |= {sloped.start - 1, sloped.start, sloped.stop - 1, sloped.stop}
    if rough is not None:
        smooth = data(1.0 - (np.append(rough, False) | np.insert(rough, 0, False)))
    first_face = grid.knots[stretch] + width * (0.5 if grid.staggered else 1)
    for start, stop in pairwise(sorted(cut for cut in cuts if 0 <= cut <= count)):
        weights = [data(0.5 * (start + side in sloped)) for side in (0, 1)]
        if rough is not None:
            weights = [weight * cell(smooth, side) for side, weight in enumerate(weights)]
        a, b = reconstruction.states(mesh, stretch, (weights[0], weights[1]))
        if from_side:
            flux: Term = left(a) if from_side < 0 else right(b)
        else:
            flux = mesh.grid_flux[stretch].between(scheme, left, right, a, b)
        flux = scheme.plain(layers[start], a, b) if start in layers else flux
        for reached, share, other in blends:
            if start in reached:
                flux = (1 - share) * flux + share * scheme.plain(other, a, b)
        gap = Gap((stretch, stretch), first_face + start * width, width)
        cells = grid.starts[stretch] + start
        yield Faces(cells, stop - start, width, (stretch,), sliced(flux, start), gap, bulk=True)
