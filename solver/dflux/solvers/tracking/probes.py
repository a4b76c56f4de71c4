"""Probes in front tracking. What has passed a point is what has entered its stretch, less what
the way from there has gained."""

import numpy as np

from dflux.arrays import Array
from dflux.problem.probes import probe_datasets, probe_times
from dflux.solvers.tracking.tracker import Tracker


class Probes:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker, problem = tracker, tracker.problem
        (a, b), probes = problem.domain, problem.settings.probes
        self.times: list[float] = probe_times(problem.settings).tolist()
        self.readings: list[Array] = []
        self.x = np.clip(probes.at if probes else [], a, b)
        self._stretches = np.searchsorted(problem.knots[1:-1], self.x + 1e-9 * (b - a), "right")
        self._initial = self._states_and_masses(0.0)[1]

    def due_by(self, t: float) -> float | None:
        """The time of the next reading, if it is no later than t."""
        taken = len(self.readings)
        return self.times[taken] if taken < len(self.times) and self.times[taken] <= t else None

    def _states_and_masses(self, t: float) -> tuple[Array, Array]:
        """u at each probe, and the mass between the left end of its stretch and it."""
        states, masses = np.empty((2, len(self.x)))
        for index in set(self._stretches.tolist()):
            own, (edges, u) = self._stretches == index, self.tracker.pieces(t, index)
            states[own] = u[np.searchsorted(edges[1:-1], self.x[own], "right")]
            held = self.tracker.stretches[index][0].q.capacity * np.cumsum(np.diff(edges) * u)
            masses[own] = np.interp(self.x[own], edges, np.append(0.0, held))
        return states, masses

    def read(self, t: float) -> None:
        tracker, (states, masses) = self.tracker, self._states_and_masses(t)
        entered = [tracker.stretches[index][0].passed(t) for index in self._stretches]
        totals = tracker.mass(t), tracker.outside(t).get("waiting", 0.0)
        self.readings.append(np.concatenate([states, entered + (self._initial - masses), totals]))

    def datasets(self) -> dict[str, Array]:
        settings = self.tracker.problem.settings
        return probe_datasets(settings, np.array(self.readings)) if settings.probes else {}
