"""Numba, from Python source to optimised LLVM code. Imported only when the cache misses."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from dflux.kernel import abi, intrinsics, tiles


def _compile(function: Callable[..., float], signature: str) -> tuple[str, str]:
    # No fast-math: without it LLVM neither reorders sums nor fuses multiply-adds, so vector
    # and scalar code round alike, and NaN compares as it should.
    arguments = [intrinsics.TYPES[letter] for letter in signature]
    compiled = numba.cfunc(numba.float64(*arguments), error_model="numpy")(function)
    return compiled.native_name, compiled.inspect_llvm()


def compile_driver() -> tuple[str, str]:
    """The symbol and the LLVM code of the tile driver."""
    return _compile(tiles.drive, abi.DRIVER)


def compile_sweep(source: str) -> tuple[str, str]:
    """The same for the loops that `codegen` wrote, which hold no text of the user's."""
    scope: dict[str, Any] = {"math": math, "np": np, "__name__": "dflux_kernel"}
    scope |= {"select": intrinsics.select, "prefer_wide_vectors": intrinsics.prefer_wide_vectors}
    exec(source, scope)
    return _compile(scope["sweep"], abi.SWEEP)
