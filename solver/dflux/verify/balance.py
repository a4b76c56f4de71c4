"""The accounts of mass and of time: the checks "mass", "update" and "clock".

    m_j' = m_j - dt (H_{j+1/2} - H_{j-1/2}) + dt gain_j,

where m_j is the mass in cell j, and the fluxes and gains are means over the step's stages.
"""

import math

import numpy as np

from dflux.arrays import EPS, Array
from dflux.verify.cells import TypedCells
from dflux.verify.findings import Obstacles
from dflux.verify.observed import ObservedSteps


def mass_scales(cells: TypedCells, steps: ObservedSteps) -> Array:
    """For each cell, the size of the terms of its update: the largest mass that it may hold, plus
    the most that a face passes in one step. Residuals are divided by this."""
    problem = cells.problem
    size = max(problem.state_scale, float(np.abs(steps.states).max()))
    extremes = np.clip([[-size], [size]], cells.lowest, cells.highest)
    least, greatest = cells.grid.contents(extremes)
    # A storage may be nearly 0 where u is not. The rounding of u then sets that of the mass.
    from_state = size * np.abs(greatest - least) / np.maximum(extremes[1] - extremes[0], 1e-300)
    held = np.fmax.reduce(np.abs([*steps.contents, least, greatest, from_state]))
    passing = max(problem.flux_scale, float(np.abs(steps.fluxes.right).max()))
    return held + steps.durations.max() * passing


class BalanceChecks:
    """Checks that mass is conserved, and that the steps add up to the times that are reported.

    elapsed: the sum of the steps so far.
    reached: the same, plus any short step that was just taken on a copy to land on a snapshot.
    """

    def __init__(self, cells: TypedCells) -> None:
        self.problem, self.grid = problem, grid = cells.problem, cells.grid
        self.elapsed = self.reached = 0.0
        self.obstacles: Obstacles = {
            "mass": {},
            "update": {"implicit steps cannot be replayed": grid.implicit},
            "clock": {},
        }
        # With u = 1, the mass in a cell must equal its width. This is the worst relative error in
        # that. If there is a capacity or a storage, the check "terms" tests the masses instead.
        self._wrong_width = 0.0
        if not problem.has_storage:
            misses = np.abs(grid.contents(np.ones(len(grid.widths))) - grid.widths)
            rounding = 8 * EPS * np.abs(grid.edges).max()
            self._wrong_width = float(((misses - rounding) / grid.widths).max())
        # For each cell, whether the flux through its left face must equal that through the right
        # face of the cell before it. This is so except at a ramp and at a boundary.
        self._plain_faces = np.ones(len(grid.widths), bool)
        self._plain_faces[0] = problem.periodic
        for index in problem.joined:
            if problem.ramp(index) and (beside := cells.beside(index)):
                self._plain_faces[beside[1]] = False

    def residuals(self, steps: ObservedSteps, scales: Array) -> dict[str, float]:
        found = {"clock": self._clock(steps)}
        gained = (steps.contents[-1] - steps.contents[0]).sum()
        # Rounding errors add up like a random walk, with the square root of the number of steps.
        size = (scales.sum() + steps.turnover) * math.sqrt(len(steps.rows))
        found["mass"] = abs(gained - steps.brought) / size
        if steps.mean_fluxes is not None:
            left, right, gains = steps.mean_fluxes
            durations = steps.durations[:, None]
            misses = np.diff(steps.contents, axis=0) - durations * (left - right + gains)
            found["update"] = max(float((np.abs(misses) / scales).max()), self._wrong_width)
            # Mass is also lost if two neighbours disagree on the flux through the face they share.
            leaks = durations * (left - np.roll(right, 1, axis=1)) * self._plain_faces
            lost = np.abs((misses + leaks).sum(axis=1)).max()
            found["mass"] = max(found["mass"], lost / scales.sum())
        return found

    def _clock(self, steps: ObservedSteps) -> float:
        """Compares the solver's clock, at which formulas in t are evaluated, with the dt that
        multiplies the fluxes. Each step must last dt by the clock, and must start at the sum of the
        earlier dt."""
        starts = self.elapsed + np.cumsum(steps.durations) - steps.durations
        self.reached = math.fsum([self.elapsed, *steps.durations])
        if not steps.aside:
            self.elapsed = self.reached
        misses = np.abs(starts - steps.starts) + np.abs(steps.durations - steps.lengths)
        return float(misses.max()) / max(self.problem.settings.time.end, self.reached)

    def at_snapshot(self, t: float) -> float:
        """The residual of the clock, for a snapshot that is said to be of the time t."""
        time = self.problem.settings.time
        late = self.reached - t
        self.reached = self.elapsed  # The run does not continue from a short step to a snapshot.
        allowed = self.grid.step if time.landing == "overshoot" else 0.0
        return max(-late, late - allowed) / (time.end + allowed)
