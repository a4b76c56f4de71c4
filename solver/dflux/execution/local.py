"""Workers on this machine: a process for each slot, so that one that dies takes no other's task."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

import psutil

from dflux.execution.workers import Failure, Slot, Task, Workers, attempt


def can_fork() -> bool:
    """A fork starts at once, with all that is imported and analysed. It is safe only in a process
    of one thread, as the command is."""
    return sys.platform == "linux" and psutil.Process().num_threads() == 1


def _serve(pipe: Any, parent: int) -> None:
    """A worker's life: it answers each task that comes down the pipe. It leaves Ctrl-C to its
    parent, and ends if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    gc.set_threshold(200_000, 5, 5)  # the problems that it keeps are many objects, and no garbage

    def end_with_parent() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.3)
        finally:
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


@contextmanager
def _without_interrupts() -> Iterator[None]:
    """A worker that is started inside is deaf to Ctrl-C from its first line."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _cause(status: int | None) -> str:
    """Why a worker ended, from its exit status, which is minus the number of a fatal signal."""
    if status == -9:
        return "its worker was killed, as happens when memory runs out; go on with --resume"
    how: str | None = f"exit status {status}"
    if status is not None and status < 0:
        how = signal.strsignal(-status)
    return f"its worker crashed ({how}); go on with --resume, or try it alone with --jobs 1"


class LocalWorkers(Workers):
    remote = True

    def __init__(self, count: int) -> None:
        self._count = count
        self._workers: dict[Slot, tuple[Any, Any]] = {}  # each one's process and pipe
        self._busy: set[Slot] = set()

    def resize(self, count: int) -> None:
        self._count = count
        for slot in self._workers.keys() - self.slots():
            self._stop(slot)

    def slots(self) -> list[Slot]:
        return [*range(self._count)]

    def start(self, slot: Slot, task: Task) -> None:
        if slot in self._workers and not self._workers[slot][0].is_alive():
            self._stop(slot)
        if slot not in self._workers:
            self._launch(slot)
        self._busy.add(slot)
        with suppress(OSError):  # if it has died, `answers` finds out
            self._workers[slot][1].send(task)

    def _launch(self, slot: Slot) -> None:
        options = {}
        if can_fork():
            context: Any = multiprocessing.get_context("fork")
        else:  # unlike multiprocessing's, loky's processes do not run the user's script again
            from loky.backend import get_context

            context = get_context("loky")
            options["env"] = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, os.getpid()), **options)
        with theirs, _without_interrupts():
            process.start()
            self._workers[slot] = process, ours

    def answers(self) -> list[tuple[Slot, Any]]:
        slots = {self._workers[slot][1]: slot for slot in self._busy}
        return [(slots[pipe], self._receive(slots[pipe])) for pipe in wait([*slots], 0.5)]

    def _receive(self, slot: Slot) -> Any:
        self._busy.remove(slot)
        process, pipe = self._workers[slot]
        try:
            return pipe.recv()
        except EOFError, OSError:
            process.join(5)
            status = process.exitcode
            self._stop(slot)
            return Failure(_cause(status), lost=True)

    def _stop(self, slot: Slot) -> None:
        process, pipe = self._workers.pop(slot)
        if process.is_alive():
            with suppress(psutil.NoSuchProcess):
                psutil.Process(process.pid).kill()
        process.join()
        pipe.close()

    def close(self) -> None:
        self.resize(0)
