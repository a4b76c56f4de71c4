"""Handing jobs to workers as they fall idle, and what happens when a worker is lost."""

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
    def failed(self, failure: Failure) -> None: ...

    def parts(self) -> Sequence[Job]:
        """A batch as one job for each case, to find the one that is to blame."""
        return []


class _Dispatcher:
    """The jobs that wait, and those that run."""

    def __init__(
        self, jobs: Iterator[Sequence[Job]], workers: Workers, threads: int | None
    ) -> None:
        self.jobs, self.workers, self.threads = jobs, workers, threads
        self.queue: deque[Job] = deque()
        self.running: dict[Slot, Job] = {}
        self.exhausted = False

    def fill(self) -> None:
        """Gives each idle slot a job: one that is at home there, or else the next."""
        slots = self.workers.slots()
        idle = [slot for slot in slots if slot not in self.running]
        self._fetch(len(idle) if self.running else max(len(idle), 1))
        busy = min(len(slots), len(self.running) + len(self.queue))
        for slot in idle:
            if job := next((job for job in self.queue if job.home == slot), None):
                self._start(job, slot, busy)
        for slot in idle:
            if self.queue and slot not in self.running:
                self._start(self.queue[0], slot, busy)

    def _fetch(self, wanted: int) -> None:
        while len(self.queue) < wanted and not self.exhausted:
            more = next(self.jobs, None)
            if more is None:
                self.exhausted = True
            else:
                self.queue.extend(more)

    def _start(self, job: Job, slot: Slot, busy: int) -> None:
        self.queue.remove(job)
        if task := job.task(self.workers.threads(self.threads, busy)):
            job.home = slot
            self.running[slot] = job
            self.workers.start(slot, task)

    def collect(self) -> None:
        """Takes the answers that have come. The jobs that follow go to the head of the queue."""
        if self.running or (self.queue and not self.workers.slots()):
            for slot, answer in self.workers.answers():
                self.queue.extendleft(reversed(_settle(self.running.pop(slot), answer)))


def dispatch(
    jobs: Iterator[Sequence[Job]],
    workers: Workers,
    threads: int | None = None,
    after_each: Callable[[], None] = lambda: None,
) -> None:
    """Does all the jobs. It asks for more only when it runs short, as making them opens files."""
    dispatcher = _Dispatcher(jobs, workers, threads)
    while dispatcher.running or dispatcher.queue or not dispatcher.exhausted:
        dispatcher.fill()
        dispatcher.collect()
        after_each()


class SingleTask(Job):
    """A task that stands alone. Once it has ended, `answer` is its answer or its Failure."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.answer: Any = None

    def task(self, threads: int) -> Task:
        return self._task

    def done(self, answer: Any) -> list[Job]:
        self.answer = answer
        return []

    def failed(self, failure: Failure) -> None:
        self.answer = failure


def _settle(job: Job, answer: Any) -> Sequence[Job]:
    """The jobs that follow from an answer. A batch that failed is tried again in parts, and a
    single job whose worker was lost is tried once more."""
    if not isinstance(answer, Failure):
        job.losses = 0
        return job.done(answer)
    if len(parts := job.parts()) > 1:
        return parts
    if answer.lost and job.losses < _RETRIES:
        job.losses += 1
        return [job]
    job.failed(answer)
    return []
