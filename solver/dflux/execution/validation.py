"""Validating the cases of a config on workers."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from typing import Any

from dflux.config.case import Case
from dflux.errors import ConfigError
from dflux.execution.dispatch import Job, dispatch
from dflux.execution.workers import Failure, Slot, Task, Workers
from dflux.study.plan import Plan
from dflux.study.study import MOST_INVALID, Checked

BATCH = 16  # cases in a task, at most


def _data_tables(value: Any) -> Iterator[Any]:
    """The tables that name a data file or a stored result, at any depth."""
    if isinstance(value, dict) and ("file" in value or "from" in value):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            if isinstance(item, dict | list):
                yield from _data_tables(item)


def read_data(cases: Sequence[Case]) -> bool:
    """Reads every data file, as workers may not see this disk, and leaves each case with those
    that it uses. False if there is a fault on the way."""
    groups = defaultdict(list)
    for case in cases:
        groups[json.dumps([*_data_tables(case.tables)], default=str)].append(case)
    groups.pop("[]", None)
    for group in groups.values():
        try:
            used = {id(table) for _, table in copy(group[0]).context.tabulated}
        except ConfigError:
            return False
        files = {key: table for key, table in group[0].files.items() if id(table) in used}
        for case in group:
            case.files = files
    return True


class Validation:
    """`checked` gets the outcome for each case by its number, and `homes` the slot that keeps
    its problem. Cases that a worker failed on, or that were not reached, get neither."""

    def __init__(self, cases: Sequence[Case], check: Callable[[list[Case]], list[Checked]]) -> None:
        self.cases, self.check = cases, check
        self.checked: dict[int, Checked] = {}
        self.homes: dict[str, Slot | None] = {}
        self.invalid = 0

    def on(self, workers: Workers, start: int) -> None:
        def jobs(first: int) -> Iterator[list[Job]]:
            while first < len(self.cases) and self.invalid < MOST_INVALID:
                size = batch_size(len(self.cases) - first, workers)
                yield [_ValidationJob(self, range(first, first + size))]
                first += size

        dispatch(jobs(start), workers)


def batch_size(left: int, workers: Workers) -> int:
    """Batches shrink towards the end, so that the workers finish together."""
    if not workers.remote:
        return 1
    return max(1, min(BATCH, left // (2 * max(1, len(workers.slots())))))


class _ValidationJob(Job):
    def __init__(self, validation: Validation, numbers: range) -> None:
        self.validation, self.numbers = validation, numbers

    def task(self, threads: int) -> Task:
        cases = [self.validation.cases[number] for number in self.numbers]
        return partial(self.validation.check, cases)

    def done(self, answer: list[Checked]) -> list[Job]:
        validation = self.validation
        for number, outcome in zip(self.numbers, answer):
            case = validation.cases[number]
            if isinstance(outcome, Plan):
                outcome.case = case
            else:
                validation.invalid += 1
            validation.checked[number] = outcome
            validation.homes[case.path] = self.home
        return []

    def failed(self, failure: Failure) -> None:
        """The calling process validates these cases itself."""
