"""Which joint stands at each end of a stretch."""

from collections.abc import Iterator, Sequence

from dflux.config.tables.grid import FlowTable
from dflux.formula.tree import Node
from dflux.problem.problem import Problem
from dflux.solvers.tracking.flows import FlowEnd, Ramp
from dflux.solvers.tracking.front import End
from dflux.solvers.tracking.inlets import Inlet
from dflux.solvers.tracking.joints import Connection, HeldState, Joint, Seam, Wall
from dflux.solvers.tracking.signals import Steps


def joints(problem: Problem, stretches: Sequence[tuple[End, End]]) -> Iterator[Joint]:
    end = problem.settings.time.end
    for interface, (_, left), (right, _) in zip(
        problem.all_interfaces, stretches, [*stretches[1:], stretches[0]]
    ):
        if left.stretch not in problem.ramps:
            yield Connection(left, right, interface, end)
        else:
            yield (Ramp if problem.feed(left.stretch) is None else Inlet)(left, right, problem)
    first, last = stretches[0][0], stretches[-1][1]
    if not problem.periodic:
        for side, ends in zip(problem.sides, ((None, first), (last, None))):
            if isinstance(side, Node):
                yield HeldState(*ends, Steps(side, end))
            elif isinstance(side, FlowTable):
                yield FlowEnd(*ends, side, problem)
            else:
                yield Wall(*ends) if side == "closed" else Joint(*ends)
    elif not problem.seam:
        yield Seam(last, first)
