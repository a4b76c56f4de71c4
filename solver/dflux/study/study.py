"""All that one config asks for: its cases, each validated."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dflux.config.case import Case
from dflux.config.source import ConfigSource
from dflux.errors import ConfigError, Faults, Issue, fault
from dflux.problem.problem import Problem
from dflux.resources import check_disk, cores, memory_available, memory_used
from dflux.study import ensemble
from dflux.study.plan import Plan, make_plan

MOST_INVALID = 50  # cases, after which validation stops

_KEPT_BYTES = 4e8  # enough for 5000 cases
_KEPT_FOR_SAMPLES = 2.5e7  # an ensemble is to need no more memory for having more samples
_KEPT_DATA = 1e5  # bytes. The analysis of longer data may hold arrays as long, for each case

Checked = Plan | ConfigError


class Planner:
    """Validates cases. While memory allows it keeps their problems, so that a case which runs
    in this process is not analysed again."""

    def __init__(self, sampling: bool) -> None:
        self._kept: list[Problem] = []
        self._budget = _KEPT_FOR_SAMPLES if sampling else _KEPT_BYTES

    def check(self, case: Case) -> Checked:
        try:
            # The copy takes the parsed settings, which then live only as long as the problem.
            plan = make_plan(copy(case))
        except ConfigError as error:
            return ConfigError(*error.issues)  # its traceback would hold the analysis
        problem = plan.problem
        plan.axes_hash = hash((*problem.domain, *problem.times))
        if case.label and plan.data:  # a sweep keeps its long tables beside its cases
            plan.config_bytes = len(plan.case.toml_beside(""))
        else:
            plan.config_bytes = plan.case.toml_bytes
        if not self._kept or (sum(plan.data.values()) < _KEPT_DATA and self._has_room()):
            self._kept.append(problem)
        return replace(plan, case=case)

    @cached_property
    def _limit(self) -> float:
        """The memory in use at which it stops keeping problems."""
        return memory_used() + min(self._budget, memory_available() / (4 * cores()))

    def _has_room(self) -> bool:
        return self._limit > memory_used()


@dataclass
class Study:
    """The plans of a config's one case, of its sweep, or of its ensemble's samples."""

    source: ConfigSource
    plans: list[Plan]
    planner: Planner = field(repr=False, compare=False)

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def is_sweep(self) -> bool:
        return bool(self.plans[0].case.label) and not self.source.ensemble

    @property
    def notes(self) -> list[str]:
        notes = (note for plan in self.plans for note in plan.notes)
        return list(dict.fromkeys([*self.source.notes, *notes]))

    def seconds(self, verify: bool) -> float:
        """A rough guess at the time that it takes on one core."""
        return sum(plan.seconds(verify) for plan in self.plans)

    def disks(self) -> Iterator[float]:
        """The bytes of each result. A sweep's data count for the first case that uses them."""
        if self.source.ensemble:
            yield ensemble.disk(self.plans)
            return
        stored: dict[str, int] = {}
        for plan in self.plans:
            new = {name: size for name, size in plan.data.items() if name not in stored}
            stored |= new
            yield plan.disk + (sum(new.values()) if self.is_sweep else 0)

    @property
    def scratch(self) -> float:
        """The bytes that it needs beside those, until it has finished."""
        if self.source.ensemble:
            return len(self.plans) * ensemble.sample_bytes(self.plans)
        return max(plan.scratch for plan in self.plans)


def check_together(studies: Sequence[Study], out: Path) -> None:
    """Whether these configs can run into one folder."""
    seen: dict[str, ConfigSource] = {}
    for source in (study.source for study in studies):
        if (first := seen.get(source.name.casefold())) is not None:
            text = f"it would share the results of {first.path or 'another config'}"
            where = str(source.path or "config")
            raise ConfigError(Issue("", f"{text}; rename one, or run them apart", where))
        seen[source.name.casefold()] = source
    if not studies:
        raise fault("", "there is no config to run; name at least one")
    disks = [sum(study.disks()) for study in studies]
    with studies[disks.index(max(disks))].source.located():
        check_disk(sum(disks) + max(study.scratch for study in studies), out)


def load_study(source: ConfigSource) -> Study:
    """Validates every case in this process."""
    planner, cases = Planner(bool(source.ensemble)), source.cases()
    return make_study(source, ((case, planner.check(case)) for case in cases), planner)


def make_study(
    source: ConfigSource, checked: Iterable[tuple[Case, Checked]], planner: Planner
) -> Study:
    """Raises ConfigError with the faults of all invalid cases."""
    plans, invalid = [], []
    for case, outcome in checked:
        if isinstance(outcome, Plan):
            plans.append(outcome)
        else:
            invalid.append((case, outcome))
        if len(invalid) == MOST_INVALID:
            break
    if invalid:
        raise _refusal(source, invalid, len(plans) + len(invalid))
    kinds = [_formulas(plan.case.varied) for plan in plans]
    counts = Counter(kinds)
    for plan, kind in zip(plans, kinds):
        plan.repeats = counts[kind]
    if source.ensemble:
        with source.located():
            if len({plan.axes_hash for plan in plans}) > 1:
                raise fault(
                    "ensemble",
                    "its samples differ in grid.domain or in their times, so they have no mean; "
                    "keep those fixed",
                )
            ensemble.check_room(plans)
    return Study(source, plans, planner)


def _formulas(varied: dict[str, Any]) -> str:
    """The swept values that may take another kernel."""
    others = {
        key: value
        for key, value in varied.items()
        if not (isinstance(value, int | float) or key.startswith("parameters."))
    }
    return json.dumps(others, sort_keys=True, default=str)


def _refusal(
    source: ConfigSource, invalid: list[tuple[Case, ConfigError]], checked: int
) -> ConfigError:
    """A fault that every case has is the config's, and is given once."""
    having: dict[Issue, list[Case]] = defaultdict(list)
    for case, error in invalid:
        for issue in error.issues:
            having[issue].append(case)
    faults, some_differ = Faults(), False
    for issue, cases in having.items():
        only_case_of_sweep = checked == 1 and cases[0].label
        if len(cases) == checked and not only_case_of_sweep:
            with faults.gather(), source.located():
                raise ConfigError(issue)
            continue
        some_differ = True
        for case in cases:
            with faults.gather(), source.located(case):
                raise ConfigError(issue)
    if some_differ and len(invalid) == MOST_INVALID:
        with faults.gather(), source.located():
            raise fault("", f"validation stopped after {MOST_INVALID} invalid cases; more may be")
    return ConfigError(*faults.issues)
