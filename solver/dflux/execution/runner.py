"""Validating and running configs: which workers to start, and what comes of it all."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from dflux.config.source import ConfigSource
from dflux.errors import RunError, fault
from dflux.execution import tasks
from dflux.execution.batches import ConfigRun, WorkDone
from dflux.execution.destination import Destination
from dflux.execution.dispatch import Job, SingleTask, dispatch
from dflux.execution.jobs import case_jobs, is_small
from dflux.execution.sampling import sample_jobs
from dflux.execution.validation import Validation, read_data
from dflux.execution.workers import Failure, Slot, Task, Workers
from dflux.resources import SMALL, cores, memory_available
from dflux.store.result import StoredResult
from dflux.study.plan import Plan
from dflux.study.study import Planner, Study, make_study

_WORTH_WORKERS = 4.0  # seconds of work; starting them takes about one
# How many cases it takes for validating them elsewhere to pay: on workers that must be forked
# first, that must be spawned first, and that were asked for anyway.
_WORTH_FORKS, _WORTH_SPAWNS, _WORTH_SENDING = 24, 100, 4


@dataclass(frozen=True)
class RunOutcome:
    """The results, in the order of the cases, and the failures by the names of theirs."""

    studies: Sequence[Study]
    results: list[StoredResult]
    failures: dict[str, Failure]

    def results_of(self, study: Study) -> list[StoredResult]:
        return [result for result in self.results if result.summary["name"] == study.name]


@dataclass
class Runner:
    """A context manager. The workers that validate a config stay, to run what they analysed."""

    jobs: int | None = None
    threads: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for flag, count in {"jobs": self.jobs, "threads": self.threads}.items():
            if count is not None and count < 1:
                raise fault(flag, f"it is {count}; give 1 or more, or None to let dflux choose")
        self._workers = Workers()
        self._homes: dict[str, Slot | None] = {}
        self._token = secrets.token_hex(8)

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.close()
        tasks.forget()

    @property
    def _most_workers(self) -> int:
        return min(self.jobs or cores() // (self.threads or 1), cores())

    def _engage(self, local: int) -> Workers:
        """The cluster if there is one, and else so many local workers."""
        if self.scheduler:
            from dflux.execution.cluster import DaskWorkers

            if not self._workers.remote:
                self._workers = DaskWorkers(self.scheduler)
        elif local > 1 or self._workers.remote:
            from dflux.execution.local import LocalWorkers

            if not isinstance(self._workers, LocalWorkers):
                self._workers = LocalWorkers(local)
            self._workers.resize(max(local, 1))
        return self._workers

    def validate(self, source: ConfigSource) -> Study:
        """Raises ConfigError with the faults of all its cases."""
        planner, cases = Planner(bool(source.ensemble)), source.cases()
        validation = Validation(
            cases, partial(tasks.check_cases, self._token, bool(source.ensemble))
        )
        # A fault of the whole config shows in its first case, before any worker is waited for.
        validation.checked[0] = first = planner.check(cases[0])
        if isinstance(first, Plan) and self._repays_sending(len(cases)) and read_data(cases):
            validation.on(self._engage(min(self._most_workers, len(cases))), start=1)
            self._homes |= validation.homes
        checked = (
            (case, validation.checked.get(number) or planner.check(case))
            for number, case in enumerate(cases)
        )
        return make_study(source, checked, planner)

    def _repays_sending(self, cases: int) -> bool:
        """Whether so many cases are validated sooner on workers than here."""
        has_workers = self.scheduler or self._most_workers > 1
        if cases < _WORTH_SENDING or not has_workers:
            return False
        if self.scheduler or self.jobs or self._workers.remote:
            return True
        from dflux.execution.local import can_fork

        return cases >= (_WORTH_FORKS if can_fork() else _WORTH_SPAWNS)

    def _local_workers(self, plans: Sequence[Plan], verify: bool) -> int:
        """How many workers the cores, the memory and the amount of work call for."""
        costs = [cost for plan in plans for cost in plan.costs.values()]
        count = sum(1 if is_small(plan, verify) else len(plan.costs) for plan in plans)
        count = min(count, self._most_workers)
        if (largest := max(cost.memory for cost in costs)) > SMALL:
            count = min(count, int(memory_available() // largest))
        if self.jobs is None and not self._workers.remote:
            # Where one level is most of the work, threads serve it better than workers do.
            seconds = [cost.time(verify) for cost in costs]
            if sum(seconds) <= max(_WORTH_WORKERS, 1.6 * max(seconds)):
                return 0
        return count

    def map(self, work: Sequence[Task]) -> list[Any]:
        """Runs tasks side by side. Gives the answer of each, or its Failure."""
        jobs = [SingleTask(task) for task in work]
        dispatch(iter([jobs]), self._engage(self._most_workers), self.threads)
        return [job.answer for job in jobs]

    def run(
        self,
        studies: Sequence[Study],
        out: Path,
        resume: bool = False,
        verify: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> RunOutcome:
        """A case that fails does not stop the others."""
        plans = [plan for study in studies for plan in study.plans]
        workers = self._engage(self._local_workers(plans, verify))
        destinations = [Destination(study, out, verify) for study in studies]
        in_turn = list(destinations)
        if workers.remote:  # the longest come first, so that all workers finish together
            in_turn.sort(key=lambda each: each.study.seconds(verify), reverse=True)
        done, total = WorkDone(verify), sum(study.seconds(verify) for study in studies)
        opened: list[Destination] = []

        def jobs() -> Iterator[Sequence[Job]]:
            for destination in in_turn:
                held.callback(destination.close)
                try:
                    destination.open(resume)
                except RunError as error:
                    destination.fail("", Failure(str(error)))
                    destination.close()
                    continue
                opened.append(destination)
                study = destination.study
                data = str(destination.data) if study.is_sweep else None
                options = tasks.TaskOptions(verify, workers.seconds, data)
                run = ConfigRun(destination, workers, options, done, self._homes)
                yield from sample_jobs(run) if study.source.ensemble else case_jobs(run)
                update()

        def update() -> None:
            for destination in opened:
                destination.update()
            opened[:] = [destination for destination in opened if destination.pending]
            if progress:
                progress(min(done.seconds / total, 1.0))

        with ExitStack() as held:
            dispatch(jobs(), workers, self.threads, update)
        results = [result for destination in destinations for result in destination.results]
        failures = {
            f"{each.study.name}/{label}" if label else each.study.name: each.failures[label]
            for each in destinations
            for label in sorted(each.failures)
        }
        return RunOutcome(studies, results, failures)
