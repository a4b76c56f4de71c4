"""Handing jobs to workers as they fall idle, and what happens when a worker is lost."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dflux.execution.workers import Failure, Slot, Task, Workers

_RETRIES = 1


class Job(ABC):
    """The calling process's side of a task. `home` is the slot that has done most to prepare it."""

    home: Slot | None = None
    losses = 0

    @abstractmethod
    def task(self, threads: int) -> Task | None:
        """None if it is no longer wanted."""

    @abstractmethod
    def done(self, answer: Any) -> Sequence[Job]:
        """Takes the task's answer, and gives the jobs that follow from it."""

    @abstractmethod
    def failed(self, message: str) -> None: ...

    def parts(self) -> Sequence[Job]:
        """A batch as one job for each case, to find the one that is to blame."""
        return []


def dispatch(
    jobs: Iterator[Sequence[Job]],
    workers: Workers,
    threads: int | None = None,
    after_each: Callable[[], None] = lambda: None,
) -> None:
    """Does all the jobs. It asks for more only when it runs short, as making them opens files."""
    queue: deque[Job] = deque()
    running: dict[Slot, Job] = {}
    exhausted = False

    def fill() -> None:
        nonlocal exhausted
        slots = workers.slots()
        idle = [slot for slot in slots if slot not in running]
        while len(queue) < max(len(idle), not running) and not exhausted:
            exhausted = (more := next(jobs, None)) is None
            queue.extend(more or ())
        busy = min(len(slots), len(running) + len(queue))
        for at_home in (True, False):
            for slot in idle:
                job = next((job for job in queue if job.home == slot or not at_home), None)
                if job and slot not in running:
                    queue.remove(job)
                    if task := job.task(workers.threads(threads, busy)):
                        job.home, running[slot] = slot, job
                        workers.start(slot, task)

    while running or queue or not exhausted:
        fill()
        if running or (queue and not workers.slots()):
            for slot, answer in workers.answers():
                queue.extendleft(reversed(_settle(running.pop(slot), answer)))
        after_each()


def _settle(job: Job, answer: Any) -> Sequence[Job]:
    if not isinstance(answer, Failure):
        job.losses = 0
        return job.done(answer)
    if len(parts := job.parts()) > 1:
        return parts
    if answer.lost and job.losses < _RETRIES:
        job.losses += 1
        return [job]
    job.failed(answer.message)
    return []
