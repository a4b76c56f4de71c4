"""The observer that checks each step of a grid scheme."""

from __future__ import annotations

import numpy as np

from dflux.analysis.verify.balance import Balance
from dflux.analysis.verify.consistency import inconsistency
from dflux.analysis.verify.definition import Definition
from dflux.analysis.verify.faces import Faces
from dflux.analysis.verify.findings import before_any_step, note
from dflux.analysis.verify.inequalities import Inequalities
from dflux.analysis.verify.replay import Engine, Replay
from dflux.analysis.verify.terms import Terms
from dflux.analysis.verify.trials import Trial
from dflux.discrete.discretisation import Discrete
from dflux.solvers.march import Steps
from dflux.solvers.solver import Progress


class Verifier:
    """The checks form a chain. The states follow from the numerical fluxes and the clock; those
    are what the definition says; and the theorems for monotone schemes hold."""

    def __init__(self, discrete: Discrete) -> None:
        self.engine, problem = Engine(discrete), discrete.problem
        self._balance, self._inequalities = Balance(self.engine), Inequalities(self.engine)
        self._faces = Faces(self.engine, Definition(problem))
        self._moving = problem.moving or any(each.schedule for each in problem.all_interfaces)
        obstacles = self._balance.obstacles | self._inequalities.obstacles | self._faces.obstacles
        obstacles["flux"] = {}
        obstacles["terms"] = {"the equation has none": not Terms.present(self.engine)}
        self.findings = before_any_step(obstacles)

    def __call__(self, steps: Steps) -> None:
        replay, count = Replay(self.engine, steps), len(steps.starts)
        self._check(self._balance, replay)
        self._check(self._inequalities, replay)
        # Trials cost more than steps, and are made whenever the number of steps has doubled.
        doubled = steps.first.bit_length() < (steps.first + count).bit_length()
        due = doubled and not (steps.aside and steps.first)
        if not self._moving:
            self._check(self._faces, replay)
            if due:
                self._try(self._faces.definition, replay)
        elif due:  # the fluxes must be sampled anew for each time
            for row in {count * share // 4 for share in ((3,) if steps.first else (1, 2, 3))}:
                definition = Definition(self.engine.problem, float(replay.times[row]))
                self._check(Faces(self.engine, definition), replay.only(row))
                self._try(definition, replay.only(row))
        if not steps.aside:  # a short step to a snapshot is taken on a copy
            self._inequalities.previous = steps.rings[-2].copy()

    def _check(self, group: Balance | Inequalities | Faces, replay: Replay) -> None:
        for check, reasons in group.obstacles.items():
            if not any(reasons.values()):
                note(self.findings, check, getattr(group, check)(replay))

    def _try(self, definition: Definition, replay: Replay) -> None:
        trial = Trial(self.engine, replay)
        note(self.findings, "flux", inconsistency(definition, trial))
        if Terms.present(self.engine):
            note(self.findings, "terms", Terms(self.engine, definition).residual(replay, trial))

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
