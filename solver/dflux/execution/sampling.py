"""The jobs of an ensemble: its samples go to workers in batches, and come back to a file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from dflux.execution import tasks
from dflux.execution.dispatch import Job
from dflux.execution.jobs import Setting
from dflux.execution.workers import Failure, Slot, Task, attempt
from dflux.store.ensemble_file import ENSEMBLE
from dflux.store.samples import Sample, SampleStore
from dflux.study.ensemble import common_grid, conclude
from dflux.study.plan import Plan


def sample_jobs(setting: Setting) -> Iterator[Sequence[Job]]:
    plans = setting.destination.study.plans
    sampling = _Sampling(setting)
    missing = []
    for index, plan in enumerate(plans):
        if setting.destination.pending and index not in sampling.store.facts:
            missing.append(plan)
        else:
            setting.tally.note(plan)
    sampling.conclude()
    yield [_Samples(sampling, batch, home) for home, batch in setting.batches(missing)]


class _Sampling:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.destination = setting, setting.destination
        self.study = self.destination.study
        self.store = SampleStore(self.destination.workspace)
        self.grid = common_grid(self.study.plans)
        self._indices = {plan.case.label: index for index, plan in enumerate(self.study.plans)}
        self._failures: dict[int, str] = {}

    def take(self, plan: Plan, outcome: Sample | Failure) -> None:
        index = self._indices[plan.case.label]
        self.setting.tally.note(plan)
        if isinstance(outcome, Failure):
            self._failures[index] = f"{self.study.source.called(plan.case)}: {outcome.message}"
        else:
            with self.destination.guarding(""):
                self.store.add(index, outcome)

    def conclude(self) -> None:
        """Once every sample has ended. The mean of those that happened to succeed is biased."""
        total = len(self.study.plans)
        if not self.destination.pending or len(self.store.facts) + len(self._failures) < total:
            return
        if self._failures:
            head = f"{len(self._failures)} of {total} samples failed, so nothing is averaged"
            lines = [self._failures[index] for index in sorted(self._failures)]
            self.destination.fail("", "\n  ".join([head, *lines]))
        elif isinstance(outcome := attempt(self._write), Failure):
            self.destination.fail("", outcome.message)

    def _write(self) -> None:
        destination, ensemble = self.destination, self.study.source.ensemble
        assert ensemble
        with destination.guarding(""):
            stage = destination.stage("").path
            stage.mkdir(exist_ok=True)
            summary = conclude(ensemble, self.study.plans, self.store, stage)
            if self.setting.terms.verify:
                summary["notes"].append("The discrete theorems hold in every sample.")
            finished = tasks.with_tables(summary, destination.fingerprints[""], {})
            destination.deliver("", finished, [ENSEMBLE])


class _Samples(Job):
    def __init__(self, sampling: _Sampling, plans: list[Plan], home: Slot | None) -> None:
        self.sampling, self.plans, self.home = sampling, plans, home

    def task(self, threads: int) -> Task | None:
        terms = replace(self.sampling.setting.terms, threads=threads)
        task = partial(tasks.solve_samples, self.plans, self.sampling.grid, terms)
        return task if self.sampling.destination.pending else None

    def done(self, answer: list[Sample | Failure]) -> list[Job]:
        for plan, outcome in zip(self.plans, answer):
            self.sampling.take(plan, outcome)
        self.sampling.conclude()
        rest = self.plans[len(answer) :]
        return [_Samples(self.sampling, rest, self.home)] if rest else []

    def failed(self, message: str) -> None:
        self.done([Failure(message)] * len(self.plans))

    def parts(self) -> list[Job]:
        return [_Samples(self.sampling, [plan], None) for plan in self.plans]
