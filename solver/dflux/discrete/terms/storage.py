"""The term b(x,u)_t, for a storage b. A capacity is the linear case b = c(x) u.

All fluxes and terms are written in the states u. The kernel steps a periodic array of cells, the
*ring*. With a nonlinear storage, the ring holds b in place of u, rescaled as
`problem/storage_run.py` describes, and `on_ring` rewrites the stencils to recover u from it. A
*run* is a block of neighbouring cells in which b has one formula.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dflux.discrete.faces import Faces, Mesh, for_cells
from dflux.discrete.terms.term import EquationTerm
from dflux.errors import RunError
from dflux.flux.roots import Index
from dflux.formula.tree import Node, Term, U, as_node, cell, data, substitute
from dflux.kernel.stencil import Stencil, cells_in
from dflux.problem.saturation import SATURATION_CURE, saturation_clause
from dflux.problem.storage import NonlinearStorage, cell_storage
from dflux.problem.storage_run import StorageRun
from dflux.ranges.range import Span

_OFF_GRID = -1  # This is the cell index and the run index of a ring cell that is not on the grid.


class Storage(EquationTerm):
    @property
    def present(self) -> bool:
        return bool(self.equation.capacity or self.equation.storage)

    def scaled(self, scale: Node, faces: Faces) -> Node:
        return scale / for_cells(self.capacities(faces))

    def bounds(self, stretch: int) -> tuple[float, float]:
        if not isinstance(self.storage, NonlinearStorage):
            return super().bounds(stretch)
        lo, hi = self.storage.span_of(stretch)
        least, greatest = self.range_of(stretch)
        return (lo if lo > least else -np.inf), (hi if hi < greatest else np.inf)

    def explain(self, stretch: int, x: float, t: float, u: float) -> None:
        lo, hi = self.bounds(stretch)
        if not (u < lo or u > hi):
            return
        # The bounds stop just short of where b levels off, and the message names that state.
        least, greatest = self.range_of(stretch)
        room = greatest - least
        span = (lo - room, lo) if u < lo else (hi, hi + room)
        clause = self.equation.saturation_on(stretch, span) or saturation_clause(np.clip(u, lo, hi))
        raise RunError(
            f"{clause}, which the solution reaches at x = {x:.6g} by t = {t:.6g}; {SATURATION_CURE}"
        )


def stored_between(mesh: Mesh, faces: Faces, start: Node, stop: Node) -> Node:
    """b(stop) - b(start) in these faces' cells."""
    assert isinstance(faces.cells, int)
    storage = cell_storage(mesh.problem, mesh.grid)
    if not isinstance(storage, NonlinearStorage):
        return for_cells(storage.capacities[faces.cells :][: faces.count]) * (stop - start)
    run = storage.runs[storage.run_numbers[faces.cells]]
    own = slice(faces.cells - run.first, faces.cells - run.first + faces.count)
    values = {word: for_cells(column[own]) for word, column in run.coefficients.items()}
    formula = substitute(run.formula, values)
    return substitute(formula, {U: stop}) - substitute(formula, {U: start})


def _states_in(*trees: Node) -> list[Node]:
    """The leaves of these expressions that read a cell's state, from left to right. The `value` of
    a leaf is the offset of its cell within the stencil."""
    leaves = {leaf for tree in trees for leaf in cells_in(tree) if leaf.args[0] is U}
    return sorted(leaves, key=lambda leaf: leaf.value)


def has_inflection(mesh: Mesh, stretch: int, span: Span) -> bool:
    """Whether F as a function of b changes between convex and concave on a span of states, so
    that the speed F_u/b_u both rises and falls. If the shape of b varies in x, it is True."""
    storage = cell_storage(mesh.problem, mesh.grid)
    assert isinstance(storage, NonlinearStorage)
    run = storage.runs_in(stretch)[0]
    if run.rescaling is not run.typical:  # The cells do not all have the middle cell's b.
        return True
    u = np.linspace(*span, 2051)[1:-1]  # The ends are left out, as a slope may be singular there.
    slopes = np.nan_to_num(mesh.problem.stretches[stretch].survey.slope(u[:, None]))
    speeds = slopes / run.relative_slopes(u)[:, None]
    changes, noise = np.diff(speeds, axis=0), 1e-12 * np.abs(speeds[1:])
    return bool(((changes > noise).any(axis=0) & (changes < -noise).any(axis=0)).any())


