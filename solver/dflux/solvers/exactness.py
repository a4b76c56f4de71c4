"""What the exact Riemann solver and front tracking both need of an equation."""

from dflux.problem.problem import Problem


def constant_capacities(problem: Problem) -> list[float] | None:
    """The capacity of each stretch; None if it varies within one."""
    extents = [each.extent for each in problem.equation.capacity]
    if any(low != high for low, high in extents):
        return None
    return [low for low, _ in extents] or [1.0] * len(problem.stretches)


def beyond_exact_solvers(problem: Problem) -> list[str]:
    """The parts of the equation that neither can take."""
    parts = {
        "a flux that varies in time": problem.moving,
        "a flux that varies in x between interfaces (if it only jumps, list the jumps in "
        "flux.interfaces)": not all(stretch.uniform for stretch in problem.stretches),
        "a capacity that varies between interfaces (if it only jumps, list the jumps in "
        "flux.interfaces)": constant_capacities(problem) is None,
        "diffusion": bool(problem.equation.diffusion),
        "a source": bool(problem.equation.source),
    }
    return [part for part, present in parts.items() if present]
