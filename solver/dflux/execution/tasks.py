"""What workers do. No task touches a config's or a result's folder, so each runs alike in this
process, in a local worker, and on a cluster with no shared disk."""

import io
import math
import time
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

from dflux.analysis.verification import checks, violations
from dflux.arrays import Array
from dflux.config.case import Case
from dflux.errors import RunError
from dflux.execution.workers import Failure, attempt
from dflux.problem.grid import Grid
from dflux.report import files
from dflux.solvers.solver import Progress, Solver
from dflux.store.records import Record
from dflux.store.summary import Summary
from dflux.study.assessment import Assessment
from dflux.study.levels import Level
from dflux.study.plan import Plan
from dflux.study.samples import Sample, as_sample
from dflux.study.solve import make_solver
from dflux.study.study import Checked, Planner

TASK_BYTES = 2**24  # of snapshots in an answer, so that memory does not grow with their number

Records = dict[Level, Record]

# Solvers of unfinished levels, by where they stopped, in case the next task comes here too.
_paused: dict[tuple[object, ...], Solver[Any]] = {}


@dataclass(frozen=True)
class TaskOptions:
    """A task works for about `seconds`. `data` is the folder that stored configs name for their
    long tables, if there is one."""

    verify: bool
    seconds: float
    data: str | None = None
    threads: int = 1

    def config(self, plan: Plan) -> str:
        """The TOML to store with the result."""
        case = plan.problem.case
        return case.toml_beside(self.data) if self.data else case.toml


class Finished(NamedTuple):
    """A result, with the contents of its files by name."""

    summary: Summary
    files: dict[str, bytes]


@lru_cache(maxsize=2)
def _planner(run: str, sampling: bool) -> Planner:
    """A worker keeps the problems of its latest runs."""
    return Planner(sampling)


def check_cases(run: str, sampling: bool, cases: Sequence[Case]) -> list[Checked]:
    """The plans come back without their cases, which the caller has."""
    checked = map(_planner(run, sampling).check, cases)
    return [
        replace(each, case=Case("", {})) if isinstance(each, Plan) else each for each in checked
    ]


def advance_level(
    plan: Plan, level: Level, progress: Progress, options: TaskOptions
) -> tuple[Progress, list[Array]]:
    """The progress after about `options.seconds`, and the snapshots on the way."""
    progress, first = copy(progress), progress.stored

    def pause_key() -> tuple[object, ...]:
        return plan.digest, level, options.verify, progress.stored, progress.steps, progress.seconds

    solver = _paused.pop(pause_key(), None)
    verify = options.verify and level in plan.levels
    solver = solver or make_solver(plan.problem, level, verify, plan.repeats)
    snapshots: list[Array] = []
    deadline = None
    for snapshot in solver.go_on(progress, options.threads):
        new = [] if snapshot is None else [snapshot]
        kept = progress.stored - len(new)  # fewer than before, if the level started again
        first = min(first, kept)
        snapshots[kept - first :] = new
        deadline = deadline or time.perf_counter() + options.seconds  # compiling does not count
        full = snapshots and len(snapshots) * snapshots[0].nbytes >= TASK_BYTES
        if full or time.perf_counter() > deadline:
            break
    if not progress.finished:
        for stale in list(_paused)[:-1]:  # the latest one stays, beside this
            _paused.pop(stale, None)
        _paused[pause_key()] = solver
    return progress, snapshots


def forget() -> None:
    """Frees the solvers of levels that will not go on."""
    _paused.clear()


def _in_time[T](tasks: Iterator[Callable[[], T]], options: TaskOptions) -> list[T | Failure]:
    """The answers of as many as there is time for; at least one."""
    answers, deadline = [], time.perf_counter() + options.seconds
    for task in tasks:
        answers.append(attempt(task))
        if time.perf_counter() > deadline:
            break
    return answers


def complete_cases(
    cases: Sequence[tuple[Plan, str, Records]], options: TaskOptions
) -> list[Finished | Records | Failure]:
    """Takes each plan, with its fingerprint, from the records so far to the contents of its
    files. A case that proves long comes back as its records, to be checkpointed."""
    return _in_time((partial(_complete, *case, options) for case in cases), options)


def _complete(
    plan: Plan, fingerprint: str, given: Records, options: TaskOptions
) -> Finished | Records:
    records = {level: given.get(level) or Record() for level in plan.costs}
    for level in sorted(records, key=lambda level: plan.costs[level].cells):
        record = records[level]
        if not record.progress.finished:
            record.add(*advance_level(plan, level, record.progress, options))
        if not record.progress.finished:
            return records
    assessment, config = Assessment(plan, records), options.config(plan)
    level_files = {}
    for level in plan.levels:
        buffer = io.BytesIO()
        assessment.write(level, buffer, config)
        level_files[assessment.file_name(level)] = buffer.getvalue()
    summary, text_files = conclude_case(assessment, fingerprint, options)
    return Finished(summary, text_files | level_files)


def conclude_case(assessment: Assessment, fingerprint: str, options: TaskOptions) -> Finished:
    """The summary and the text files of a case whose levels are written."""
    summary = assessment.summary(options.verify)
    summary["fingerprint"] = fingerprint
    finest = assessment.records[assessment.plan.levels[-1]]
    return Finished(summary, files.of_result(summary, finest.progress.arrays))


def solve_samples(
    plans: Sequence[Plan], common: Grid, options: TaskOptions
) -> list[Sample | Failure]:
    unhurried = replace(options, seconds=math.inf)
    return _in_time((partial(_solve_sample, plan, common, unhurried) for plan in plans), options)


def _solve_sample(plan: Plan, common: Grid, options: TaskOptions) -> Sample:
    record, problem = Record(), plan.problem
    while not record.progress.finished:
        record.add(*advance_level(plan, plan.own, record.progress, options))
    if options.verify and (message := violations(checks(problem, [record.progress]))):
        raise RunError(message)
    return as_sample(plan, record, common)
