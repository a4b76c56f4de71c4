"""Where tasks run. A task is a function of no arguments that can be pickled."""

import hashlib
import traceback
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from dflux import version
from dflux.errors import ConfigError, RunError
from dflux.resources import cores

Task = Callable[[], Any]
Slot = Hashable  # room for one task at a time


@dataclass(frozen=True)
class Failure:
    """In place of an answer. If the worker was `lost`, the task may be innocent.
    `trace` is the traceback of an exception that dflux did not expect, as text, which can come
    back from any worker."""

    message: str
    lost: bool = False
    trace: str = ""


def attempt[T](task: Callable[[], T]) -> T | Failure:
    """Whatever goes wrong with one case, the others go on."""
    try:
        return task()
    except (RunError, ConfigError) as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("the memory ran out; use fewer cells, or fewer --jobs")
    except Exception as error:
        return Failure(f"unexpected {type(error).__name__}: {error}", trace=traceback.format_exc())


@cache
def code_digest() -> str:
    """Tells this dflux from any other, even one with the same version number."""
    digest = hashlib.sha256(version.__version__.encode())
    for path in sorted(Path(version.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Workers:
    """None at all: each task runs at once, in this process."""

    remote = False  # whether tasks run in other processes
    seconds = 1.0  # of work in a task, and so between checkpoints

    def __init__(self) -> None:
        self._answers: list[tuple[Slot, Any]] = []

    def slots(self) -> list[Slot]:
        return [0]

    def threads(self, asked: int | None, busy: int) -> int:
        """The threads for one of `busy` tasks, without oversubscribing the cores."""
        return max(1, min(asked or cores(), cores() // busy))

    def start(self, slot: Slot, task: Task) -> None:
        self._answers.append((slot, attempt(task)))

    def answers(self) -> list[tuple[Slot, Any]]:
        """Of the tasks that have ended, for which it may wait half a second."""
        answers, self._answers = self._answers, []
        return answers

    def close(self) -> None:
        pass
