"""The choice between NumPy and machine code."""

from dflux.discrete.discretisation import Discrete
from dflux.formula.tree import size
from dflux.kernel.interpreter import Interpreter
from dflux.kernel.system import Stepper


def repays_compiling(discrete: Discrete, repeats: int = 1) -> bool:
    """Decided by the problem alone, never by the cache, so that a rerun takes the same path.
    `repeats` runs share the compiled code."""
    steps = repeats * discrete.landings[-1].total * discrete.system.stages
    numpy_calls = steps * sum(size(each.flux) + 5 for each in discrete.stencils)
    return steps * discrete.cells > 4e6 or numpy_calls > 5e5


def make_stepper(discrete: Discrete, threads: int, repeats: int = 1) -> Stepper:
    if not (discrete.system.implicit or repays_compiling(discrete, repeats)):
        return Interpreter(discrete.system)
    from dflux.kernel.compiled import Kernel, Tuning

    return Kernel(discrete.system, Tuning(threads))
