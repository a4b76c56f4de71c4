"""The choice between NumPy and machine code. Both give the same bits, so only time decides."""

from collections import Counter

from dflux.discrete.discretisation import Discrete
from dflux.kernel.compiled import Kernel, Tuning, has_driver
from dflux.kernel.interpreter import Interpreter
from dflux.kernel.operations import cost
from dflux.kernel.program import Program
from dflux.kernel.system import Stepper

# What compiling takes, in calls of NumPy on a few cells.
_DRIVER_CALLS, _LOOP_CALLS = 6e5, 2e4
_CELLS_PER_CALL = 1500  # a call on so many takes twice as long

_runs: Counter[tuple[int, int]] = Counter()  # those that NumPy has taken, by cells and stencils


def _numpy_calls(discrete: Discrete) -> float:
    system = discrete.system
    calls = sum(
        (5 + cost(*lowered.formulas)) * (1 + lowered.count / _CELLS_PER_CALL)
        for lowered in system.explicit
    )
    return discrete.landings[-1].total * system.stages * calls


def make_stepper(discrete: Discrete, threads: int, repeats: int = 1) -> Stepper:
    """`repeats` runs are known to share the compiled code. And a process that keeps solving
    problems of one size, as a fit does, is expected to go on."""
    system, program = discrete.system, None
    if not system.implicit:
        kind = discrete.cells, len(system.stencils)
        if has_driver():
            program = Program(system)
        price = _DRIVER_CALLS if program is None else 0 if program.is_compiled else _LOOP_CALLS
        if price and max(repeats, (1 + _runs[kind]) ** 3) * _numpy_calls(discrete) < price:
            _runs[kind] += 1
            return Interpreter(system)
    return Kernel(system, Tuning(threads), program)
