"""Stepping takes subnormal numbers for 0 on x86 processors, many of which are slow on them.

NumPy steps in the same mode as compiled code, so that the two agree in a solution's tails.
"""

import ctypes
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from dflux.kernel import abi
from dflux.kernel.cache import address_of

_FLUSH = 0x8040  # the bits FTZ and DAZ of the register MXCSR
_UPDATE = f"""
declare void @llvm.x86.sse.stmxcsr(i8*)
declare void @llvm.x86.sse.ldmxcsr(i8*)
define i32 @{abi.ENTRY}(i32 %keep, i32 %add) nounwind {{
  %slot = alloca i32
  %address = bitcast i32* %slot to i8*
  call void @llvm.x86.sse.stmxcsr(i8* %address)
  %old = load i32, i32* %slot
  %kept = and i32 %old, %keep
  %new = or i32 %kept, %add
  store i32 %new, i32* %slot
  call void @llvm.x86.sse.ldmxcsr(i8* %address)
  ret i32 %old
}}
"""


@cache
def _updater() -> Callable[[int, int], int]:
    """It sets the thread's mode to `mode & keep | add`, and returns the old one."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return lambda keep, add: 0
    signature = ctypes.PYFUNCTYPE(ctypes.c_int32, ctypes.c_int32, ctypes.c_int32)
    return signature(address_of(_UPDATE))


@contextmanager
def flushed() -> Iterator[None]:
    """For the calling thread alone."""
    update = _updater()
    mode = update(-1, 0)
    try:
        update(-1, _FLUSH)
        yield
    finally:
        update(0, mode)
