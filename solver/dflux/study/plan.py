"""A validated case: its levels, its reference, and what it will cost."""

from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np

from dflux.analysis.inspection import connections_in_force
from dflux.config.case import Case
from dflux.errors import ConfigError, Faults
from dflux.problem.problem import Problem
from dflux.quantities.language import QuantityKind, quantities_of
from dflux.resources import check_memory
from dflux.study.costs import Cost, forecast
from dflux.study.levels import Level, study_levels
from dflux.study.references import ReferenceKind, choose_reference

_LONG_SERIES = 50  # jumps


# Problems that someone still holds, so that a plan finds the one that it was made from.
_analysed: WeakValueDictionary[tuple[str, str], Problem] = WeakValueDictionary()


@lru_cache(maxsize=4)
def problem_of(case: Case) -> Problem:
    return Problem(case)


@dataclass
class Plan:
    """Holds plain data only, so that thousands of cases can wait their turn.

    own: the config's own grid, which need not be among the `levels`.
    reference_level: the grid of a reference that is a finer run, or front tracking.
    notes: warnings to print before the run.
    remarks: what belongs beside the result's table.
    diffusion: whether its steps are "explicit" or "implicit", if there is any.
    repeats: how many cases of its config differ from it in numbers alone, and share its kernel.
    fields: how many of its quantities are stored at each snapshot, as u is.
    data: the bytes of each long table that it uses, by the name that it is stored under.
    data_lines: what it took from each data file, in words.
    config_bytes: the bytes that the config takes in each level's file.
    axes_hash: a hash of its domain and its times, which the samples of an ensemble must share.
    """

    case: Case
    own: Level
    levels: list[Level]
    snapshots: int
    connections: list[str]
    reference: ReferenceKind = ReferenceKind.NONE
    reference_level: Level | None = None
    costs: dict[Level, Cost] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    diffusion: str | None = None
    digest: str = ""
    repeats: int = 1
    fields: int = 0
    data: dict[str, int] = field(default_factory=dict)
    data_lines: list[str] = field(default_factory=list)
    config_bytes: int = 0
    axes_hash: int = 0

    @property
    def problem(self) -> Problem:
        # A copy, or else the case would hold its parsed settings for as long as the plan lives.
        return _analysed.get((self.case.path, self.digest)) or problem_of(copy(self.case))

    @property
    def updates(self) -> float:
        return sum(cost.updates for cost in self.costs.values())

    def seconds(self, verify: bool) -> float:
        return sum(cost.time(verify) for cost in self.costs.values())

    @property
    def disk(self) -> float:
        """The bytes of the finished result."""
        references = 0 if self.reference is ReferenceKind.NONE else 1
        arrays = self.snapshots * (1 + references + self.fields) + 2
        each = 1.5e4 + 400 * self.snapshots + self.config_bytes  # with its rows in the tables
        return sum(8 * arrays * self.costs[level].cells + each for level in self.levels)

    @property
    def scratch(self) -> float:
        """The bytes that it needs beside those, until it has finished."""
        arrays = self.snapshots * (1 + self.fields) + 2
        return sum(8 * arrays * cost.cells for cost in self.costs.values())


def make_plan(case: Case) -> Plan:
    """Everything that can be checked without stepping. Raises ConfigError with all faults."""
    faults = Faults()
    try:
        problem = problem_of(case)
    except ConfigError as error:
        faults.issues += error.issues
        # If there are only unknown keys, the rest can be checked too, and reported with them.
        if rest := case.without_unknown_keys(error):
            with faults.gather():
                make_plan(rest)
        raise ConfigError(*faults.issues) from None
    faults.issues += problem.faults.issues
    with faults.gather():
        quantities = quantities_of(case)
    with faults.gather():
        own, levels = study_levels(problem)
        plan = Plan(case, own, levels, len(problem.times), connections_in_force(problem))
        with faults.gather():
            plan.reference, plan.reference_level = choose_reference(problem, levels)
        _add_costs(problem, plan)
    faults.raise_any()
    plan.digest = case.digest
    plan.fields = len(quantities.names(QuantityKind.FIELD))
    _analysed[case.path, plan.digest] = problem
    plan.data = {name: table.csv_bytes for name, table in case.data.items()}
    plan.data_lines = case.data_lines
    plan.notes += [*case.context.notes, *problem.notes]
    plan.notes += _unresolved(problem, problem.grid(levels[-1].counts).dx)
    if own not in levels:
        plan.notes.append(
            "The study lists its own levels; [grid] gives a size for --no-study alone."
        )
    return plan


def _unresolved(problem: Problem, dx: float) -> list[str]:
    """A note if a coefficient has a piece that the grid may step over. A long series is meant to
    have such pieces."""
    for profile in (each for stretch in problem.stretches for each in stretch.coefficients):
        jumps = profile.jumps()
        narrow = jumps[:-1][np.diff(jumps) < dx]
        if narrow.size and len(jumps) < _LONG_SERIES:
            return [
                f"A piece of the flux at x = {narrow[0]:g} is narrower than a cell, and may be "
                "missed; list its ends in flux.interfaces."
            ]
    return []


def _add_costs(problem: Problem, plan: Plan) -> None:
    """Checks the time step and the memory of every level that is to be solved."""
    solved = list(plan.levels)
    if plan.reference is ReferenceKind.FINER and plan.reference_level:
        solved.append(plan.reference_level)
    found = forecast(problem, solved)
    plan.costs, plan.diffusion = found.costs, found.diffusion
    plan.notes += found.notes
    plan.remarks += found.remarks
    key = "grid.dx" if problem.settings.grid.dx else "grid.cells"
    check_memory(max(cost.memory for cost in plan.costs.values()), key, "use fewer cells or levels")
