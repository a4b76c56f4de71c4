"""The error in time of adaptive steps, where a stable step may be too long to be accurate.

Euler's method errs by h² u_tt/2 in a step, which the states of two equal steps show:

    e = mean |u(t + h) - 2u(t) + u(t - h)| / 2.

Heun's method, which is used if a tolerance is given, has a total error of about that size. Steps
are kept so short that e is below the tolerance times the size of the solution. By default the
tolerance shrinks like dx², so that dt shrinks like dx. It also grants the error that a first-order
scheme makes in space at this step, since a moving shock would otherwise set the step.
"""

import math
from typing import NamedTuple

import numpy as np

from dflux.arrays import Array
from dflux.discrete.clock import StepNumbers
from dflux.discrete.discretisation import Discrete
from dflux.discrete.step_limit import StepLimit
from dflux.problem import timeline
from dflux.solvers.cuts import PlannedSteps
from dflux.solvers.leg import Kept

_LOOSEST, _CELLS_AT_LOOSEST = 3e-4, 100  # of the default tolerance
# A check costs more than an explicit step, so only about this many cell values are checked in a
# batch.
_VALUES_CHECKED = 2**13
_LEAST_CHECKS = 3
_AIM = 0.7  # of the allowed error


class Judgement(NamedTuple):
    """How many steps of a batch are `accurate`, the length that is `fitting` for the next ones,
    and the `size` of the solution: how uneven it began, plus the most that it has changed."""

    accurate: int
    fitting: float
    size: float


class TimeError:
    def __init__(self, discrete: Discrete) -> None:
        self._discrete, self._asked = discrete, discrete.problem.settings.scheme.tolerance
        default = _LOOSEST * min(1.0, (_CELLS_AT_LOOSEST / discrete.cells) ** 2)
        self._tolerance = self._asked or default
        # The error just after a jump of the data soon dies away. So by default such data get a
        # looser tolerance, and a single step may exceed it by far.
        lenient = self._asked is None and timeline.jumps(discrete.problem.case).size > 0
        self._tolerance *= 4 if lenient else 1
        self._most_excess = 20.0 if lenient else 2.0
        self._initial = discrete.initial[discrete.inside]
        lo, hi = discrete.problem.range
        self._contrast = float(np.abs(self._initial - self._initial.mean()).mean())
        self._least_size = 1e-3 * (hi - lo)

    def checked(self, count: int, at_cuts: StepNumbers) -> StepNumbers:
        """The ends of steps, in a batch of `count`, at which the error is estimated. Those in
        `at_cuts` are left out, since they end on a jump of the data, where u_t may jump too."""
        wanted = np.ones(count + 1, bool)
        checks = max(_LEAST_CHECKS, _VALUES_CHECKED // self._discrete.size)
        if not self._discrete.limit.implicit and count > checks:
            wanted[:] = False
            wanted[np.linspace(1, count - 1, checks).astype(np.intp)] = True
            wanted[at_cuts[at_cuts < count] + 1] = True
            wanted[at_cuts - 1] = True
        wanted[0] = wanted[count] = wanted[at_cuts] = False
        return np.flatnonzero(wanted)

    def judge(
        self, kept: Kept, checked: StepNumbers, planned: PlannedSteps, limit: StepLimit, size: float
    ) -> Judgement:
        """Of a batch whose states are kept at and beside the steps `checked`. `size` is that of
        the solution before it."""
        if not checked.size:
            return Judgement(0, math.inf, size)
        u = np.array(kept.rings)[:, self._discrete.inside]
        rows, h = kept.steps.searchsorted(checked), planned.lengths[checked]
        change = float(np.abs(u[rows[-1] + 1] - self._initial).sum()) / len(self._initial)
        new_size = max(size, self._contrast + change, self._least_size)
        excess = self._excess(u, rows, h * (limit.speed / limit.dx), new_size)
        (rejected,) = (excess > self._most_excess).nonzero()
        if rejected.size:
            first = int(rejected[0])
            shrink = max(math.sqrt(self._most_excess / 3 / excess[first]), 0.01)
            return Judgement(int(checked[first - 1]) + 1 if first else 0, h[first] * shrink, size)
        # The error grows like h². Data that have jumped in this batch are likely to jump again.
        recent = slice(None) if len(planned.at_cuts) > 1 else slice(-2, None)
        constants = excess[recent] / h[recent] ** 2
        constant = float(constants.sum()) / len(constants)
        fitting = math.sqrt(_AIM / constant) if constant else math.inf
        return Judgement(int(checked[-1]) + 1, fitting, new_size)

    def _excess(self, u: Array, rows: StepNumbers, courants: Array, size: float) -> Array:
        """The error over what is allowed, at some rows of u. The rows beside each are a step
        before and after it, with these Courant numbers."""
        now = u[rows]
        twice = 2 * now
        errors = np.abs(u[rows - 1] + u[rows + 1] - twice).sum(axis=1)
        allowed = 2 * self._tolerance * size * u.shape[1]
        if self._asked is None:
            allowed += courants * np.abs(now[:, :-2] + now[:, 2:] - twice[:, 1:-1]).sum(axis=1)
        return np.asarray(errors / allowed)
