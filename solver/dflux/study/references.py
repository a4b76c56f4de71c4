"""Choosing what the errors of a study are taken against.

Unless the config says, that is the solution in `[exact]`, or else the exact Riemann solution if
the problem is one, or else the finest level.
"""

from collections.abc import Sequence
from enum import StrEnum

from dflux.analysis.reference import FormulaReference
from dflux.config.tables.study import ReferenceTable
from dflux.errors import fault
from dflux.problem.problem import Problem
from dflux.schemes import FRONT_TRACKING
from dflux.solvers.riemann import NotRiemann, Riemann
from dflux.solvers.tracking.approximation import check_trackable, width_of_states
from dflux.study.levels import Level, divisions

_FINER_DELTA = 8  # how much finer than the finest level front tracking is, as a reference
_LEAST_NODES, _MOST_NODES = 2000, 100_000  # of its piecewise linear flux


class ReferenceKind(StrEnum):
    FORMULA = "formula"
    RIEMANN = "riemann"
    FRONT_TRACKING = "front-tracking"
    FINEST = "finest"
    FINER = "finer"
    NONE = "none"


def choose_reference(
    problem: Problem, levels: Sequence[Level]
) -> tuple[ReferenceKind, Level | None]:
    """The kind, and the level to solve for it if it is a finer run or front tracking."""
    asked, finest = problem.settings.study.reference, levels[-1]
    if isinstance(asked, ReferenceTable):
        if asked.delta:
            return ReferenceKind.FRONT_TRACKING, _tracked(problem, finest, asked.delta)
        return ReferenceKind.FINER, _finer_run(problem, finest, asked)
    if asked == FRONT_TRACKING:
        delta = _default_delta(problem, finest)
        return ReferenceKind.FRONT_TRACKING, _tracked(problem, finest, delta)
    if asked in ("auto", "exact") and (kind := _exact(problem, required=asked == "exact")):
        return kind, None
    if asked == "none" or len(levels) == 1:
        return ReferenceKind.NONE, None
    return ReferenceKind.FINEST, None


def _default_delta(problem: Problem, finest: Level) -> float:
    if finest.delta:
        return finest.delta / _FINER_DELTA
    nodes = min(max(_FINER_DELTA * sum(finest.counts), _LEAST_NODES), _MOST_NODES)
    return problem.settings.scheme.delta or width_of_states(problem) / nodes


def _tracked(problem: Problem, finest: Level, delta: float) -> Level:
    check_trackable(problem, delta, "study.reference")
    return Level(finest.counts, delta)


def _finer_run(problem: Problem, finest: Level, asked: ReferenceTable) -> Level:
    counts = divisions(problem, asked.cells, asked.dx, "study.reference")
    if sum(counts) <= sum(finest.counts):
        raise fault(
            "study.reference",
            f"it has {sum(counts)} cells, and the finest level {sum(finest.counts)}; "
            "make it finer than every level",
        )
    if finest.delta:
        return Level(counts, finest.delta * sum(finest.counts) / sum(counts))
    return Level(counts)


def _exact(problem: Problem, required: bool) -> ReferenceKind | None:
    exact = problem.settings.exact
    if exact and (exact.at or 0) <= problem.times[-1] * (1 + 1e-12):
        FormulaReference(problem).check()
        return ReferenceKind.FORMULA
    try:
        Riemann.of(problem)
    except NotRiemann as reason:
        if required:
            raise fault(
                "study.reference",
                f"no exact solution is known, as {reason}; give one in [exact] that holds by "
                f'time.end, or choose "finest" or "{FRONT_TRACKING}"',
            ) from None
        return None
    if problem.epsilon and not required:
        return None  # with viscosity, that is the limit and not the solution
    return ReferenceKind.RIEMANN
