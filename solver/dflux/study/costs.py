"""What each level will take, found from its time step, and what the user should know of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from dflux import limits
from dflux.analysis.scheme_checks import remarks
from dflux.discrete.discretisation import Discrete, discretised
from dflux.discrete.local_limits import RateTable
from dflux.discrete.step_choices import IMPLICIT_COST
from dflux.discrete.step_limit import StepLimit, why_adaptive
from dflux.errors import fault
from dflux.formula.tree import Node, walk
from dflux.problem import timeline
from dflux.problem.problem import Problem
from dflux.solvers.tracking.approximation import check_trackable
from dflux.study.levels import Level

_TRIAL_CELLS = 2**14  # a finer level is validated on a grid of this size
_SLOW_FUNCTIONS = {"^", "exp", "log", "sin", "cos", "tan", "tanh", "step"}
_SLOW_SECONDS, _SLOW_STEPS = 3.0, 100_000  # either makes a level slow enough for a hint
_VERIFY_SECONDS = 1e-6  # what --verify adds to one update of one cell, roughly


@dataclass(frozen=True)
class Cost:
    """What one level takes. `seconds` is a rough guess, for one core. With adaptive steps so are
    the `updates`, which allow for the fastest state of the range throughout."""

    cells: int
    updates: float
    seconds: float
    memory: float

    def time(self, verify: bool) -> float:
        return self.seconds + (_VERIFY_SECONDS * self.updates if verify else 0.0)


@dataclass
class Forecast:
    """notes: warnings for before the run. remarks: what belongs beside the result's table.
    diffusion: whether its steps are "explicit" or "implicit", if there is any."""

    costs: dict[Level, Cost] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    diffusion: str | None = None


def trial(problem: Problem, level: Level) -> Discrete:
    """The problem on a level's grid, or on a coarser one if that is too large to try."""
    shrink = min(1.0, _TRIAL_CELLS / sum(level.counts))
    return discretised(problem, problem.grid(tuple(math.ceil(n * shrink) for n in level.counts)))


def forecast(problem: Problem, levels: Sequence[Level]) -> Forecast:
    """For levels from coarse to fine. Raises ConfigError if one has no time step."""
    found = Forecast()
    if problem.tracking:
        found.costs = {level: _tracking_cost(problem, level) for level in reversed(levels)}
        return found
    finest = tried = trial(problem, levels[-1])
    depends_on_grid = finest.terms or finest.limit.enclosure.stationary or not problem.uniform
    for level in reversed(levels):
        if depends_on_grid and level != levels[-1]:
            tried = trial(problem, level)
        limit = tried.limit.for_width(min(problem.grid(level.counts).widths))
        found.costs[level] = _marching_cost(limit, level)
    found.remarks, found.diffusion = list(remarks(limit)), limit.diffusion_steps
    cost, dx = found.costs[levels[-1]], problem.grid(levels[-1].counts).dx
    found.notes += why_adaptive(problem)
    if not limit.adaptive:
        found.notes += timeline.unresolved(problem.case, limit.ratio * limit.dx, limit.dx)
        found.notes += _hint(finest, cost)
        found.remarks += _coarse_decay(limit)
    if 0 < problem.epsilon < limit.speed * dx / 2:
        found.notes.append(
            "On every grid the scheme's own viscosity, up to L dx/2, exceeds epsilon; "
            "refine the grid to resolve it."
        )
    return found


def _memory(problem: Problem, cells: int) -> float:
    return cells * (90 if problem.uniform else 200)


def _tracking_cost(problem: Problem, level: Level) -> Cost:
    assert level.delta
    check_trackable(problem, level.delta, "scheme.type")
    fronts = (problem.range[1] - problem.range[0]) / level.delta * len(level.counts)
    fronts += 4 * len(timeline.jumps(problem.case))
    cells = problem.grid(level.counts).cells
    return Cost(cells, 0, 0.02 + 5e-5 * fronts, _memory(problem, cells))


