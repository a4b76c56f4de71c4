"""Front tracking, checked against the definition of the problem.

Of the tracker's fluxes only the nodes are taken, which are its free choice. Its fronts must then
solve the problem exactly, with the formulas as typed joined by lines between those nodes.
"""

from __future__ import annotations

import numpy as np

from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.findings import TITLES, Findings, note
from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.formula.tree import Node, step
from dflux.problem.grid import Grid
from dflux.solvers.tracking.front import End
from dflux.solvers.tracking.tracker import Tracker

_BETWEEN = np.linspace(0, 1, 9)[1:-1, None]  # the states on a front's chord that are tried


class FrontChecks:
    def __init__(self, tracker: Tracker, grid: Grid) -> None:
        self.tracker, self.problem, self.grid = tracker, tracker.problem, grid
        nodes = [np.array(start.q.nodes) for start, _ in tracker.stretches]
        self.definition = Definition(self.problem, nodes)
        self.end = self.problem.settings.time.end
        self.far = max(map(abs, self.problem.domain))
        self.mass = self.far * max(map(abs, self.problem.range)) + self.end * self.definition.scale

    def __call__(self, index: int, u: Array, earlier: Findings) -> Findings:
        """The findings with those of snapshot `index`; the last one brings the whole run's."""
        findings: Findings = dict.fromkeys(TITLES, "front tracking takes no time steps")
        findings |= {"connection": "no interface is declared", "boundary": "the domain is periodic"}
        findings |= earlier
        t, (lo, hi) = self.problem.times[index], self.problem.range
        found = {
            "mass": self.tracker.imbalance(t),
            "bounds": max(lo - u.min(), u.max() - hi) / max(abs(lo), abs(hi)),
            "clock": self._snapshot(t, u),
        }
        if index == len(self.problem.times) - 1:
            found |= self._fronts() | self._joints()
        for check, residual in found.items():
            note(findings, check, residual)
        return findings

    def _snapshot(self, t: float, u: Array) -> float:
        """It must show the fronts where their paths have them at its own time."""
        x, states = [], []
        for index, (start, _) in enumerate(self.tracker.stretches):
            _, _, places, _, _, right = self.tracker.live(t, index).T
            x += [start.x, *places]
            states += [_traces(start, np.array([t]))[0], *right]
        edges = np.maximum.accumulate(x).clip(*self.problem.domain)
        profile = Profile(step(edges[1:], np.array(states)), *self.problem.domain)
        misplaced = self.grid.weights() @ np.abs(u - self.grid.averages(profile.averages))
        return max(float(misplaced) / self.mass, (self.tracker.now - t) / self.end)

    def _fronts(self) -> dict[str, float]:
        """Rankine-Hugoniot's condition, and Oleinik's: the flux keeps to one side of the chord."""
        x0, t0, x1, t1, left, right = self.tracker.paths().T
        # A front that has hardly left an interface could be on either side of it, and is skipped.
        first, last = (
            np.searchsorted(self.problem.knots[1:-1], (x0 + x1) / 2 + side * 1e-14 * self.far)
            for side in (-1, 1)
        )
        speed = entropy = 0.0
        for index, (q, _) in enumerate(self.definition.ends):
            own = (first == index) & (last == index)
            a, jump, lasts = left[own], (right - left)[own], (t1 - t0)[own]
            rise = q.value(a + jump) - q.value(a)
            speed = np.abs((x1 - x0)[own] * jump - lasts * rise).max(initial=speed)
            below = q.value(a) + _BETWEEN * rise - q.value(a + _BETWEEN * jump)
            entropy = (lasts * np.sign(jump) * below).max(initial=entropy)
        return {"flux": speed / self.mass, "kruzhkov": entropy / self.mass}

    def _joints(self) -> dict[str, float]:
        """At all times the traces carry the flux of their own Riemann problem."""
        stretches, definition = self.tracker.stretches, self.definition
        found: dict[str, float] = {}
        for index, coupling in enumerate(definition.couplings()):
            ends = stretches[index][1], stretches[(index + 1) % len(stretches)][0]
            t = self._moments(ends, coupling.table.flux)
            a, b = (_traces(end, t) for end in ends)
            misses = [coupling.g.value(a), coupling.f.value(b)] - coupling.flux(a, b, t)
            found["connection"] = np.abs(misses).max(initial=found.get("connection", 0.0))
        for end, side in () if self.problem.periodic else zip((0, -1), self.problem.sides):
            t = self._moments((stretches[end][end],), side)
            u = _traces(stretches[end][end], t)
            q = definition.ends[end][end]
            misses = q.value(u) - definition.boundary_flux(end, q, u, t)
            found["boundary"] = np.abs(misses).max(initial=found.get("boundary", 0.0))
        return {check: float(miss) / definition.scale for check, miss in found.items()}

    def _moments(self, ends: tuple[End, ...], signal: object) -> Array:
        """A time within each while that the traces and the signal stay as they are."""
        changes = [np.linspace(0, self.end, 258), *(np.array(end.history[::2]) for end in ends)]
        changes += [Profile.in_time(signal, self.end).breaks] if isinstance(signal, Node) else []
        times = np.unique(np.concatenate(changes))
        return np.asarray((0.5 * (times[1:] + times[:-1]))[np.diff(times) > 1e-12 * self.end])


def _traces(end: End, t: Array) -> Array:
    times, states = np.array(end.history).reshape(-1, 2).T
    return np.asarray(states[np.searchsorted(times, t, "right") - 1])
