"""From LLVM code to machine code that runs in this process, and needs only the C library."""

import math
import os
import subprocess
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from dflux.errors import RunError
from dflux.kernel import abi

# The C functions that the machine code may call. Python's `math` has the C library's names.
_C_LIBRARY = {*dir(math), "fmax", "fmin", "memcpy", "memmove", "memset"}

# The script of the process that runs Numba. It blocks the import of SciPy, which Numba wants only
# for BLAS, makes garbage collection rare, and exits without cleaning up. Together these save a
# third of the time.
_CHILD = """
import gc, os, sys
gc.set_threshold(100_000)
answer, sys.stdout, sys.modules["scipy"] = sys.stdout.buffer, sys.stderr, None
from dflux.kernel import compiler, objects
code = objects.object_code(objects.optimised(compiler.driver(sys.argv[1])))
answer.write(b" " + code.hex().encode())
answer.flush()
os._exit(0)
"""

_engines: list[Any] = []  # each must outlive the code that it holds


def _llvm() -> Any:
    return import_module("llvmlite.binding")


@cache
def processor() -> tuple[str, str, str]:
    """The host's LLVM target triple, the name of its CPU, and the CPU's features."""
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every platform reports them
        features = ""
    return llvm.get_default_triple(), llvm.get_host_cpu_name(), features


@cache
def lanes() -> int:
    """The number of cells in one iteration of a loop. They fill two vector registers, so that the
    work on one hides the latency of the other."""
    features = processor()[2].split(",")
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


def _machine() -> Any:
    llvm = _llvm()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=name, features=features, opt=3, jit=True)


def driver_code(name: str) -> bytes:
    """The object code of a driver. Numba runs in a process of its own, since it holds on to
    much memory, and takes settings from the environment, the working folder and its importer."""
    environment = {key: text for key, text in os.environ.items() if not key.startswith("NUMBA_")}
    # Numba would otherwise optimise each inlined function again in each of its callers.
    environment["NUMBA_OPT"] = "0"
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD, name],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=environment,
        cwd=Path(__file__).parent,
    )
    if done.returncode:
        why = done.stderr.decode(errors="replace").strip() or f"status {done.returncode}"
        raise RunError(f"Numba could not compile the kernel; reinstall it. It said:\n{why[-2000:]}")
    return bytes.fromhex(done.stdout.split()[-1].decode())  # a site hook may have printed before


def optimised(source: str) -> str:
    llvm = _llvm()
    module = llvm.parse_assembly(source)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != abi.ENTRY:
            value.linkage = "internal"  # so that it goes once it has been inlined
    builder = llvm.create_pass_builder(_machine(), llvm.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    return str(module)


def object_code(source: str) -> bytes:
    module = _llvm().parse_assembly(source)
    module.verify()
    values = (*module.functions, *module.global_variables)
    declared = {value.name for value in values if value.is_declaration} - _C_LIBRARY
    emitted = _machine().emit_object(module)
    # Only the declarations that the code uses reach the object's table of symbols.
    if missing := sorted(name for name in declared if name.encode() + b"\0" in emitted):
        raise RunError(
            f"the compiled kernel needs {', '.join(missing)}, which only Numba provides; "
            "install another version of Numba"
        )
    return emitted


def load(code: bytes) -> int:
    """The address of the object code's function."""
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address(abi.ENTRY)