def _marching_cost(limit: StepLimit, level: Level) -> Cost:
    problem, dt = limit.problem, limit.ratio * limit.dx
    cells, steps = problem.grid(level.counts).cells, problem.times[-1] / max(dt, 1e-300)
    if limit.adaptive:
        steps = min(steps, limits.STEPS) + (5 * cells if limit.needs_accuracy else 0)
    elif steps > limits.STEPS:
        raise fault(
            "time.end",
            f"reaching it takes {steps:.3g} steps of {dt:.3g}, and the limit is "
            f"{limits.STEPS:.0e}; shorten the run, raise dx or scheme.lambda, or set scheme.step = "
            '"adaptive"',
        )
    updates = cells * (math.ceil(steps * (1 - 1e-12)) + len(timeline.jumps(problem.case)))
    seconds = 0.02 + min(1e-4 * steps, 0.3) + updates * _seconds_per_update(limit)
    return Cost(cells, updates, seconds, _memory(problem, cells))


def _seconds_per_update(limit: StepLimit) -> float:
    problem, equation = limit.problem, limit.problem.equation

    def slow(trees: list[Node]) -> int:
        counts = [sum(n.op in _SLOW_FUNCTIONS and "u" in n.names for n in walk(t)) for t in trees]
        return max(counts, default=0)

    calls = slow([stretch.template for stretch in problem.stretches]) + slow(equation.source)
    if equation.diffusion:  # its primitive is a table
        calls += 2
    stages = limit.method.divisor * limit.stages * (IMPLICIT_COST if limit.implicit else 1)
    return (4e-10 + 2e-9 * calls) * stages


def _coarse_decay(limit: StepLimit) -> list[str]:
    """A fixed step keeps a decaying source stable, and leaves its accuracy to the length of the
    run. That is too little for numbers that depend on the decay itself."""
    settings = limit.problem.settings
    decays_in_a_step = limit.rates.decay * limit.ratio * limit.dx
    if decays_in_a_step < 0.1 or not (settings.quantities or settings.time.until):
        return []
    return [
        f"A step is {decays_in_a_step:.2g} of the time in which the source can decay u by the "
        'factor e, so numbers that depend on that decay are rough; set scheme.step = "adaptive".'
    ]


def _hint(discrete: Discrete, cost: Cost) -> list[str]:
    """A note if the fixed step is slow, and adaptive steps would probably be several times fewer.
    That takes a run in which the fastest waves could cross the domain several times."""
    steps, scheme = cost.updates / cost.cells, discrete.problem.settings.scheme
    slow = cost.seconds > _SLOW_SECONDS or steps > _SLOW_STEPS
    if not slow or steps < 8 * cost.cells or scheme.step == "fixed":
        return []
    if _usual_rate(discrete) * discrete.ratio > 0.15:
        return []
    return [
        f"The fixed step allows for states that the solution may seldom take, and needs "
        f'{steps:.3g} steps; scheme.step = "adaptive" would probably be much faster.'
    ]


def _usual_rate(discrete: Discrete) -> float:
    """A guess at the step limit's rate for most of the run: that of each stretch's mean initial
    state, or of the calmer extreme of a state that is held at an end."""
    problem, starts = discrete.problem, discrete.grid.starts
    if any(each.sets_flow for each in problem.boundaries) and not problem.timed:
        return 1 / discrete.ratio  # a steady flow keeps up the states that the range allows for
    u, rates = discrete.states(discrete.initial), []
    for stretch in range(len(problem.stretches)):
        table = RateTable(discrete, stretch)
        rates.append(table.total_at(float(u[starts[stretch] : starts[stretch + 1]].mean())))
        for boundary in problem.boundaries:
            if boundary.port.stretch == stretch and boundary.held_states:
                rates.append(min(map(table.total_at, boundary.held_states)))
    return max(rates)
