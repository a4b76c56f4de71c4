"""The faces within a stretch."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dflux.arrays import Mask
from dflux.discrete import reconstruction, smoothing
from dflux.discrete.faces import Faces, Gap, Mesh
from dflux.discrete.fitting import scheme_on
from dflux.formula.tree import cell, data
from dflux.kernel.stencil import sliced
from dflux.schemes.flux import Flux


def _sides(mesh: Mesh, stretch: int) -> tuple[Flux, Flux, Mask | None]:
    """The fluxes on the two sides of the faces, and where a coefficient jumps."""
    sites = mesh.sites[stretch]
    left, right = sites.fluxes()
    if mesh.grid.staggered or left is right:
        return left, left, None
    if mesh.order == 2:
        return sites.fluxes_at(mesh.grid.ends(stretch)[1:-1])
    return left, right, None


def faces(mesh: Mesh, stretch: int) -> Iterator[Faces]:
    """They come in runs that share one formula."""
    problem, grid, _ = mesh
    count, width = grid.counts[stretch] - (not grid.staggered), grid.widths[stretch]
    if not count:
        return
    scheme = scheme_on(problem, stretch)
    left, right, rough = _sides(mesh, stretch)
    blends = list(smoothing.blends(mesh, stretch))
    sloped = reconstruction.sloped_cells(mesh, stretch, count + 1)
    cuts = {0, count, *(edge for blend in blends for edge in (blend.faces.start, blend.faces.stop))}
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
        flux = mesh.sites[stretch].between(scheme, left, right, a, b)
        for reached, share, other in blends:
            if start in reached:
                flux = (1 - share) * flux + share * scheme.plain(other, a, b)
        gap = Gap((stretch, stretch), first_face + start * width, width)
        cells = grid.starts[stretch] + start
        yield Faces(cells, stop - start, width, (stretch,), sliced(flux, start), gap, bulk=True)
