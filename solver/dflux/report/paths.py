"""The paths of vehicles or particles: dx/dt = F/b, where b is what is stored, c u as a rule.

None overtakes another, so the mass behind a path changes only by what is added behind it: at
the left end, at a ramp or by a source. Paths are followed in that mass, which needs no speed at a
shock or on an empty road, and suits any scheme.
"""

from itertools import pairwise

import numpy as np

from dflux.arrays import Array
from dflux.report.formulas import Formulas
from dflux.report.stored import Subject
from dflux.study.history import History

_COUNT = 36
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples, less their whole parts, spread evenly over [0, 1].


class NoPaths(Exception):
    """Says why paths have no meaning for a solution."""


def paths_of(subject: Subject) -> list[Array]:
    """Each path as rows of (x, t). Neighbours have equal masses between them."""
    if subject.is_ensemble:
        raise NoPaths("it is an ensemble, and each sample has its own")
    if not subject.problem:
        raise NoPaths("its config no longer loads; run it again")
    if subject.few_snapshots and not subject.solved_again:
        raise NoPaths("it has too few snapshots to follow them; run it with time.snapshots = 400")
    return paths_through(Formulas(subject.problem), subject.solved_again or subject.history)


def paths_through(formulas: Formulas, history: History) -> list[Array]:
    x, t, u, edges = history.x, history.t, history.u, history.edges
    flux = formulas.over(formulas.fluxes, x, t, u)
    _check(u, flux)
    if len(x) > 1:
        diffusion = formulas.over(formulas.diffusion, x, t, u) + formulas.problem.epsilon
        flux -= diffusion * np.gradient(u, x, axis=1)
    mass = _cumulative(formulas.over(formulas.stored, x, t, u).clip(0), edges)
    added = _over_time(_cumulative(formulas.over(formulas.source, x, t, u), edges), t)
    unexplained = np.diff(mass, axis=0) - added
    added += _inflow(formulas, x, unexplained, _over_time(np.nan_to_num(flux), t))
    return _Follower(edges, t, mass, added, formulas.problem.periodic).paths()


def _inflow(formulas: Formulas, x: Array, gained: Array, passed: Array) -> Array:
    """For each step and edge, the mass that entered left of that edge, at the end or at a ramp.

    Each cell gives an estimate: the mass `gained` left of it, plus the mass that `passed` it. The
    estimate is wrong if a wave crosses the cell during the step, so the median is taken over all
    the cells between two ramps.
    """
    inflow, balance = np.zeros_like(gained), 0.5 * (gained[:, :-1] + gained[:, 1:]) + passed
    left_closed, right_closed = formulas.walls
    for first, last in pairwise(np.unique([0, *np.searchsorted(x, formulas.ramps), len(x)])):
        if left_closed and first == 0:
            continue
        if right_closed and last == len(x):  # Nothing leaves, so the gain is exactly the inflow.
            came = gained[:, -1]
        else:
            came = np.median(balance[:, first:last], axis=1)
        first_edge = first + 1 if first else 0  # A ramp's own edge belongs to the part before it.
        inflow[:, first_edge : last + 1] = came[:, None]
    return inflow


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


class _Follower:
    """Follows paths from one time to the next, by the mass `behind` each.

    `mass[t, edge]` lies left of each edge, and `added[step, edge]` joins it in each step. A path
    that has yet to enter, or has left, has a negative mass behind it, or more than all there is.
    """

    def __init__(self, edges: Array, t: Array, mass: Array, added: Array, periodic: bool) -> None:
        self.edges, self.t, self.mass, self.added = edges, t, mass, added
        total = mass[:, -1]
        entering = (added[:, 0].clip(0) + (np.diff(total) - added[:, -1]).clip(0)).sum()
        self.joining = np.diff(added, axis=1).clip(0)
        self.spacing = (total[0] + entering + self.joining.sum()) / _COUNT
        if periodic and total[0]:  # A path that leaves must be the one that enters.
            self.spacing = total[0] / np.ceil(total[0] / self.spacing)
        waiting = int(entering / self.spacing) + 2
        self.behind = (np.arange(-waiting, total[0] / self.spacing + waiting) + 0.5) * self.spacing
        self.x = np.interp(self.behind, mass[0], edges)
        self.points = [
            [(x, t[0])] if 0 < behind < total[0] else [] for behind, x in zip(self.behind, self.x)
        ]

    def paths(self) -> list[Array]:
        unmarked = 0.5 * self.spacing  # The mass that has joined since the last new path.
        for step in range(len(self.t) - 1):
            self._move(step)
            unmarked += self.joining[step].sum()
            while unmarked >= self.spacing:
                unmarked -= self.spacing
                self._start_path(step)
        return [np.array(points) for points in self.points if len(points) > 1]

    def _move(self, step: int) -> None:
        """What joins behind a path is read at the middle of its move."""
        edges, added, mass = self.edges, self.added[step], self.mass[step + 1]
        before = self.behind
        guess = np.interp(before + np.interp(self.x, edges, added), mass, edges)
        self.behind = before + np.interp(0.5 * (self.x + guess), edges, added)
        self.x = np.interp(self.behind, mass, edges)
        for points, old, new, x in zip(self.points, before, self.behind, self.x):
            crossings = self._crossings(step, old, new)
            points += crossings
            if 0 < new < mass[-1]:
                points.append((x, self.t[step + 1]))
            elif crossings or 0 < old < self.mass[step, -1]:
                points.append((np.nan, np.nan))  # The line is broken, as the path may come back.

    def _crossings(self, step: int, old: float, new: float) -> list[tuple[float, float]]:
        """Where and when a path crosses the ends in a step, as the mass behind it changes."""
        start, stop = self.t[step : step + 2]
        mass = self.mass[step : step + 2]
        ends = [  # Each with the mass between it and the path, and the mass in its own cell.
            (self.edges[0], old, new, mass[:, 1]),
            (self.edges[-1], mass[0, -1] - old, mass[1, -1] - new, mass[:, -1] - mass[:, -2]),
        ]
        found = [
            (x, start + (stop - start) * before / (before - after))
            for x, before, after, in_cell in ends
            if (before > 0) != (after > 0) and in_cell.max() > 1e-6 * self.spacing
        ]
        return sorted(found, key=lambda point: point[1])

    def _start_path(self, step: int) -> None:
        """New paths start where mass joins, in proportion to how much does."""
        joined = np.append(0, np.cumsum(self.joining[step]))
        x = np.interp(joined[-1] * (len(self.points) * _GOLDEN % 1), joined, self.edges)
        self.behind = np.append(self.behind, np.interp(x, self.edges, self.mass[step + 1]))
        self.x = np.append(self.x, x)
        self.points.append([(x, self.t[step + 1])])
