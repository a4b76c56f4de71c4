"""The jobs of an ensemble: its samples go to workers in batches, and come back to a journal."""

from collections.abc import Iterator, Sequence
from functools import partial

from dflux.execution import tasks
from dflux.execution.batches import ConfigRun, batches
from dflux.execution.dispatch import Job
from dflux.execution.tasks import Finished, TaskOptions
from dflux.execution.workers import Failure, Task, attempt
from dflux.report import files
from dflux.store.ensemble_file import ENSEMBLE
from dflux.store.journal import Journal
from dflux.study.ensemble import conclude
from dflux.study.plan import Plan
from dflux.study.samples import Sample, common_grid


def sample_jobs(run: ConfigRun) -> Iterator[Sequence[Job]]:
    samples = _Samples(run)
    missing = []
    for index, plan in enumerate(run.destination.study.plans):
        if run.destination.pending and index not in samples.journal.entries:
            missing.append(plan)
        else:
            run.done.note(plan)
    samples.conclude()
    yield batches(samples, missing)


class _Samples:
    """Collects the solved samples, which wait on disk until all are there."""

    def __init__(self, run: ConfigRun) -> None:
        self.run, self.destination = run, run.destination
        self.study = self.destination.study
        self.journal = Journal(self.destination.workspace / "samples.values")
        self.journal.restore()
        self._grid = common_grid(self.study.plans)
        self._indices = {plan.case.label: index for index, plan in enumerate(self.study.plans)}
        self._failures: dict[int, Failure] = {}

    def task(self, plans: Sequence[Plan], options: TaskOptions) -> Task | None:
        if not self.destination.pending:
            return None
        return partial(tasks.solve_samples, plans, self._grid, options)

    def take(self, plan: Plan, outcome: Sample | Failure) -> list[Job]:
        index = self._indices[plan.case.label]
        self.run.done.note(plan)
        if isinstance(outcome, Failure):
            self._failures[index] = outcome
        else:
            with self.destination.guarding(""):
                self.journal.add([(index, outcome.values, outcome.facts)])
        self.conclude()
        return []

    def conclude(self) -> None:
        """Once every sample has ended. The mean of those that happened to succeed is biased."""
        ended = len(self.journal.entries) + len(self._failures)
        if not self.destination.pending or ended < len(self.study.plans):
            return
        if self._failures:
            self.destination.fail("", self._all_failures())
        elif isinstance(outcome := attempt(self._write), Failure):
            self.destination.fail("", outcome)

    def _all_failures(self) -> Failure:
        plans, failures = self.study.plans, sorted(self._failures.items())
        lines = [f"{len(failures)} of {len(plans)} samples failed, so nothing is averaged"]
        for index, failure in failures:
            lines.append(f"{self.study.source.called(plans[index].case)}: {failure.message}")
        traces = (failure.trace for _, failure in failures if failure.trace)
        return Failure("\n  ".join(lines), trace=next(traces, ""))

    def _write(self) -> None:
        destination, ensemble = self.destination, self.study.source.ensemble
        assert ensemble
        with destination.guarding(""):
            stage = destination.stage("").path
            stage.mkdir(exist_ok=True)
            summary, means = conclude(ensemble, self.study.plans, self.journal, stage)
            summary["fingerprint"] = destination.fingerprints[""]
            if self.run.options.verify:
                summary["notes"].append("Every check that applies holds in every sample.")
            destination.deliver("", Finished(summary, files.of_result(summary, means)), [ENSEMBLE])
