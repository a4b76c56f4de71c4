"""A program that prints a driver's LLVM code, which Numba compiles from its Python source."""

import sys
from collections.abc import Callable
from typing import Any

import numba

from dflux.kernel import abi, implicit, intrinsics, tiles


def _compile(function: Callable[..., float]) -> str:
    types = numba.float64(*(intrinsics.TYPES[letter] for letter in abi.DRIVER))
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(types, error_model="numpy", **bare)(function).overloads[types.args]
    code = compiled.library.get_llvm_str()
    return code + _entry_point(compiled.library.get_function(compiled.fndesc.mangled_name))


def _entry_point(function: Any) -> str:
    """A C function that calls one of Numba's, whose first two arguments take its result and any
    exception. Numba's own wrapper would report that exception, and so need Numba to run."""
    result, exception, *others = (str(argument.type) for argument in function.arguments)
    arguments = ", ".join(f"{kind} %a{index}" for index, kind in enumerate(others))
    return f"""
define double @{abi.ENTRY}({arguments}) {{
  %result = alloca double
  %exception = alloca {exception}
  store double 0.0, {result} %result
  call i32 @"{function.name}"({result} %result, {exception} %exception, {arguments})
  %value = load double, {result} %result
  ret double %value
}}
"""


if __name__ == "__main__":
    sys.stdout.buffer.write(
        _compile({"tiles": tiles, "implicit": implicit}[sys.argv[1]].drive).encode()
    )
