"""Front tracking, checked against the definition of the problem.

Of the tracker's fluxes only the nodes are taken, which are its free choice. Its fronts must then
solve the problem exactly, with the formulas as typed joined by lines between those nodes.
"""

from __future__ import annotations

import numpy as np

from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.findings import TITLES, Findings, note
from dflux.analysis.verify.tracked_joints import at_joints, traces
from dflux.arrays import Array
from dflux.flux.profile import Profile
from dflux.formula.evaluate import Function
from dflux.formula.tree import ONE, X, step
from dflux.problem.grid import Grid
from dflux.solvers.tracking.tracker import Tracker

_BETWEEN = np.linspace(0, 1, 9)[1:-1, None]  # the states on a front's chord that are tried


class FrontChecks:
    def __init__(self, tracker: Tracker, grid: Grid) -> None:
        self.tracker, self.problem, self.grid = tracker, tracker.problem, grid
        nodes = [np.array(start.q.nodes) for start, _ in tracker.stretches]
        self.definition = Definition(self.problem, nodes=nodes)
        self.end = self.problem.settings.time.end
        least = min(map(self._capacity, range(len(nodes))))
        self.far = max(map(abs, self.problem.domain))
        self.mass = (
            self.far * max(map(abs, self.problem.range)) + self.end * self.definition.scale / least
        )

    def __call__(self, index: int, u: Array, earlier: Findings) -> Findings:
        """The findings with those of snapshot `index`; the last one brings the whole run's."""
        findings: Findings = dict.fromkeys(TITLES, "front tracking takes no time steps")
        findings |= {"connection": "no interface is declared", "boundary": "the domain is periodic"}
        findings |= {"terms": "the fronts' speeds show a capacity"} | earlier
        t, (lo, hi) = self.problem.times[index], self.problem.range
        found = {
            "mass": self.tracker.imbalance(t),
            "bounds": max(lo - u.min(), u.max() - hi) / max(abs(lo), abs(hi)),
            "clock": self._snapshot(t, u),
        }
        if index == len(self.problem.times) - 1:
            found |= self._fronts() | at_joints(self.tracker, self.definition)
        for check, residual in found.items():
            note(findings, check, residual)
        return findings

    def _capacity(self, stretch: int) -> float:
        tree = self.definition.piece(self.problem.settings.equation.capacity or [ONE], stretch)
        return float(Function(tree, [X])(sum(self.problem.knots[stretch : stretch + 2]) / 2))

    def _snapshot(self, t: float, u: Array) -> float:
        """It must show the fronts where their paths have them at its own time."""
        x, states = [], []
        for index, (start, _) in enumerate(self.tracker.stretches):
            _, _, places, _, _, right = self.tracker.live(t, index).T
            x += [start.x, *places]
            states += [traces(start, np.array([t]))[0], *right]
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
        for index, x in enumerate(self.problem.knots[:-1]):
            q = self.definition.own(index, x)
            own = (first == index) & (last == index)
            a, jump, lasts = left[own], (right - left)[own], (t1 - t0)[own] / self._capacity(index)
            rise = q.value(a + jump) - q.value(a)
            speed = np.abs((x1 - x0)[own] * jump - lasts * rise).max(initial=speed)
            below = q.value(a) + _BETWEEN * rise - q.value(a + _BETWEEN * jump)
            entropy = (lasts * np.sign(jump) * below).max(initial=entropy)
        return {"flux": speed / self.mass, "kruzhkov": entropy / self.mass}
