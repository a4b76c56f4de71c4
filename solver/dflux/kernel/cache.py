"""Machine code, kept on disk so that later runs need not compile it.

An entry is one file, named by a hash of all that shaped it (source, compiler, processor). It
starts with a checksum and appears by atomic rename. A damaged one is compiled again, and a
cache that cannot be written is done without.
"""

import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from dflux.files import replacing
from dflux.kernel import objects
from dflux.version import __version__

_loaded: dict[tuple[bytes, str], int] = {}
_guard = threading.Lock()


def folder() -> Path:
    return Path(os.environ.get("DFLUX_CACHE") or user_cache_path("dflux"))


@cache
def _toolchain() -> bytes:
    """A hash of all that affects the machine code apart from the key: the versions of dflux and
    llvmlite, the processor, and the source files of this package."""
    import llvmlite

    words = [__version__, llvmlite.__version__, *objects.processor()]
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(" ".join(words).encode() + b"".join(map(Path.read_bytes, files))).digest()


def _path(key: str) -> Path:
    return folder() / f"{hashlib.sha256(_toolchain() + key.encode()).hexdigest()[:32]}.kernel"


def holds(key: str) -> bool:
    return (_toolchain(), key) in _loaded or _read(_path(key)) is not None


def address_of(key: str, compiled: Callable[[str], bytes] = objects.object_code) -> int:
    """The address of the function whose object code is `compiled(key)`."""
    with _guard:
        if (known := (_toolchain(), key)) not in _loaded:
            _loaded[known] = objects.load(_entry(_path(key), lambda: compiled(key)))
        return _loaded[known]


def _checksum(path: Path, entry: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + entry).digest()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _checksum(path, stored[32:]):
            return stored[32:]
    return None


@contextmanager
def _compile_lock(path: Path) -> Iterator[None]:
    """Hold a file lock, so that one process compiles an entry while the others wait. If the lock
    cannot be had, go on without it; the entry may then be compiled twice."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=60))
        yield


def _entry(path: Path, compiled: Callable[[], bytes]) -> bytes:
    if entry := _read(path):
        return entry
    with _compile_lock(path):
        if entry := _read(path):
            return entry
        entry = compiled()
        with suppress(OSError), replacing(path) as draft:
            draft.write_bytes(_checksum(path, entry) + entry)
        return entry
