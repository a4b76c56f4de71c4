"""The few machine operations that the kernel needs and Numba does not offer."""

import platform
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from dflux.kernel import abi

TYPES = {
    "i": types.int64,
    "d": types.float64,
    "I": types.CPointer(types.int64),
    "D": types.CPointer(types.float64),
}
FLUSH_SUBNORMALS = 0x8040  # the bits FTZ and DAZ of the x86 register MXCSR
_X86 = platform.machine().lower() in ("x86_64", "amd64")

F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """Marks a step of a driver, which is compiled into it."""
    return register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)


@intrinsic
def select(typing: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, with no branch."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return types.float64(types.boolean, types.float64, types.float64), build


@intrinsic
def prefer_wide_vectors(typing: Any) -> Any:
    """Lets the calling function use 512-bit vectors, which LLVM avoids by default."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # llvmlite's own `add` knows no attributes with values.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), build


@intrinsic
def never_overlap(typing: Any) -> Any:
    """Promises that what the calling function writes through one argument, it reads through no
    other. LLVM cannot check that for a table, and would not vectorise the loop."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(), build


def _pointer_to(letter: str) -> Any:
    def pointer(typing: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(TYPES[letter]))

        return TYPES[letter](types.int64), build

    return intrinsic(pointer)


integers_at, reals_at = _pointer_to("I"), _pointer_to("D")


@intrinsic
def fetch_add(typing: Any, pointer: Any, index: Any, amount: Any) -> Any:
    """Adds to `pointer[index]` atomically, and returns the value before."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", builder.gep(args[0], [args[1]]), args[2], "seq_cst")

    return types.int64(TYPES["I"], types.int64, types.int64), build


@intrinsic
def update_float_mode(typing: Any, keep: Any, add: Any) -> Any:
    """Sets this thread's floating-point mode to `mode & keep | add`, and returns the old one.
    Only x86 processors are slow on subnormal numbers, so elsewhere it does nothing."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _X86:
            return args[1]
        slot = cgutils.alloca_once(builder, ir.IntType(32))
        address = builder.bitcast(slot, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        store, load = (
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}")
            for name in ("stmxcsr", "ldmxcsr")
        )
        builder.call(store, [address])
        old = builder.zext(builder.load(slot), ir.IntType(64))
        new = builder.or_(builder.and_(old, args[0]), args[1])
        builder.store(builder.trunc(new, ir.IntType(32)), slot)
        builder.call(load, [address])
        return old

    return types.int64(types.int64, types.int64), build


@intrinsic
def call_sweep(typing: Any, address: Any, arguments: Any) -> Any:
    """Calls the generated loop at `address`, so that one compiled driver serves every flux."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            context.cast(builder, value, given, TYPES[letter])
            for value, given, letter in zip(
                cgutils.unpack_tuple(builder, args[1]), arguments, abi.SWEEP
            )
        ]
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.float64(types.int64, arguments), build
