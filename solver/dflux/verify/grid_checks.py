"""All the checks of a grid scheme.

They form a chain. The states follow from the numerical fluxes and the clock. Those fluxes are what
the config says. And the theorems for monotone schemes hold.
"""

from collections.abc import Mapping

import numpy as np

from dflux.arrays import Array
from dflux.config.model import Settings
from dflux.verify.balance import BalanceChecks, mass_scales
from dflux.verify.cells import TypedCells
from dflux.verify.faces import FaceChecks
from dflux.verify.findings import Findings, before_any_step, keep_worst
from dflux.verify.inequalities import InequalityChecks
from dflux.verify.interior import InteriorChecks
from dflux.verify.observed import ObservedGrid, ObservedSteps
from dflux.verify.terms import TermChecks
from dflux.verify.typed import TypedProblem


class GridChecks:
    """Runs the checks on every step of one run, in order, and collects their `findings`."""

    @np.errstate(all="ignore")
    def __init__(self, settings: Settings, grid: ObservedGrid) -> None:
        self._cells = cells = TypedCells(TypedProblem(settings, grid.ranges), grid)
        self._balance = BalanceChecks(cells)
        self._faces, self._interior = FaceChecks(cells), InteriorChecks(cells)
        self._terms, self._inequalities = TermChecks(cells), InequalityChecks(cells)
        obstacles = self._balance.obstacles | self._faces.obstacles | self._inequalities.obstacles
        obstacles["flux"] = {}
        obstacles["terms"] = {"the equation has none": not self._terms.present}
        # That check needs further runs. analysis/verification.py replaces this if it makes them.
        obstacles["convergence"] = {"it is not made for each sample of an ensemble": True}
        self.findings = before_any_step(obstacles)

    @np.errstate(all="ignore")
    def check(self, steps: ObservedSteps) -> None:
        # Evaluating the scheme on trial states costs more than stepping, so it is done only when
        # the count of steps reaches a power of 2. A short step to a snapshot does not advance that
        # count, and gets trials only if it is the first step of the run.
        doubled = steps.first.bit_length() < (steps.first + len(steps.rows)).bit_length()
        thorough = doubled and (not steps.aside or steps.first == 0)
        scales = mass_scales(self._cells, steps)
        self._keep(self._balance.residuals(steps, scales))
        self._keep(self._inequalities.residuals(steps, scales))
        self._keep(self._faces.residuals(steps, thorough))
        self._keep({"terms": self._terms.at_every_step(steps)})
        if thorough:
            self._keep(self._interior.residuals(steps))
            self._keep({"terms": self._terms.on_trial(steps)})

    def _keep(self, residuals: Mapping[str, float]) -> None:
        for check, residual in residuals.items():
            if isinstance(self.findings[check], float):
                keep_worst(self.findings, check, residual)

    def check_snapshot(self, t: float) -> None:
        """The last steps have led to a snapshot, which is said to be of the time t."""
        self._keep({"clock": self._balance.at_snapshot(t)})

    def memory(self) -> dict[str, Array]:
        """What `resume` needs, apart from the findings, to continue an interrupted run."""
        arrays = {"elapsed": np.array(self._balance.elapsed)}
        arrays["queues"] = self._faces.queues.masses.copy()
        if self._inequalities.previous is not None:
            arrays["previous"] = self._inequalities.previous
            arrays["previous_length"] = np.array(self._inequalities.previous_length)
        return {f"verify_{key}": values for key, values in arrays.items()}

    def resume(self, findings: Findings, memory: Mapping[str, Array]) -> None:
        for check, found in findings.items():
            if isinstance(found, float):
                keep_worst(self.findings, check, found)
        self._balance.elapsed = self._balance.reached = float(memory.get("verify_elapsed", 0.0))
        self._faces.queues.masses[:] = memory.get("verify_queues", self._faces.queues.masses)
        self._inequalities.previous = memory.get("verify_previous")
        self._inequalities.previous_length = float(memory.get("verify_previous_length", 1.0))
