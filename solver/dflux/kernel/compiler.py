"""Compiles a driver's Python source to LLVM code with Numba. This runs in a separate process."""

from collections.abc import Callable
from typing import Any

import numba

from dflux.kernel import abi, implicit, intrinsics, limited, subnormals, tiles


def _compile(function: Callable[..., float]) -> str:
    types = numba.float64(*(intrinsics.TYPES[letter] for letter in abi.DRIVER))
    compiled = numba.njit(types, no_cpython_wrapper=True, **intrinsics.OPTIONS)(function).overloads[
        types.args
    ]
    code = compiled.library.get_llvm_str()
    return code + _entry_point(compiled.library.get_function(compiled.fndesc.mangled_name))


def _entry_point(function: Any) -> str:
    """A C function that calls one of Numba's, whose first two arguments take its result and any
    exception. Numba's own wrapper would report that exception, and so need Numba to run.
    Subnormal numbers count as 0 during the call."""
    result, exception, *others = (str(argument.type) for argument in function.arguments)
    arguments = ", ".join(f"{kind} %a{index}" for index, kind in enumerate(others))
    flushing = subnormals.flushing()
    return f"""
{flushing.function}
define double @{abi.ENTRY}({arguments}) "prefer-vector-width"="512" {{
  %result = alloca double
  %slot = alloca i8*
  %exception = bitcast i8** %slot to {exception}
  store double 0.0, {result} %result
  {flushing.enter}
  call i32 @"{function.name}"({result} %result, {exception} %exception, {arguments})
  {flushing.leave}
  %value = load double, {result} %result
  ret double %value
}}
"""


def driver(name: str) -> str:
    return _compile({"tiles": tiles, "limited": limited, "implicit": implicit}[name].drive)
