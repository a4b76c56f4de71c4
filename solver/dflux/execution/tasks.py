"""What workers do. No task touches a config's or a result's folder, so each runs alike in this
process, in a local worker, and on a cluster with no shared disk."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

from dflux.arrays import Array
from dflux.config.case import Case
from dflux.errors import RunError
from dflux.execution.workers import Failure, attempt
from dflux.problem.grid import Grid
from dflux.report.tables import table_files
from dflux.solvers.solver import Progress, Solver
from dflux.store.csv_tables import Summary, probes_csv
from dflux.store.folder import as_json
from dflux.store.records import Record
from dflux.store.result import SUMMARY
from dflux.store.samples import Sample
from dflux.study.assessment import Assessment, verdicts, violations
from dflux.study.ensemble import as_sample
from dflux.study.levels import Level
from dflux.study.plan import Plan
from dflux.study.solve import make_solver
from dflux.study.study import Checked, Planner

TASK_BYTES = 2**24  # of snapshots in an answer, so that memory does not grow with their number

Records = dict[Level, Record]
_T = TypeVar("_T")

# Solvers of unfinished levels, by where they stopped, in case the next task comes here too.
_paused: dict[tuple[object, ...], Solver] = {}


@dataclass(frozen=True)
class Terms:
    """How to work. `data` is the folder that stored configs name for their long tables, if any."""

    verify: bool
    seconds: float
    data: str | None = None
    threads: int = 1

    def config(self, plan: Plan) -> str:
        case = plan.problem.case
        return case.toml_beside(self.data) if self.data else case.toml


class Finished(NamedTuple):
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
    plan: Plan, level: Level, progress: Progress, terms: Terms
) -> tuple[Progress, list[Array]]:
    """The progress after about `terms.seconds`, and the snapshots on the way."""
    progress, first = copy(progress), progress.stored

    def place() -> tuple[object, ...]:
        return plan.digest, level, terms.verify, progress.stored, progress.steps, progress.seconds

    solver = _paused.pop(place(), None)
    verify = terms.verify and level in plan.levels
    solver = solver or make_solver(plan.problem, level, verify, plan.repeats)
    snapshots: list[Array] = []
    deadline = None
    for snapshot in solver.go_on(progress, terms.threads):
        kept = progress.stored - (snapshot is not None)  # fewer, if the level started again
        first = min(first, kept)
        snapshots[kept - first :] = [] if snapshot is None else [snapshot]
        deadline = deadline or time.perf_counter() + terms.seconds  # compiling does not count
        full = snapshots and len(snapshots) * snapshots[0].nbytes >= TASK_BYTES
        if full or time.perf_counter() > deadline:
            break
    if progress.stored < plan.snapshots:
        for stale in list(_paused)[:-1]:
            _paused.pop(stale, None)
        _paused[place()] = solver
    return progress, snapshots


def forget() -> None:
    """Frees the solvers of levels that will not go on."""
    _paused.clear()


def _in_time(tasks: Iterator[Callable[[], _T]], terms: Terms) -> list[_T | Failure]:
    """The answers of as many as there is time for; at least one."""
    answers, deadline = [], time.perf_counter() + terms.seconds
    for task in tasks:
        answers.append(attempt(task))
        if time.perf_counter() > deadline:
            break
    return answers


def complete_cases(
    cases: Sequence[tuple[Plan, str, Records]], terms: Terms
) -> list[Finished | Records | Failure]:
    """Takes each plan, with its fingerprint, from the records so far to the contents of its
    files. A case that proves long comes back as its records, to be checkpointed."""
    return _in_time((partial(_complete, *case, terms) for case in cases), terms)


def _complete(plan: Plan, fingerprint: str, given: Records, terms: Terms) -> Finished | Records:
    records = {level: given.get(level) or Record() for level in plan.costs}
    assessment = Assessment(plan, records)
    for level in sorted(records, key=lambda level: plan.costs[level].cells):
        if not assessment.finished(level):
            records[level].add(*advance_level(plan, level, records[level].progress, terms))
        if not assessment.finished(level):
            return records
    files, config = {}, terms.config(plan)
    for level in plan.levels:
        assessment.write(level, buffer := io.BytesIO(), config)
        files[assessment.file_name(level)] = buffer.getvalue()
    summary, tables = conclude_case(assessment, fingerprint, terms)
    return Finished(summary, tables | files)


def conclude_case(assessment: Assessment, fingerprint: str, terms: Terms) -> Finished:
    """The summary and the tables of a case whose levels are written."""
    arrays = assessment.records[assessment.plan.levels[-1]].progress.arrays
    probes = {"probes.csv": probes_csv(arrays)} if "probe_t" in arrays else {}
    return with_tables(assessment.summary(terms.verify), fingerprint, probes)


def with_tables(summary: Summary, fingerprint: str, others: dict[str, str]) -> Finished:
    summary = summary | {"fingerprint": fingerprint}
    return Finished(summary, encoded(table_files(summary) | others | {SUMMARY: as_json(summary)}))


def encoded(texts: dict[str, str]) -> dict[str, bytes]:
    return {name: text.encode(errors="replace") for name, text in texts.items()}


def solve_samples(plans: Sequence[Plan], common: Grid, terms: Terms) -> list[Sample | Failure]:
    unhurried = replace(terms, seconds=math.inf)
    return _in_time((partial(_solve_sample, plan, common, unhurried) for plan in plans), terms)


def _solve_sample(plan: Plan, common: Grid, terms: Terms) -> Sample:
    record, problem = Record(), plan.problem
    while record.progress.stored < plan.snapshots:
        record.add(*advance_level(plan, plan.own, record.progress, terms))
    if terms.verify and (message := violations(verdicts(problem, [record]))):
        raise RunError(message)
    return as_sample(plan, record, common)
