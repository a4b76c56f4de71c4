"""The paths of vehicles or particles: dx/dt = F/(c u).

None overtakes another, so the mass behind a path changes only by what is added behind it: at
the left end, at a ramp or by a source. Paths are followed in that mass, which needs no speed at a
shock or on an empty road, and suits any scheme.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from dflux.arrays import Array
from dflux.report.stored import ENOUGH_SNAPSHOTS, Evolution, Stored
from dflux.report.terms import Terms

_COUNT = 36
_GOLDEN = (5**0.5 - 1) / 2


class NoPaths(Exception):
    """Says why paths have no meaning for a solution."""


def paths_of(stored: Stored) -> list[Array]:
    """Each path as rows of (x, t). Neighbours have equal masses between them."""
    if not stored.problem:
        raise NoPaths("its config no longer loads; run it again")
    evolution = stored.solved_again or stored.evolution
    if len(evolution.t) < ENOUGH_SNAPSHOTS:
        raise NoPaths("it has too few snapshots to follow them; run it with time.snapshots = 400")
    return _paths(Terms(stored.problem), evolution)


def _paths(terms: Terms, evolution: Evolution) -> list[Array]:
    x, t, u, problem = evolution.x, evolution.t, evolution.u, terms.problem
    flux = terms.over(terms.fluxes, x, t, u)
    _check(u, flux)
    if capacity := terms.given("capacity"):
        density = u.clip(0) * terms.over(capacity, x, t, u)
    else:
        density = u.clip(0)
    spreading = problem.settings.viscosity.epsilon if problem.settings.viscosity else 0.0
    if diffusion := terms.given("diffusion"):
        spreading = spreading + terms.over(diffusion, x, t, u)  # type: ignore[assignment]
    if len(x) > 1:
        flux -= spreading * np.gradient(u, x, axis=1)
    mass = _cumulative(density, evolution.edges)
    added = np.zeros((len(t) - 1, len(x) + 1))
    if source := terms.given("source"):
        added = _over_time(_cumulative(terms.over(source, x, t, u), evolution.edges), t)

    # The balance left of any cell tells what came in. It errs where a wave passes the cell
    # between two times, so take the median of the cells between one ramp and the next.
    unexplained = np.diff(mass, axis=0) - added
    inflow = 0.5 * (unexplained[:, :-1] + unexplained[:, 1:]) + _over_time(flux, t)
    tables = problem.case.tables
    ramps = [each for kind in ("inlet", "outlet") for each in _listed(tables.get(kind, []))]
    cuts = np.searchsorted(x, [problem.case.context.number(ramp["at"]) for ramp in ramps])
    for first, last in pairwise(np.unique([0, *cuts, len(x)])):
        if first == 0 and problem.sides[0] == "closed":
            continue
        if last == len(x) and problem.sides[1] == "closed":
            came = unexplained[:, -1]
        else:
            came = np.nan_to_num(np.nanmedian(inflow[:, first:last], axis=1))
        added[:, first + (first > 0) : last + 1] += came[:, None]
    return follow(evolution.edges, t, mass, added, problem.periodic)


def _listed(tables: list[dict[str, object]] | dict[str, object]) -> list[dict[str, object]]:
    return tables if isinstance(tables, list) else [tables]


def _check(u: Array, flux: Array) -> None:
    if u.min() < -1e-6 * np.abs(u).max():
        raise NoPaths(f"u falls to {u.min():.3g}, so it is no density")
    if u.max() <= 0:
        raise NoPaths("the domain stays empty")
    flow = np.abs(np.nan_to_num(flux))
    if (flow[u <= 1e-12 * u.max()] > 1e-3 * flow.max()).any():
        raise NoPaths("the flux is not 0 where u = 0, so F/u is no speed")


def _cumulative(values: Array, edges: Array) -> Array:
    """The integral from the left end to each edge."""
    return np.pad(np.cumsum(values * np.diff(edges), axis=1), [(0, 0), (1, 0)])


def _over_time(rates: Array, t: Array) -> Array:
    return 0.5 * (rates[:-1] + rates[1:]) * np.diff(t)[:, None]


def follow(edges: Array, t: Array, mass: Array, added: Array, periodic: bool) -> list[Array]:
    """`mass[t, edge]` lies left of each edge, and `added[step, edge]` joins it in each step."""
    total = mass[:, -1]
    entering = added[:, 0].clip(0) + (np.diff(total) - added[:, -1]).clip(0)
    joining = np.diff(added, axis=1).clip(0)
    spacing = (total[0] + entering.sum() + joining.sum()) / _COUNT
    if periodic and total[0]:  # a path that leaves must be the one that enters
        spacing = total[0] / np.ceil(total[0] / spacing)

    # Each path has the mass behind it. Those that are yet to enter wait beyond the ends.
    reach = int(entering.sum() / spacing) + 2
    behind = (np.arange(-reach, total[0] / spacing + reach) + 0.5) * spacing
    x = np.interp(behind, mass[0], edges)
    paths = [[(at, t[0])] * bool(0 < m < total[0]) for m, at in zip(behind, x)]
    owed = 0.5 * spacing
    for step in range(len(t) - 1):
        before, now = behind, mass[step + 1]
        guess = np.interp(before + np.interp(x, edges, added[step]), now, edges)
        behind = before + np.interp(0.5 * (x + guess), edges, added[step])
        x = np.interp(behind, now, edges)
        for path, old, new, at in zip(paths, before, behind, x):
            gaps = {edges[0]: (old, new), edges[-1]: (total[step] - old, now[-1] - new)}
            crossed = [
                (end, t[step] + (t[step + 1] - t[step]) * was / (was - gap))
                for end, (was, gap) in gaps.items()
                if (was > 0) != (gap > 0)
            ]
            path += sorted(crossed, key=lambda point: point[1])
            if 0 < new < now[-1]:
                path.append((at, t[step + 1]))
            elif crossed:
                path.append((np.nan, np.nan))  # it may come back
        owed += joining[step].sum()
        while owed >= spacing:  # new paths start where mass joins, in proportion
            owed -= spacing
            shares = np.cumsum(joining[step])
            cell = np.searchsorted(shares, shares[-1] * (len(paths) * _GOLDEN % 1))
            behind, x = np.append(behind, now[cell + 1]), np.append(x, edges[cell + 1])
            paths.append([(x[-1], t[step + 1])])
    return [np.array(path) for path in paths if len(path) > 1]
