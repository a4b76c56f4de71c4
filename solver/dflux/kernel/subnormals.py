"""Flushes subnormal numbers to zero while stepping on x86 processors, many of which are slow on
them.

NumPy steps in the same mode as compiled code, so that the two agree in a solution's tails.
"""

import ctypes
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from dflux.kernel import abi
from dflux.kernel.cache import address_of

_FLUSH = 0x8040  # the bits FTZ and DAZ of the register MXCSR
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_UPDATE = """
declare void @llvm.x86.sse.stmxcsr(i8*)
declare void @llvm.x86.sse.ldmxcsr(i8*)
define i32 @{name}(i32 %keep, i32 %add) nounwind {{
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


class Flushing(NamedTuple):
    """LLVM code for a driver: a function, and the lines that enter and leave the mode."""

    function: str = ""
    enter: str = ""
    leave: str = ""


def flushing() -> Flushing:
    if not _IS_X86:
        return Flushing()
    return Flushing(
        function=_UPDATE.format(name="update_mode"),
        enter=f"%mode = call i32 @update_mode(i32 -1, i32 {_FLUSH})",
        leave="call i32 @update_mode(i32 0, i32 %mode)",
    )


@cache
def _updater() -> Callable[[int, int], int]:
    """A function (keep, add) that sets the calling thread's MXCSR to `(MXCSR & keep) | add`, and
    returns the old value. On other processors than x86 it does nothing."""
    if not _IS_X86:
        return lambda keep, add: 0
    signature = ctypes.PYFUNCTYPE(ctypes.c_int32, ctypes.c_int32, ctypes.c_int32)
    return signature(address_of(_UPDATE.format(name=abi.ENTRY)))


@contextmanager
def flushed() -> Iterator[None]:
    """Flush subnormal numbers to zero within the `with` block, in the calling thread only."""
    update = _updater()
    mode = update(-1, 0)
    try:
        update(-1, _FLUSH)
        yield
    finally:
        update(0, mode)
