"""Where legs run: in this process, in local workers, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Hashable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

from dflux.arrays import Array
from dflux.errors import RunError, fault
from dflux.execution.legs import Leg, forget, run_leg
from dflux.resources import cores
from dflux.solvers.solver import Progress

Outcome = Future[tuple[Progress, list[Array]]]


class Executor:
    """Runs each leg at once, in this process."""

    leg_seconds = 1.0

    def capacity(self) -> int:
        """How many legs can run at a time."""
        return 1

    def threads(self, asked: int | None, busy: int) -> int:
        """The threads for one of `busy` legs, without oversubscribing the cores."""
        return max(1, min(asked or cores(), cores() // busy))

    def submit(self, job: Hashable, leg: Leg) -> Outcome:
        future: Outcome = Future()
        try:
            future.set_result(run_leg(leg))
        except Exception as error:
            future.set_exception(error)
        return future

    def release(self, job: Hashable) -> None:
        """Called when a level has finished or failed."""

    def close(self) -> None:
        forget()


def _start_worker(parent: int) -> None:
    """The parent answers Ctrl-C for all; and if it is killed, its workers must not linger."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.3)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class LocalExecutor(Executor):
    """One process for each running level, so that a level is set up once, and a worker that
    dies takes no other level with it."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._idle: list[Any] = []
        self._busy: dict[Hashable, tuple[Any, Outcome]] = {}

    def capacity(self) -> int:
        return self._workers

    def submit(self, job: Hashable, leg: Leg) -> Outcome:
        from loky import ProcessPoolExecutor

        if job in self._busy:
            pool = self._busy[job][0]
        elif self._idle:
            pool = self._idle.pop()
        else:
            serial = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
            pool = ProcessPoolExecutor(
                1, initializer=_start_worker, initargs=(os.getpid(),), env=serial
            )
        try:
            future = pool.submit(run_leg, leg)
        except BrokenExecutor as error:  # it died between two legs
            future = Future()
            future.set_exception(error)
        self._busy[job] = pool, future
        return future

    def release(self, job: Hashable) -> None:
        pool, last = self._busy.pop(job)
        if last.exception() is None or isinstance(last.exception(), RunError):
            self._idle.append(pool)
            return
        for doubtful in [pool, *self._idle]:  # what killed one may have killed the others
            doubtful.shutdown(kill_workers=True)
        self._idle.clear()

    def close(self) -> None:
        for pool in [*self._idle, *(pool for pool, _ in self._busy.values())]:
            pool.shutdown(kill_workers=True)


class DaskExecutor(Executor):
    """Dask runs a leg again elsewhere if its worker dies."""

    leg_seconds = 3.0

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise fault(
                "--scheduler",
                'it needs Dask; install dflux with its extra: pip install ".[cluster]"',
            ) from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError, RuntimeError):
            raise RunError(
                f"no Dask scheduler answers at {address}; start one with `dask scheduler`, and "
                "give the address that it prints"
            ) from None
        self._executor = self._client.get_executor(pure=False)

    def capacity(self) -> int:
        try:
            return max(1, sum(self._client.nthreads().values()))
        except (OSError, RuntimeError):
            raise RunError("the Dask scheduler is gone; restart it, and add --resume") from None

    def threads(self, asked: int | None, busy: int) -> int:
        return asked or 1  # a worker runs as many legs as it has cores

    def submit(self, job: Hashable, leg: Leg) -> Outcome:
        return self._executor.submit(_Parcel(leg).run)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=1)


class _Parcel:
    """Keeps Dask from taking a leg apart, as it does with the dataclasses that it is given."""

    def __init__(self, leg: Leg) -> None:
        self.leg = leg

    def run(self) -> tuple[Progress, list[Array]]:
        return run_leg(self.leg)
