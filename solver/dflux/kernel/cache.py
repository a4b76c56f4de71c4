"""Machine code, kept on disk so that later runs need not even import Numba.

An entry is one file, named by a hash of all that shaped it (source, compiler, processor). It
starts with a checksum and appears by atomic rename. A damaged one is compiled again, and a
cache that cannot be written is done without. Numba's settings shape nothing: see `objects`.
"""

import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from filelock import FileLock
from platformdirs import user_cache_path

from dflux.files import replacing
from dflux.kernel.objects import Build, features, machine, object_code
from dflux.version import __version__

_loaded: dict[str, tuple[Any, int]] = {}  # each engine must outlive the code that it holds
_guard = threading.Lock()


def folder() -> Path:
    return Path(os.environ.get("DFLUX_CACHE") or user_cache_path("dflux"))


@cache
def _toolchain() -> bytes:
    words = [__version__, version("numba"), version("llvmlite"), llvm.get_default_triple()]
    words += [llvm.get_host_cpu_name(), features()]
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(" ".join(words).encode() + b"".join(map(Path.read_bytes, files))).digest()


def address_of(source: str, build: Build) -> int:
    """The address of a function. `build` gives its symbol and LLVM code if no entry does."""
    key = hashlib.sha256(_toolchain() + source.encode()).hexdigest()[:32]
    with _guard:
        if key not in _loaded:
            symbol, _, code = _entry(folder() / f"{key}.kernel", build).partition(b"\0")
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[key] = engine, engine.get_function_address(symbol.decode())
        return _loaded[key][1]


def _checksum(path: Path, entry: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + entry).digest()


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _checksum(path, stored[32:]):
            return stored[32:]
    return None


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Lets one process compile while the others wait. Nothing breaks if it cannot."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=60))
        yield


def _entry(path: Path, build: Build) -> bytes:
    if entry := _read(path):
        return entry
    with _turn(path):
        if entry := _read(path):
            return entry
        symbol, code = object_code(build)
        entry = symbol.encode() + b"\0" + code
        with suppress(OSError), replacing(path) as draft:
            draft.write_bytes(_checksum(path, entry) + entry)
        return entry
