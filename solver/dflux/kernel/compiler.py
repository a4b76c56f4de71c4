"""Numba, from Python source to optimised LLVM code. Imported only when the cache misses."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from dflux.kernel import abi, implicit, intrinsics, tiles

_ENTRY = "dflux_entry"


def _compile(function: Callable[..., float], signature: str) -> tuple[str, str]:
    # No fast-math: without it LLVM neither reorders sums nor fuses multiply-adds, so vector
    # and scalar code round alike, and NaN compares as it should.
    types = numba.float64(*(intrinsics.TYPES[letter] for letter in signature))
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(types, error_model="numpy", **bare)(function).overloads[types.args]
    code = compiled.library.get_llvm_str()
    return _ENTRY, code + _entry_point(compiled.library.get_function(compiled.fndesc.mangled_name))


def _entry_point(function: Any) -> str:
    """A C function that calls one of Numba's, whose first two arguments take its result and any
    exception. Numba's own wrapper would report that exception, and so need Numba to run."""
    result, exception, *others = (str(argument.type) for argument in function.arguments)
    arguments = ", ".join(f"{kind} %a{index}" for index, kind in enumerate(others))
    return f"""
define double @{_ENTRY}({arguments}) {{
  %result = alloca double
  %exception = alloca {exception}
  store double 0.0, {result} %result
  call i32 @"{function.name}"({result} %result, {exception} %exception, {arguments})
  %value = load double, {result} %result
  ret double %value
}}
"""


def compile_driver(name: str) -> tuple[str, str]:
    """The symbol and the LLVM code of the driver "tiles" or "implicit"."""
    return _compile({"tiles": tiles, "implicit": implicit}[name].drive, abi.DRIVER)


def compile_sweep(source: str) -> tuple[str, str]:
    """The same for the loops that `codegen` wrote, which hold no text of the user's."""
    scope: dict[str, Any] = {"math": math, "np": np}
    scope |= vars(intrinsics) | {"__name__": "dflux_kernel"}
    exec(source, scope)
    return _compile(scope["sweep"], abi.SWEEP)
