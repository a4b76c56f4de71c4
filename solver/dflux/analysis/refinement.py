"""The runs for the check "convergence": a scheme and a monotone one, on ever finer grids."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.config.case import Case
from dflux.errors import ConfigError, RunError
from dflux.problem.problem import Problem
from dflux.schemes import CUSTOM, SCHEMES
from dflux.solvers.marching import Marching
from dflux.solvers.solver import Progress
from dflux.verify.convergence import UNDECIDED, GridPair, convergence_finding

_COARSEST, _GRIDS, _TIMES = 50, 8, 4  # cells; doublings of them; and times that are compared
# The check may spend _UPDATES cell updates, or _SHARE times as many as the run took if that is
# more. The latter still costs less than the run's other checks.
_UPDATES = 4e8
_SHARE = 50
_EARLY = 1 / 32  # the share of the run that is compared again, if the whole of it gives no verdict

# The tables that do not change the solution.
_LEFT_OUT = ("study", "exact", "probes", "quantities", "measured", "fit", "labels")


class SchemeBreaksDown(Exception):
    """The scheme breaks down on a grid on which the monotone one runs."""


def refinement_finding(
    problem: Problem, counts: tuple[int, ...], steps: int, end: float, own_flux: bool
) -> float | str:
    """0 if the scheme converges to the monotone one's solution, the relative distance that remains
    if it does not, or else the reason why there is no verdict. A scheme that breaks down gets 1.

    The run that is checked took so many `steps` on the cells `counts`, up to the time `end`. With
    `own_flux`, the monotone scheme has the config's typed fluxes, and so the same connections.
    """
    budget = max(_UPDATES, _SHARE * steps * sum(counts))
    try:
        finding = convergence_finding(_grid_pairs(problem, counts, end, own_flux, budget))
        if finding != UNDECIDED:
            return finding
        # In a long run, the waves that differ may have left the domain before the first comparison.
        # A fault in the early part of the run is a fault too, but a pass there proves nothing.
        early = convergence_finding(_grid_pairs(problem, counts, _EARLY * end, own_flux, budget))
        return early or UNDECIDED
    except SchemeBreaksDown:
        return 1.0


def _monotone_scheme(problem: Problem, own_flux: bool) -> dict[str, Any]:
    """The first-order scheme that is meant to have the same limit. The central and the typed ones
    treat a flux that varies in x as godunov-mixed does."""
    typed, name = problem.case.tables.get("scheme", {}), problem.settings.scheme.type
    kept = ("step", "flux", "interface") if own_flux else ("step",)
    if not (own_flux or (name != CUSTOM and SCHEMES[name].upwind)):
        name = "godunov-mixed"
    return {key: typed[key] for key in kept if key in typed} | {"type": name}


def _variant(problem: Problem, scheme: dict[str, Any], end: float) -> Problem:
    case = problem.case
    tables = {title: table for title, table in case.tables.items() if title not in _LEFT_OUT}
    time = {key: value for key, value in tables["time"].items() if key == "origin"}
    tables |= {"scheme": scheme, "time": time | {"end": end, "snapshots": _TIMES}}
    return Problem(Case(case.name, tables, case.folder, case.label, case.varied, case.files))


def _grid_pairs(
    problem: Problem, counts: tuple[int, ...], end: float, own_flux: bool, budget: float
) -> Iterator[GridPair]:
    """They end where the budget does, or where a grid cannot be solved."""
    typed = problem.case.tables.get("scheme", {})
    if problem.diffusive:  # with explicit diffusion, no fixed λ serves all grids
        typed = {key: value for key, value in typed.items() if key != "lambda"}
    coarsest = [math.ceil(count * _COARSEST / sum(counts)) for count in counts]
    try:
        tested = _variant(problem, typed, end)
        monotone = _variant(problem, _monotone_scheme(problem, own_flux), end)
        earlier = math.inf
        for doublings in range(_GRIDS):
            finer = tuple(count * 2**doublings for count in coarsest)
            edges, expected, cost = _solved(monotone, finer)
            try:
                _, found, own_cost = _solved(tested, finer)
            except RunError:
                if sum(finer) >= sum(counts):
                    raise SchemeBreaksDown from None
                continue
            yield GridPair(edges, found, expected)
            cost += own_cost
            budget -= cost
            # The cost of the next grid is expected to grow as this one's did, and at least 4-fold.
            if cost * max(4, cost / earlier) > budget:
                return
            earlier = cost
    except ConfigError, RunError:
        return


def _solved(problem: Problem, counts: tuple[int, ...]) -> tuple[Array, Array, float]:
    """The cells' edges, their states at each time after the start, and the work that it took."""
    grid, progress = problem.grid(counts), Progress()
    edges, solver = grid.bounds(), Marching(problem, grid, None)
    snapshots = np.empty((len(problem.times), len(edges) - 1))
    for u in solver.go_on(progress, 1):
        if u is not None:  # the two end cells of a periodic staggered grid are one
            snapshots[progress.stored - 1] = np.resize(u, len(edges) - 1)
    system = solver.discrete.system
    work = progress.steps * grid.cells * system.stages
    if system.implicit or problem.equation.storage:  # each solves equations in every cell
        work *= 15
    return edges, snapshots[1:], work
