"""The staggered grid: what differs for the cells that are centred on the ends of a stretch."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from dflux.discrete.faces import Faces, Mesh
from dflux.discrete.method import method_of
from dflux.formula.tree import ZERO
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.staggered_grid import SplitGrid, StaggeredGrid
from dflux.sides import Side


def stepped_grid(problem: Problem, grid: Grid) -> Grid:
    """The grid that is stepped, which is `grid` except for a staggered scheme of higher order.

    A cell centred on an interface has one value for the two traces. It therefore holds the wrong
    mass, which delays every wave that crosses it by O(dx). With a reconstruction the cell is split
    into two halves, unless diffusion makes u continuous.
    """
    if not isinstance(grid, StaggeredGrid) or not problem.all_interfaces:
        return grid
    if problem.diffusive or not method_of(problem).reconstructs:
        return grid
    cuts = tuple(interface.at for interface in problem.all_interfaces)
    return SplitGrid(grid.knots, grid.counts, grid.periodic, grid.walls, cuts)


def has_face_at_right_end(mesh: Mesh, stretch: int) -> bool:
    """Whether a face lies between a stretch and the next, if the grid is staggered."""
    is_interface = mesh.problem.interfaces_beside(stretch)[1] is not None
    return is_interface and not mesh.grid.cells_straddle_knots


def adapted(mesh: Mesh, stretch: int, runs: Iterable[Faces]) -> Iterator[Faces]:
    """A stretch's faces, with its first cell and the faces beside walls in runs of their own."""
    grid = mesh.grid
    assert isinstance(grid, StaggeredGrid)
    first = grid.starts[stretch]
    # Only half of the cell on a wall lies in the domain. The flux through its inner face is halved,
    # so that it does not tighten the CFL limit.
    halved = {side.pick(0, grid.cells - 2) for side in grid.walls}
    edges = {first + 1, *halved, *(face + 1 for face in halved)}
    for run in runs:
        assert isinstance(run.cells, int)
        cuts = [edge - run.cells for edge in edges if 0 < edge - run.cells < run.count]
        for start, stop in pairwise([0, *sorted(cuts), run.count]):
            part = replace(run.part(start, stop), share=0.5 if run.cells + start in halved else 1)
            yield _on_knot(mesh, grid, stretch, part) if part.cells == first else part


def _on_knot(mesh: Mesh, grid: StaggeredGrid, stretch: int, faces: Faces) -> Faces:
    """Give the cell at the left end of a stretch its width. If it straddles an interface, it also
    belongs to both stretches, and receives the inflow of an inlet there."""
    if stretch == 0 and not grid.periodic:
        return replace(faces, width=grid.outer_width(Side.LEFT))
    before = (stretch - 1) % len(grid.counts)
    if has_face_at_right_end(mesh, before):
        return replace(faces, width=grid.end_width(stretch))
    width = (grid.widths[before] + grid.widths[stretch]) / 2
    feed = mesh.problem.feed(before)
    return replace(
        faces, width=width, stretches=(before, stretch), gain=ZERO if feed is None else feed
    )
