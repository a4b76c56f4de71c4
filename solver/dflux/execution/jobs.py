"""The jobs of a config. Small cases go to workers whole, in batches. A long case goes level by
level, a second or so at a time, with a checkpoint after each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from dflux.arrays import Array
from dflux.execution import tasks
from dflux.execution.batches import CaseBatch, ConfigRun, batches
from dflux.execution.dispatch import Job
from dflux.execution.tasks import TASK_BYTES, Finished, Records, TaskOptions
from dflux.execution.workers import Failure, Task, attempt
from dflux.solvers.solver import Progress
from dflux.store.records import StoredRecord
from dflux.study.assessment import Assessment
from dflux.study.levels import Level
from dflux.study.plan import Plan

_SMALL_SECONDS = 1.0
_SECONDS_PER_CELL = 5e-7  # of work between checkpoints, which keeps their cost to a few percent


def is_small(plan: Plan, verify: bool) -> bool:
    return plan.seconds(verify) < _SMALL_SECONDS and _fits_a_task(plan)


def _fits_a_task(plan: Plan) -> bool:
    return max(plan.disk, plan.scratch) < TASK_BYTES


def case_jobs(run: ConfigRun) -> Iterator[Sequence[Job]]:
    destination, verify = run.destination, run.options.verify
    begun = {path.name for path in destination.workspace.iterdir()}
    small, long = [], []
    for plan in destination.study.plans:
        if plan.case.label not in destination.pending:
            run.done.note(plan)
        elif is_small(plan, verify) and destination.scratch(plan.case.label).name not in begun:
            small.append(plan)
        else:
            long.append(plan)
    if run.workers.remote:  # the longest come first, so that all workers finish together
        long.sort(key=lambda plan: plan.seconds(verify), reverse=True)
    for plan in long:
        yield _LongCase(run, plan).start({})
    yield batches(_WholeCases(run), small)


@dataclass
class _WholeCases:
    """Collects cases that a worker completes. `records` are those of a single case whose levels
    are solved already."""

    run: ConfigRun
    records: Records = field(default_factory=dict)

    def task(self, plans: Sequence[Plan], options: TaskOptions) -> Task:
        fingerprints = self.run.destination.fingerprints
        cases = [(plan, fingerprints[plan.case.label], self.records) for plan in plans]
        return partial(tasks.complete_cases, cases, options)

    def take(self, plan: Plan, outcome: Finished | Records | Failure) -> list[Job]:
        # A worker returns the records so far if the case took too long. It goes on as a long case.
        if isinstance(outcome, dict):
            return _LongCase(self.run, plan).start(outcome)
        self.run.done.note(plan)
        if isinstance(outcome, Failure):
            self.run.destination.fail(plan.case.label, outcome)
        else:
            self.run.destination.deliver(plan.case.label, outcome)
        return []


class _LongCase:
    """A case that is solved level by level, with its checkpoints and snapshots on disk.

    A worker computes its errors and other numbers if the case is one of several and its snapshots
    fit in a task. Otherwise this process computes them, from one snapshot at a time.
    """

    def __init__(self, run: ConfigRun, plan: Plan) -> None:
        self.run, self.plan, self.label = run, plan, plan.case.label
        self.destination = run.destination
        scratch = self.destination.scratch(self.label)
        self.records = {
            level: StoredRecord(scratch, cost.cells) for level, cost in plan.costs.items()
        }

    def start(self, begun: Records) -> list[Job]:
        """The levels that are not among those `begun` go on from their checkpoints, if any."""
        with self.destination.guarding(self.label):
            self.destination.scratch(self.label).mkdir(exist_ok=True)
            for level, record in self.records.items():
                if level in begun:
                    record.add(begun[level].progress, begun[level].snapshots)
                else:
                    record.restore()
                self.note(level)
            # Workers take the finest level first, to finish together. Alone, the coarsest comes
            # first, so that there is soon something to look at.
            levels = sorted(
                self.unfinished(),
                key=lambda level: sum(level.counts),
                reverse=self.run.workers.remote,
            )
            return [*(_LevelJob(self, level) for level in levels), *self.conclude()]
        return []

    def unfinished(self) -> list[Level]:
        return [level for level, record in self.records.items() if not record.progress.finished]

    def note(self, level: Level) -> None:
        progress = self.records[level].progress
        self.run.done.note(self.plan, level, 1.0 if progress.finished else progress.share)

    def conclude(self) -> list[Job]:
        """Writes the finished levels, and the result once all are finished. If that work is for a
        worker, it waits for the last level and then returns the job that does it."""
        on_a_worker = self.run.workers.remote and self.label and _fits_a_task(self.plan)
        if not on_a_worker:
            if isinstance(outcome := attempt(self._write), Failure):
                self.fail(outcome)
        elif not self.unfinished():
            records = {level: record.in_memory() for level, record in self.records.items()}
            return [CaseBatch(_WholeCases(self.run, records), [self.plan], None)]
        return []

    def fail(self, failure: Failure) -> None:
        self.destination.fail(self.label, failure)
        self.run.done.note(self.plan)

    @cached_property
    def _assessment(self) -> Assessment:
        return Assessment(self.plan, self.records)

    def _write(self) -> None:
        assessment, options, destination = self._assessment, self.run.options, self.destination
        stage = destination.stage(self.label).path
        with destination.guarding(self.label):
            stage.mkdir(exist_ok=True)
            for level in assessment.writable():
                path = stage / assessment.file_name(level)
                assessment.write(level, path, options.config(self.plan))
                if self.unfinished():
                    destination.preview(self.label, path)
            if not self.unfinished():
                fingerprint = destination.fingerprints[self.label]
                finished = tasks.conclude_case(assessment, fingerprint, options)
                names = map(assessment.file_name, self.plan.levels)
                destination.deliver(self.label, finished, names)


class _LevelJob(Job):
    """Takes one level of a long case to its next checkpoint."""

    def __init__(self, case: _LongCase, level: Level) -> None:
        self.case, self.level, self.record = case, level, case.records[level]

    @property
    def _wanted(self) -> bool:
        return self.case.label in self.case.destination.pending

    def task(self, threads: int) -> Task | None:
        if not self._wanted:
            return None
        plan, options = self.case.plan, self.case.run.options
        seconds = max(options.seconds, _SECONDS_PER_CELL * self.record.cells)
        options = replace(options, seconds=seconds, threads=threads)
        return partial(tasks.advance_level, plan, self.level, self.record.progress, options)

    def done(self, answer: tuple[Progress, list[Array]]) -> list[Job]:
        progress, snapshots = answer
        with self.case.destination.guarding(self.case.label):
            if self._wanted:
                self.record.add(progress, snapshots)
                snapshots.clear()  # they are on disk, and concluding may need the memory
                self.case.note(self.level)
                return self.case.conclude() if progress.finished else [self]
        return []

    def failed(self, failure: Failure) -> None:
        self.case.fail(failure)
