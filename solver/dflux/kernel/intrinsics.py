"""The few machine operations that the kernel needs and Numba does not offer."""

from collections.abc import Callable
from typing import Any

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
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "no_rewrites": True,
    "no_cfunc_wrapper": True,
}


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Make a function callable from a driver that Numba compiles, and inline it there."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def _pointer_to(letter: str) -> Any:
    def pointer(typing: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(TYPES[letter]))

        return TYPES[letter](types.int64), build

    return intrinsic(pointer)


integers_at, reals_at = _pointer_to("I"), _pointer_to("D")


@intrinsic
def moved(typing: Any, pointer: Any, entries: Any) -> Any:
    """Pointer arithmetic: `pointer + entries`, for a pointer to doubles."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return TYPES["D"](TYPES["D"], types.int64), build


@intrinsic
def fetch_add(typing: Any, pointer: Any, index: Any, amount: Any) -> Any:
    """Adds to `pointer[index]` atomically, and returns the value before."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", builder.gep(args[0], [args[1]]), args[2], "seq_cst")

    return types.int64(TYPES["I"], types.int64, types.int64), build


@intrinsic
def call_sweep(typing: Any, address: Any, arguments: Any) -> Any:
    """Calls the generated loop at `address`, so that one compiled driver serves every flux."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            context.cast(builder, value, given, TYPES[letter])
            for value, given, letter in zip(
                cgutils.unpack_tuple(builder, args[1]), arguments, abi.SWEEP.values()
            )
        ]
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.float64(types.int64, arguments), build
