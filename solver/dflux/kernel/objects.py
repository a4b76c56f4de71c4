"""Object code that runs without Numba, and is the same whatever Numba's settings.

Numba takes its settings once for a whole process, from the environment, from a file in the
working folder, and from the program that imported it. Where any of those may have a say, the
code is compiled in a process of its own.
"""

import math
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from dflux.errors import RunError

Build = Callable[[], tuple[str, str]]  # gives a function's symbol and its LLVM code

# What every process has. Python's `math` wraps the C library under the same names.
_C_LIBRARY = {*dir(math), "exp10", "fmax", "fmin", "sincos", "memcpy", "memmove", "memset"}

_CHILD = """
import pickle, sys
answer, sys.stdout = sys.stdout.buffer, sys.stderr
pickle.dump(pickle.load(sys.stdin.buffer)(), answer)
"""


def machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple().create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=features(), opt=3, jit=True
    )


def features() -> str:
    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every platform reports them
        return ""


def object_code(build: Build) -> tuple[str, bytes]:
    """A function's symbol, and an object file that needs nothing but the C library."""
    if _numba_is_ours():
        # Unasked, Numba calls Intel's SVML where that is installed. The other way rules it out.
        with suppress(Exception):
            return _emit(*build())
    return _emit(*_build_apart(build))


def _numba_is_ours() -> bool:
    imported_by_others = "numba" in sys.modules and "dflux.kernel.compiler" not in sys.modules
    settings = any(name.startswith("NUMBA_") for name in os.environ)
    return not (imported_by_others or settings or Path(".numba_config.yaml").exists())


def _build_apart(build: Build) -> tuple[str, str]:
    environment = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    environment["NUMBA_DISABLE_INTEL_SVML"] = "1"
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD],
        input=import_module("cloudpickle").dumps(build),
        capture_output=True,
        env=environment,
        cwd=Path(__file__).parent,
    )
    if done.returncode:
        why = done.stderr.decode(errors="replace").strip() or f"status {done.returncode}"
        raise RunError(f"Numba could not compile the kernel; reinstall it. It said:\n{why[-2000:]}")
    return pickle.loads(done.stdout)


def _emit(symbol: str, code: str) -> tuple[str, bytes]:
    module = llvm.parse_assembly(code)
    values = (*module.functions, *module.global_variables)
    declared = {value.name for value in values if value.is_declaration} - _C_LIBRARY
    emitted = machine().emit_object(module)
    # Only the declarations that the code uses reach the object's table of symbols.
    if missing := sorted(name for name in declared if name.encode() + b"\0" in emitted):
        raise RunError(
            f"the compiled kernel needs {', '.join(missing)}, which only Numba provides; "
            "install another version of Numba"
        )
    return symbol, emitted