def reconstructed(mesh: Mesh, stretch: int, state: Term) -> Term:
    """The reconstruction `state` of a face's state, applied to the cells' stored values b in place
    of their u and then converted back to u. It is b that is the cell mean, and the step limit keeps
    the solution within its bounds only if b is reconstructed."""
    storage = cell_storage(mesh.problem, mesh.grid)
    if not isinstance(storage, NonlinearStorage):
        return state
    rescaling, tree = storage.runs_in(stretch)[0].typical, as_node(state)
    stored = {leaf: substitute(rescaling.forward, {U: leaf}) for leaf in _states_in(tree)}
    return substitute(rescaling.inverse, {U: substitute(tree, stored)})


def on_ring(mesh: Mesh, stencils: Sequence[Stencil], inside: Index) -> list[Stencil]:
    """The stencils, rewritten to recover u from the rescaled b that the ring holds. `inside` is the
    index of the grid's cells within the ring."""
    storage = cell_storage(mesh.problem, mesh.grid)
    if not isinstance(storage, NonlinearStorage):
        return list(stencils)
    cells = np.full(stencils[-1].first + stencils[-1].count, _OFF_GRID)
    cells[inside] = np.arange(mesh.grid.cells)
    runs = np.where(cells == _OFF_GRID, _OFF_GRID, storage.run_numbers[cells])
    return [
        _rewritten(part, storage.runs, cells, runs)
        for stencil in stencils
        for part in _parts(stencil, runs)
    ]


def _leaves(stencil: Stencil) -> list[Node]:
    return _states_in(stencil.flux, stencil.gain, stencil.stiff)


def _parts(stencil: Stencil, runs: NDArray[np.intp]) -> Iterator[Stencil]:
    """The stencil, cut so that each of its leaves reads one run of the storage."""
    places, cuts = stencil.first + np.arange(stencil.count), {0, stencil.count}
    for leaf in _leaves(stencil):
        read = runs.take(places + leaf.value, mode="wrap")
        cuts.update((np.flatnonzero(np.diff(read)) + 1).tolist())
    if len(cuts) == 2:  # The only cuts are the two ends.
        yield stencil
    else:
        yield from (stencil.part(start, stop) for start, stop in pairwise(sorted(cuts)))


def _rewritten(
    stencil: Stencil, all_runs: list[StorageRun], cells: NDArray[np.intp], runs: NDArray[np.intp]
) -> Stencil:
    """The stencil, with each read of a cell's u replaced by the inverse of that cell's storage.
    `cells` and `runs` give the grid index and the run index of each cell of the ring."""
    leaves = _leaves(stencil)
    if not leaves:
        return stencil
    leftmost, rightmost = leaves[0].value, leaves[-1].value
    places = (stencil.first + np.arange(leftmost, rightmost + stencil.count)) % len(cells)
    # All leaves of a run share its arrays, so that the kernel finds each cell's state once.
    arrays: dict[StorageRun, dict[Node, Node]] = {}
    replacements: dict[Node, Term] = {}
    for leaf in leaves:
        if (number := runs[places[leaf.value - leftmost]]) == _OFF_GRID:
            continue
        run = all_runs[number]
        own = (cells[places] - run.first).clip(0, run.count - 1)
        if run not in arrays:
            arrays[run] = {word: data(column[own]) for word, column in run.columns.items()}
        values = {word: cell(array, leaf.value - leftmost) for word, array in arrays[run].items()}
        replacements[leaf] = substitute(run.rescaling.inverse, {U: leaf, **values})
        if run.rescaling is run.typical:
            # `reconstructed` converts u to the stored value, which the ring holds already.
            replacements[substitute(run.typical.forward, {U: leaf})] = leaf
    flux, gain, stiff = (
        substitute(tree, replacements) for tree in (stencil.flux, stencil.gain, stencil.stiff)
    )
    return replace(stencil, flux=flux, gain=gain, stiff=stiff)
