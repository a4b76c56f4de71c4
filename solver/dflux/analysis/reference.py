"""What errors are taken against."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from dflux.arrays import Array
from dflux.discrete.remap import needs_smooth_remap, remapped
from dflux.errors import fault
from dflux.flux.profile import Profile
from dflux.formula.tree import T, data, substitute
from dflux.problem.grid import Grid
from dflux.problem.problem import Problem
from dflux.problem.storage import cell_storage
from dflux.ranges.widening import LeftRange
from dflux.solvers.riemann import Riemann
from dflux.solvers.tracking.tracker import Tracker
from dflux.solvers.widening import widened


class Reference:
    """No reference. Subclasses give a profile for each snapshot that has one."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pointwise = problem.settings.study.error == "point"

    @property
    def description(self) -> str:
        return "nothing"

    def profile(self, index: int) -> Profile | None:
        return None

    def on(self, grid: Grid, index: int) -> Array | None:
        """Snapshot `index` of the reference, as the study compares it with cell values."""
        if (profile := self.profile(index)) is None:
            return None
        if self.pointwise:
            return profile(grid.centres())
        return cell_storage(self.problem, grid).states_of(profile)


class FormulaReference(Reference):
    @property
    def description(self) -> str:
        return "the solution in [exact]"

    def holds_at(self, t: float) -> bool:
        """It may be given for one time alone."""
        exact = self.problem.settings.exact
        assert exact
        return exact.at is None or abs(t - exact.at) <= 1e-12 * self.problem.settings.time.end

    def profile(self, index: int) -> Profile | None:
        exact, t = self.problem.settings.exact, self.problem.times[index]
        if not (exact and self.holds_at(t)):
            return None
        profile = Profile(substitute(exact.u, {T: data(t)}), *self.problem.domain)
        if t == 0 and "t" in exact.u.names and not self._is_finite(profile):
            return self.problem.initial  # a formula in x/t has no value there
        return profile

    def _is_finite(self, profile: Profile) -> bool:
        x = np.append(np.linspace(*self.problem.domain, 65), [*profile.breaks, 0.0])
        return bool(np.isfinite(profile(x[(profile.lo <= x) & (x <= profile.hi)])).all())

    def check(self) -> None:
        """Raises ConfigError unless it is finite at its first two times and its last."""
        times = [index for index, t in enumerate(self.problem.times) if self.holds_at(t)]
        for index in {*times[:2], *times[-1:]}:
            profile = self.profile(index)
            if profile and (x := profile.not_finite_at()) is not None:
                raise fault(
                    "exact.u",
                    f"it is not finite at x = {round(x, 9) + 0:.6g}, "
                    f"t = {self.problem.times[index]:g}; give it a value on the whole domain",
                )


class RiemannReference(Reference):
    @property
    def description(self) -> str:
        if self.problem.epsilon:
            return "the exact Riemann solution without viscosity"
        return "the exact Riemann solution"

    @cached_property
    def riemann(self) -> Riemann:
        return Riemann.of(self.problem)

    def on(self, grid: Grid, index: int) -> Array:
        t = self.problem.times[index]
        if self.pointwise:
            return self.riemann.values(grid.centres(), t)
        return self.riemann.cell_states(grid, t)


class TrackedReference(Reference):
    """Front tracking with the step `delta` in u, at the first few `times` of the problem."""

    def __init__(self, problem: Problem, delta: float, times: Sequence[float]) -> None:
        super().__init__(problem)
        self.delta, self.times = delta, times

    @property
    def description(self) -> str:
        return f"front tracking with delta = {self.delta:.3g}"

    @cached_property
    def _profiles(self) -> list[Profile]:
        problem = self.problem
        while True:
            tracker = Tracker(problem, self.delta)
            try:
                profiles = []
                for t in self.times:
                    if tracker.advance(t):
                        profiles.append(tracker.profile(t))
                return profiles
            except LeftRange as event:
                problem = widened(problem, event, self.delta)

    def profile(self, index: int) -> Profile:
        return self._profiles[index]


class RunReference(Reference):
    """A run on the grid `fine`, whose snapshots `read` gives."""

    def __init__(self, problem: Problem, fine: Grid, read: Callable[[int], Array]) -> None:
        super().__init__(problem)
        self.fine, self.read = fine, read

    @property
    def description(self) -> str:
        return f"a run on {self.fine.cells} cells"

    def profile(self, index: int) -> Profile:
        return self.fine.profile(self.read(index))

    def on(self, grid: Grid, index: int) -> Array | None:
        if grid == self.fine:
            return None
        if self.pointwise:  # a coarse centre often lies on a fine face
            return np.interp(grid.centres(), self.fine.centres(), self.read(index))
        if needs_smooth_remap(self.problem, grid):
            return remapped(self.problem, self.fine, self.read(index), grid)
        return super().on(grid, index)
