"""The staggered grid: what differs for the cells that are centred on the ends of a stretch."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from dflux.discrete.faces import Faces, Mesh
from dflux.formula.tree import ZERO
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem


def stepped_grid(problem: Problem, grid: Grid) -> Grid:
    """One value for both traces holds the wrong mass, which delays all that passes by O(dx).
    So second order steps the two halves of an interface's cell apart, unless u is continuous."""
    if grid.staggered and problem.settings.scheme.order == 2 and not problem.diffusive:
        return replace(grid, split=tuple(each.at for each in problem.all_interfaces))
    return grid


def has_joint(mesh: Mesh, stretch: int) -> bool:
    """Whether a face lies on the right end of a stretch."""
    return bool(mesh.grid.split and mesh.problem.interfaces_beside(stretch)[1])


def adapted(mesh: Mesh, stretch: int, runs: Iterable[Faces]) -> Iterator[Faces]:
    """A stretch's faces, with its first cell and the faces beside walls in runs of their own."""
    grid = mesh.grid
    first = grid.starts[stretch]
    # A wall leaves half a cell, which may exchange only half as much in a step.
    halved = {face for face, closed in zip((0, grid.cells - 2), grid.closed) if closed}
    for run in runs:
        assert isinstance(run.cells, int)
        cuts = {edge - run.cells for edge in (first + 1, *halved, *(face + 1 for face in halved))}
        for start, stop in pairwise(
            sorted({0, run.count, *(c for c in cuts if 0 < c < run.count)})
        ):
            part = replace(run.part(start, stop), share=0.5 if run.cells + start in halved else 1)
            yield _on_knot(mesh, stretch, part) if part.cells == first else part


def _on_knot(mesh: Mesh, stretch: int, faces: Faces) -> Faces:
    grid, widths = mesh.grid, mesh.grid.widths
    if grid.split and mesh.problem.interfaces_beside(stretch)[0]:
        return replace(faces, width=widths[stretch] / 2)
    if stretch or grid.periodic:
        before = (stretch - 1) % len(widths)
        width = (widths[before] + widths[stretch]) / 2
        feed = mesh.problem.feed(before)
        gain = ZERO if feed is None else feed
        return replace(faces, width=width, stretches=(before, stretch), gain=gain)
    return replace(faces, width=widths[0] / 2 if grid.closed[0] else widths[0])
