"""What a level will take."""

from dataclasses import dataclass

from dflux.discrete.step_limit import IMPLICIT_COST, StepLimit
from dflux.formula.tree import Node, walk

_SLOW_FUNCTIONS = {"^", "exp", "log", "sin", "cos", "tan", "tanh", "step"}


@dataclass(frozen=True)
class Cost:
    """What one level takes. `seconds` is a rough guess, for one core."""

    cells: int
    updates: float
    seconds: float
    memory: float

    def time(self, verify: bool) -> float:
        return self.seconds + verify * 2e-7 * self.updates


def seconds_per_update(limit: StepLimit) -> float:
    problem, equation = limit.problem, limit.problem.equation

    def slow(trees: list[Node]) -> int:
        counts = [sum(n.op in _SLOW_FUNCTIONS and "u" in n.names for n in walk(t)) for t in trees]
        return max(counts, default=0)

    calls = slow([stretch.template for stretch in problem.stretches]) + slow(equation.source)
    calls += 2 * bool(equation.diffusion)  # its primitive is a table
    stages = limit.order * limit.stages * (IMPLICIT_COST if limit.implicit else 1)
    return (4e-10 + 2e-9 * calls) * stages
