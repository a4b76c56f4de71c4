"""A grid scheme as a solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.discrete.discretisation import Discrete
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.solvers.march import March, State, make_stepper
from dflux.solvers.solver import Progress


class Marching:
    def __init__(
        self,
        problem: Problem,
        grid: Grid,
        checker: Callable[[Discrete], Any] | None,
        repeats: int = 1,
    ) -> None:
        self.discrete = Discrete(problem, grid)
        self.verifier = checker(self.discrete) if checker else None
        self._threads, self._repeats = 0, repeats

    def go_on(self, progress: Progress, threads: int) -> Iterator[Array | None]:
        """Updates `progress` a stage at a time, and yields each stage's snapshot, if any."""
        if threads != self._threads:
            self._march = March(self.discrete, make_stepper(self.discrete, threads, self._repeats))
            self._threads = threads
        ring = progress.arrays.get("ring", self.discrete.initial).copy()
        state = State(
            ring,
            np.zeros(self.discrete.system.sums),
            progress.steps,
            progress.stored,
            progress.seconds,
        )
        landings, verifier = self.discrete.landings, self.verifier
        if verifier:
            verifier.findings |= progress.findings
            verifier.previous = progress.arrays.get("previous")
        progress.dt = self.discrete.dt
        while state.stored < len(landings):
            snapshot = self._march.advance(state, verifier)
            progress.steps, progress.stored = state.steps, state.stored
            progress.seconds, progress.share = state.seconds, state.steps / (landings[-1].steps + 1)
            progress.arrays = {"ring": state.ring}
            if verifier:
                progress.findings = verifier.findings.copy()
                if verifier.previous is not None:
                    progress.arrays["previous"] = verifier.previous
            if state.stored == len(landings):
                progress.steps, progress.arrays = landings[-1].total, {}
            yield snapshot
