"""Workers on a Dask cluster, which runs a task again elsewhere if its worker dies."""

import logging
import pickle
import platform
import secrets
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from dflux.errors import RunError, fault
from dflux.execution.workers import Failure, Slot, Task, Workers, attempt, code_digest

_IN_GRAPH = 2**16  # bytes. A larger task goes to its worker as data, which the scheduler forgets
_POLL, _REMINDER = 0.5, 60  # seconds
_GONE = "the Dask scheduler is gone; restart it, and add --resume"
_OTHER_CODE = "has another version of dflux; install the same one everywhere"


class _Call:
    """Unpickling it makes the call. So Dask is given only `pickle.loads` and bytes: it cannot
    take a task apart, and the scheduler needs no dflux."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _run(code: str, task: bytes) -> bytes:
    """Dask may pass a task to a worker that has only just come, and is not checked yet."""
    if code != code_digest():
        return pickle.dumps(Failure(f"a worker {_OTHER_CODE}"))
    return pickle.dumps(attempt(pickle.loads(task)))


def _releases(versions: dict[str, Any]) -> str:
    """The versions that must be the same all over a cluster, in words."""
    packages = versions.get("packages", {})
    python = ".".join(str(packages.get("python")).split(".")[:2])
    return f"Dask {packages.get('distributed')} on Python {python}"


class DaskWorkers(Workers):
    remote = True
    seconds = 3.0

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise fault(
                "--scheduler",
                'it needs Dask; install dflux with its extra: pip install ".[cluster]"',
            ) from None
        ours = {"distributed": version("distributed"), "python": platform.python_version()}
        self._address, self._ours = address, _releases({"packages": ours})
        try:
            with warnings.catch_warnings(action="ignore"):  # of versions, which are checked below
                client: Any = distributed.Client(address, timeout=10, set_as_default=False)
        except Exception as error:
            raise RunError(
                f"no Dask scheduler answers at {address} ({error}); start one with `dask "
                f"scheduler`, of {self._ours}, and give the address that it prints"
            ) from None
        self._client = client
        self._threads: dict[str, int] = {}
        self._running: dict[str, tuple[Slot, Any, Any]] = {}  # each one's future and its data
        self._ended: SimpleQueue[Any] = SimpleQueue()
        self._polled = self._reminded = -float("inf")
        try:
            self._compare("scheduler", address, self._ask(self._client.scheduler.versions))
            self.slots()
        except BaseException:
            self.close()
            raise

    def _ask(self, request: Callable[..., Any], **arguments: Any) -> Any:
        """With a time limit, as a Dask of another version may never answer."""
        try:
            return self._client.sync(request, callback_timeout=60, **arguments)
        except TimeoutError:
            raise RunError(
                f"the Dask cluster at {self._address} does not answer; check that all of it "
                f"runs {self._ours}"
            ) from None
        except OSError, RuntimeError:
            raise RunError(_GONE) from None

    def _compare(self, role: str, address: str, versions: dict[str, Any]) -> None:
        if _releases(versions) != self._ours:
            raise RunError(
                f"the Dask {role} at {address} has {_releases(versions)}, and this machine "
                f"{self._ours}; install the same versions everywhere"
            )

    def _check(self, workers: list[str]) -> None:
        """Raises RunError unless these workers have our Dask, Python and dflux."""
        broadcast = self._client.scheduler.broadcast
        found = self._ask(broadcast, msg={"op": "versions"}, workers=workers, on_error="ignore")
        for address, versions in found.items():
            self._compare("worker", address, versions)
        call = pickle.dumps(_Call(code_digest))
        with suppress(OSError, KeyError):  # a worker that has left needs no check
            codes = self._client.run(pickle.loads, call, workers=[*found], on_error="return")
            for address, code in codes.items():
                if isinstance(code, ImportError):
                    raise RunError(
                        f"the Dask worker at {address} cannot import this dflux ({code}); install "
                        'the same one there, with pip install ".[cluster]"'
                    )
                if code != code_digest() and not isinstance(code, OSError):
                    raise RunError(f"the Dask worker at {address} {_OTHER_CODE}")

    def slots(self) -> list[Slot]:
        """One for each thread of each worker that the cluster has by now."""
        now = time.monotonic()
        if now > self._polled + _POLL:
            if self._client.status != "running":
                raise RunError(_GONE)
            threads = self._ask(self._client.scheduler.ncores)
            if new := sorted(threads.keys() - self._threads.keys()):
                self._check(new)
            self._threads, self._polled = threads, now
        if not self._threads and now > self._reminded + _REMINDER:
            self._reminded = now
            logging.getLogger("dflux").warning(
                "The Dask scheduler has no workers. Waiting for one: dask worker %s", self._address
            )
        return [(at, index) for at, count in self._threads.items() for index in range(count)]

    def threads(self, asked: int | None, busy: int) -> int:
        return asked or 1  # a worker runs as many tasks as it has cores

    def start(self, slot: Any, task: Task) -> None:
        payload: Any = pickle.dumps(_Call(_run, code_digest(), pickle.dumps(task)))
        if len(payload) > _IN_GRAPH:
            with suppress(OSError, KeyError):  # if its worker has just left, the graph must do
                payload = self._client.scatter(payload, workers=[slot[0]], hash=False, timeout=2)
        key = f"dflux-{secrets.token_hex(8)}"
        place = {"workers": [slot[0]], "allow_other_workers": True}
        try:
            future = self._client.submit(pickle.loads, payload, key=key, **place)
        except Exception:
            raise RunError(_GONE) from None
        self._running[key] = slot, future, payload
        future.add_done_callback(self._ended.put)

    def answers(self) -> list[tuple[Slot, Any]]:
        try:
            slot, future, _ = self._running.pop(self._ended.get(timeout=_POLL).key)
        except Empty:
            return []
        try:
            return [(slot, pickle.loads(future.result()))]
        except Exception as error:
            self._polled = -float("inf")
            cause = f"its Dask worker was lost ({type(error).__name__}); see that worker's log"
            return [(slot, Failure(f"{cause}, and go on with --resume", lost=True))]

    def close(self) -> None:
        # A client that is trying to reconnect logs a traceback as it is closed.
        logger = logging.getLogger("distributed.client")
        before, logger.disabled = logger.disabled, True
        try:
            with suppress(OSError):
                self._client.close(timeout=1)
        finally:
            logger.disabled = before
