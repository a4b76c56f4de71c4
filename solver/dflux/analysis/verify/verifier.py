"""The observer that checks each step of a grid scheme."""

from __future__ import annotations

import numpy as np

from dflux.analysis.verify.balance import Balance
from dflux.analysis.verify.consistency import Consistency
from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.faces import Faces
from dflux.analysis.verify.findings import before_any_step, note
from dflux.analysis.verify.inequalities import Inequalities
from dflux.analysis.verify.replay import Engine, Replay
from dflux.discrete.discretisation import Discrete
from dflux.solvers.march import Steps
from dflux.solvers.solver import Progress


class Verifier:
    """The checks form a chain. The states follow from the numerical fluxes and the clock; those
    are what the definition says; and the theorems for monotone schemes hold."""

    def __init__(self, discrete: Discrete) -> None:
        self.engine, definition = Engine(discrete), Definition(discrete.problem)
        self._balance, self._inequalities = Balance(self.engine), Inequalities(self.engine)
        groups = (
            self._balance,
            Consistency(self.engine, definition),
            Faces(self.engine, definition),
            self._inequalities,
        )
        self._checks = {name: getattr(group, name) for group in groups for name in group.obstacles}
        self.findings = before_any_step({k: v for g in groups for k, v in g.obstacles.items()})

    def __call__(self, steps: Steps) -> None:
        replay = Replay(self.engine, steps)
        for name, worst in self.findings.items():
            if isinstance(worst, float):
                note(self.findings, name, self._checks[name](replay))
        if not steps.aside:  # a short step to a snapshot is taken on a copy
            self._inequalities.previous = steps.rings[-2].copy()

    def resume(self, progress: Progress) -> None:
        self.findings |= progress.findings
        self._inequalities.previous = progress.arrays.get("previous")
        self._balance.elapsed = self._balance.reached = float(progress.arrays.get("elapsed", 0.0))

    def record(self, progress: Progress, landed: bool) -> None:
        """Puts all that it needs to go on in `progress`, which has just `landed` on a snapshot
        or not."""
        if landed:
            t = self.engine.problem.times[progress.stored - 1]
            note(self.findings, "clock", self._balance.landing(t))
        progress.findings = self.findings.copy()
        progress.arrays["elapsed"] = np.array(self._balance.elapsed)
        if self._inequalities.previous is not None:
            progress.arrays["previous"] = self._inequalities.previous
