"""Combines the convective fluxes and the other terms of the equation into the kernel's stencils.

A stencil is the update of a block of cells,

    u_j <- u_j - λ scale_j (flux_j - flux_{j-1} - gain_j).

The flux is the convective flux minus the diffusive one. The gain holds the sources, and the inflow
that a coupling (a boundary or an interface condition) prescribes. The scale is dx over the cell's
width, and a term such as a capacity may change it. See `faces` for the ring of cells.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dflux.discrete import coupled_faces, interior, leaves, staggered, whole_step
from dflux.discrete.faces import Faces, Mesh
from dflux.discrete.step_limit import StepLimit
from dflux.discrete.terms.term import EquationTerm, TimeSteps
from dflux.formula.tree import ZERO, Node, T, Term, as_node, data, substitute
from dflux.kernel.stencil import DT, Stencil
from dflux.problem.excursions import may_pass_end
from dflux.problem.staggered_grid import StaggeredGrid
from dflux.ranges.range import Bound, Span

# The time at which implicit diffusion reads a boundary value; T is the middle of the step. It is
# just short of the step's end, so that a step which ends on a jump in time sees the earlier value.
_STEP_END = T + (0.5 - 1e-5) * DT
# A scheme that is not monotone has blown up once it leaves the range by this many times max |u|.
_BLOWN_UP = 1e3


def all_faces(mesh: Mesh) -> Iterator[Faces]:
    """All blocks of faces in their order on the ring: from left to right, starting with the right
    face of the first cell, then the right boundary, and last the left boundary."""
    problem, is_staggered = mesh.problem, isinstance(mesh.grid, StaggeredGrid)
    couplings = problem.interface_couplings
    for stretch in range(len(mesh.grid_flux)):
        inner = interior.faces(mesh, stretch)
        yield from staggered.adapted(mesh, stretch, inner) if is_staggered else inner
        has_face = not is_staggered or staggered.has_face_at_right_end(mesh, stretch)
        if has_face and stretch < len(couplings):
            yield from coupled_faces.between_stretches(mesh, couplings[stretch])
    if problem.boundaries:
        left, right = problem.boundaries
        yield from coupled_faces.at_right_end(mesh, right)
        yield from coupled_faces.at_left_end(mesh, left)


def stencil(
    mesh: Mesh, faces: Faces, first: int, terms: Sequence[EquationTerm], limit: StepLimit
) -> Stencil:
    """The stencil of the cells that own these faces. `first` is the first one's index on the
    ring."""
    read_at = replace(faces, gap=faces.borrowed_from or faces.gap)
    faces = replace(faces, flux=leaves.convected(mesh, read_at, limit))
    explicit, stiff = _explicit_and_stiff(faces, terms, limit.implicit)
    scale, gains = data(limit.dx / faces.width), [faces.gain]
    if faces.is_on_grid:
        for term in terms:
            scale = term.scaled(scale, faces)
            gains.append(term.gain(faces, TimeSteps(limit.emptying, limit.implicit)))
    rule = Stencil(first, faces.count, explicit, scale, _sum(gains), stiff, bulk=faces.bulk)
    rule = whole_step.prepared(mesh, faces, rule)
    if not faces.is_on_grid:
        return rule

    stretch_flux = mesh.problem.stretch_fluxes[faces.stretches[0]]
    # With a gain, or a flux that varies in x, any cell may be the first to leave the range. All
    # cells are then checked after every step ("watched"). Otherwise the interval between the
    # kernel's checks would decide which stretch has its range widened first.
    may_leave = rule.gain is not ZERO or not stretch_flux.stretch.uniform
    return replace(
        rule,
        bounds=_allowed_states(mesh, faces.stretches, terms, limit.monotone),
        watched=may_leave and stretch_flux.states.needs_watching,
    )


def _sum(parts: Sequence[Term]) -> Node:
    present = [as_node(part) for part in parts if part is not ZERO]
    return sum(present[1:], present[0]) if present else ZERO


def _explicit_and_stiff(
    faces: Faces, terms: Sequence[EquationTerm], implicit: bool
) -> tuple[Node, Node]:
    """Split the faces' flux into the part that is stepped explicitly and the part that is stepped
    implicitly. If `faces.total` transforms the sum of convection and diffusion, as by bounding it,
    the two cannot be separated, and the whole flux goes into one part."""
    diffused = ZERO
    if faces.gap is not None:
        diffused = _sum([term.diffused(faces.gap, faces.count) for term in terms])
    total = as_node(faces.flux) if diffused is ZERO else faces.flux - diffused
    if faces.total is not None:
        total = as_node(faces.total(total))
        explicit, stiff = (ZERO, total) if implicit else (total, ZERO)
    elif implicit and diffused is not ZERO:
        explicit, stiff = as_node(faces.flux), -substitute(diffused, {T: _STEP_END})
    else:
        explicit, stiff = total, ZERO
    if faces.share == 1:
        return explicit, stiff
    return faces.share * explicit, ZERO if stiff is ZERO else faces.share * stiff


def _on_ring(term: EquationTerm, stretch: int) -> Span:
    """A term's bounds on u, as values of the cells. With a storage, those hold b in place of u."""
    least, greatest = term.bounds(stretch)
    if math.isfinite(least):
        least = float(term.storage.ring_extremes(stretch, np.array([least]))[0][0])
    if math.isfinite(greatest):
        greatest = float(term.storage.ring_extremes(stretch, np.array([greatest]))[1][0])
    return least, greatest


def _allowed_states(
    mesh: Mesh, stretches: tuple[int, ...], terms: Sequence[EquationTerm], monotone: bool
) -> tuple[float, float]:
    """The bounds on u outside which the kernel stops stepping these cells.

    They enclose the states for which the step limit, the flux and the terms were analysed. For a
    scheme that is not `monotone` they are far wider, so that only a blow-up stops it.
    """
    problem = mesh.problem
    ranges = [problem.stretch_fluxes[index].states for index in stretches]
    lo, hi = min(each.lo for each in ranges), max(each.hi for each in ranges)
    if not monotone:
        # An end that the exact solution may pass stays tight. The kernel then stops there, and the
        # range is widened, or the run ends if flux.range gave that end.
        room = _BLOWN_UP * max(abs(lo), abs(hi))
        if not may_pass_end(problem, stretches[0], Bound.LOWER):
            lo -= room
        if not may_pass_end(problem, stretches[0], Bound.UPPER):
            hi += room
    for term in terms:
        for index in stretches:
            least, greatest = _on_ring(term, index)
            lo, hi = max(lo, least), min(hi, greatest)
    return lo - problem.slack, hi + problem.slack
