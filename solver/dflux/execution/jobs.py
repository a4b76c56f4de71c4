"""The jobs of a config. Small cases go to workers whole, in batches. A long case goes level by
level, a second or so at a time, with a checkpoint after each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from dflux.arrays import Array
from dflux.execution import tasks
from dflux.execution.destination import Destination
from dflux.execution.dispatch import Job
from dflux.execution.tasks import TASK_BYTES, Finished, Records, Terms
from dflux.execution.validation import batch_size
from dflux.execution.workers import Failure, Slot, Task, Workers, attempt
from dflux.solvers.solver import Progress
from dflux.store.records import StoredRecord
from dflux.study.assessment import Assessment
from dflux.study.levels import Level
from dflux.study.plan import Plan

_SMALL_SECONDS = 1.0
_SECONDS_PER_CELL = 5e-7  # of work between checkpoints, which keeps their cost to a few percent


@dataclass
class Tally:
    """The seconds of work, as planned, that are done."""

    verify: bool
    seconds: float = 0.0
    _shares: dict[tuple[str, Level], float] = field(default_factory=dict)

    def note(self, plan: Plan, level: Level | None = None, share: float = 1.0) -> None:
        """That a share of one level is done, or all of a case."""
        for each in [level] if level else plan.costs:
            before = self._shares.get((plan.case.path, each), 0.0)
            self._shares[plan.case.path, each] = max(share, before)
            self.seconds += max(share - before, 0.0) * plan.costs[each].time(self.verify)


@dataclass(frozen=True)
class Setting:
    """What the jobs of one config share."""

    destination: Destination
    workers: Workers
    terms: Terms
    tally: Tally
    homes: dict[str, Slot | None]

    def batches(self, plans: Sequence[Plan]) -> Iterator[tuple[Slot | None, list[Plan]]]:
        """Batches of cases that were validated in one place, with that place."""
        by_home = defaultdict(list)
        for plan in plans:
            by_home[self.homes.get(plan.case.path)].append(plan)
        for home, group in by_home.items():
            first = 0
            while first < len(group):
                size = batch_size((len(group) - first) * len(by_home), self.workers)
                size = max(1, min(size, int(TASK_BYTES // group[first].disk)))
                yield home, group[first : first + size]
                first += size


def is_small(plan: Plan, verify: bool) -> bool:
    return plan.seconds(verify) < _SMALL_SECONDS and _fits_a_task(plan)


def _fits_a_task(plan: Plan) -> bool:
    return max(plan.disk, plan.scratch) < TASK_BYTES


def case_jobs(setting: Setting) -> Iterator[Sequence[Job]]:
    """With workers the longest come first, so that all finish together."""
    destination, verify = setting.destination, setting.terms.verify
    begun = {path.name for path in destination.workspace.iterdir()}
    small, long = [], []
    for plan in destination.study.plans:
        if plan.case.label not in destination.pending:
            setting.tally.note(plan)
        elif is_small(plan, verify) and destination.scratch(plan.case.label).name not in begun:
            small.append(plan)
        else:
            long.append(plan)
    for plan in sorted(long, key=lambda plan: -plan.seconds(verify) * setting.workers.remote):
        yield _LongCase(setting, plan).start({})
    yield [_Batch(setting, plans, home) for home, plans in setting.batches(small)]


class _Batch(Job):
    """Cases for a worker to complete. `records` are those of a single case that has begun."""

    def __init__(
        self, setting: Setting, plans: list[Plan], home: Slot | None, records: Records | None = None
    ) -> None:
        self.setting, self.plans, self.home, self.records = setting, plans, home, records or {}

    def task(self, threads: int) -> Task:
        fingerprints = self.setting.destination.fingerprints
        cases = [(plan, fingerprints[plan.case.label], self.records) for plan in self.plans]
        return partial(tasks.complete_cases, cases, replace(self.setting.terms, threads=threads))

    def done(self, answer: list[Finished | Records | Failure]) -> list[Job]:
        following: list[Job] = []
        for plan, outcome in zip(self.plans, answer):
            if isinstance(outcome, dict):
                following += _LongCase(self.setting, plan).start(outcome)
                continue
            self.setting.tally.note(plan)
            if isinstance(outcome, Failure):
                self.setting.destination.fail(plan.case.label, outcome.message)
            else:
                self.setting.destination.deliver(plan.case.label, outcome)
        if rest := self.plans[len(answer) :]:
            following.append(_Batch(self.setting, rest, self.home))
        return following

    def failed(self, message: str) -> None:
        self.done([Failure(message)] * len(self.plans))

    def parts(self) -> list[Job]:
        return [_Batch(self.setting, [plan], None) for plan in self.plans]


class _LongCase:
    """Its snapshots are kept on disk. A worker measures them if a task can carry them and there
    are other cases to keep this process busy; else they are measured here, one at a time."""

    def __init__(self, setting: Setting, plan: Plan) -> None:
        self.setting, self.plan, self.label = setting, plan, plan.case.label
        self.destination = setting.destination
        scratch = self.destination.scratch(self.label)
        self.records = {
            level: StoredRecord(scratch, cost.cells) for level, cost in plan.costs.items()
        }

    def start(self, begun: Records) -> list[Job]:
        with self.destination.guarding(self.label):
            self.destination.scratch(self.label).mkdir(exist_ok=True)
            for level, record in self.records.items():
                if level in begun:
                    record.add(begun[level].progress, begun[level].snapshots)
                else:
                    record.restore()
                self.note(level)
            sign = -1 if self.setting.workers.remote else 1
            levels = sorted(self.unfinished(), key=lambda level: sign * sum(level.counts))
            return [*(_Level(self, level) for level in levels), *self.conclude()]
        return []

    def unfinished(self) -> list[Level]:
        records = self.records.items()
        return [level for level, each in records if each.progress.stored < self.plan.snapshots]

    def note(self, level: Level) -> None:
        share = self.records[level].progress.share if level in self.unfinished() else 1.0
        self.setting.tally.note(self.plan, level, share)

    def conclude(self) -> list[Job]:
        """Does what the finished levels allow."""
        if not (self.setting.workers.remote and self.label and _fits_a_task(self.plan)):
            if isinstance(outcome := attempt(self._write), Failure):
                self.fail(outcome.message)
        elif not self.unfinished():
            records = {level: record.in_memory() for level, record in self.records.items()}
            return [_Batch(self.setting, [self.plan], None, records)]
        return []

    def fail(self, message: str) -> None:
        self.destination.fail(self.label, message)
        self.setting.tally.note(self.plan)

    @cached_property
    def _assessment(self) -> Assessment:
        return Assessment(self.plan, self.records)

    def _write(self) -> None:
        assessment, terms, destination = self._assessment, self.setting.terms, self.destination
        stage = destination.stage(self.label).path
        with destination.guarding(self.label):
            stage.mkdir(exist_ok=True)
            for level in assessment.writable():
                path = stage / assessment.file_name(level)
                assessment.write(level, path, terms.config(self.plan))
                if self.unfinished():
                    destination.preview(self.label, path)
            if not self.unfinished():
                fingerprint = destination.fingerprints[self.label]
                finished = tasks.conclude_case(assessment, fingerprint, terms)
                names = map(assessment.file_name, self.plan.levels)
                destination.deliver(self.label, finished, names)


class _Level(Job):
    def __init__(self, case: _LongCase, level: Level) -> None:
        self.case, self.level, self.record = case, level, case.records[level]

    @property
    def _wanted(self) -> bool:
        return self.case.label in self.case.destination.pending

    def task(self, threads: int) -> Task | None:
        plan, terms = self.case.plan, self.case.setting.terms
        seconds = max(terms.seconds, _SECONDS_PER_CELL * self.record.cells)
        terms = replace(terms, seconds=seconds, threads=threads)
        task = partial(tasks.advance_level, plan, self.level, self.record.progress, terms)
        return task if self._wanted else None

    def done(self, answer: tuple[Progress, list[Array]]) -> list[Job]:
        with self.case.destination.guarding(self.case.label):
            if self._wanted:
                self.record.add(*answer)
                answer[1].clear()
                self.case.note(self.level)
                return [self] if self.level in self.case.unfinished() else self.case.conclude()
        return []

    def failed(self, message: str) -> None:
        self.case.fail(message)
