"""The job that takes several small cases to a worker at once: those of a sweep, or the samples
of an ensemble."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from dflux.execution.destination import Destination
from dflux.execution.dispatch import Job
from dflux.execution.tasks import TASK_BYTES, TaskOptions
from dflux.execution.validation import batch_size
from dflux.execution.workers import Failure, Slot, Task, Workers
from dflux.study.levels import Level
from dflux.study.plan import Plan


@dataclass
class WorkDone:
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
class ConfigRun:
    """What the jobs of one config share. `homes` has the slot that validated each case."""

    destination: Destination
    workers: Workers
    options: TaskOptions
    done: WorkDone
    homes: dict[str, Slot | None]


class Collector(Protocol):
    """Says what a worker is to do with a batch of cases, and takes what comes of each."""

    run: ConfigRun

    def task(self, plans: Sequence[Plan], options: TaskOptions) -> Task | None:
        """It answers with an outcome for each of as many cases as it has time for."""

    def take(self, plan: Plan, outcome: Any) -> Sequence[Job]:
        """Gives the jobs that follow from an outcome, which may be a Failure."""


class CaseBatch(Job):
    def __init__(self, collector: Collector, plans: Sequence[Plan], home: Slot | None) -> None:
        self.collector, self.plans, self.home = collector, plans, home

    def task(self, threads: int) -> Task | None:
        return self.collector.task(self.plans, replace(self.collector.run.options, threads=threads))

    def done(self, answer: Sequence[Any]) -> list[Job]:
        following: list[Job] = []
        for plan, outcome in zip(self.plans, answer):
            following += self.collector.take(plan, outcome)
        if rest := self.plans[len(answer) :]:
            following.append(CaseBatch(self.collector, rest, self.home))
        return following

    def failed(self, failure: Failure) -> None:
        self.done([failure] * len(self.plans))

    def parts(self) -> list[Job]:
        return [CaseBatch(self.collector, [plan], None) for plan in self.plans]


def batches(collector: Collector, plans: Sequence[Plan]) -> list[Job]:
    """Each batch has cases that were validated in one place, and goes there if it can."""
    run = collector.run
    by_home = defaultdict(list)
    for plan in plans:
        by_home[run.homes.get(plan.case.path)].append(plan)
    jobs: list[Job] = []
    for home, group in by_home.items():
        first = 0
        while first < len(group):
            size = batch_size((len(group) - first) * len(by_home), run.workers)
            size = max(1, min(size, int(TASK_BYTES // group[first].disk)))
            jobs.append(CaseBatch(collector, group[first : first + size], home))
            first += size
    return jobs
