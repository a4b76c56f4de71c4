"""The public functions. The command line is built on them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dflux.config.case import Case
from dflux.config.source import Source
from dflux.errors import ConfigError, Faults, Issue, fault
from dflux.execution.batch import Batch, Options
from dflux.execution.executors import Executor
from dflux.resources import check_disk, check_memory
from dflux.store.result import Result, Solution
from dflux.study.plan import Plan, make_plan, problem_of
from dflux.study.solve import solve_level

Loadable = str | os.PathLike[str] | Mapping[str, Any]

_SHOWN_FAULTS = 50


@dataclass(frozen=True)
class Config:
    """A validated config, made by `load`. `name` is the folder that its results go to."""

    name: str
    _plans: list[Plan] = field(repr=False)
    _source: Source = field(repr=False)


def load(
    config: Loadable, overrides: Mapping[str, Any] | None = None, *, study: bool = True
) -> Config:
    """Reads and validates a TOML file, or a dict of the same tables.

    `overrides` maps dotted keys to values, as `--set` does. With `study=False` the config
    keeps its own grid alone. Raises ConfigError with every fault that it finds.
    """
    if not isinstance(overrides or {}, Mapping):
        raise TypeError('overrides must be a dict, such as {"grid.cells": 800}')
    source = Source(config, overrides or {})
    faults, plans = Faults(), []
    for case in source.cases():
        with faults.gather(), source.located(case):
            plans.append(make_plan(case if study else _without_study(case)))
        if len(set(faults.issues)) > _SHOWN_FAULTS:
            break
    faults.raise_any()
    return Config(source.name, plans, source)


def _without_study(case: Case) -> Case:
    grid, study = case.tables.get("grid"), case.tables.get("study")
    if isinstance(grid, dict) and isinstance(study, dict):
        study.pop("levels", None)
        for key in ("cells", "dx"):
            listed = study.pop(key, None)
            if isinstance(listed, list) and listed and not grid.keys() & {"cells", "dx"}:
                grid[key] = listed[0]
    return case


def _loaded(config: Config | Loadable) -> Config:
    return config if isinstance(config, Config) else load(config)


def solve(config: Config | Loadable, *, threads: int | None = None) -> Solution:
    """Solves a config on its own grid, in memory. It writes no result."""
    config = _loaded(config)
    plan = config._plans[0]
    problem = problem_of(plan.case)
    with config._source.located():
        if len(config._plans) > 1:
            raise fault(
                "sweep", "solve takes one case; use run, or fix the swept keys by overrides"
            )
        size = sum(plan.own.counts) * (100 + 8 * plan.snapshots)
        check_memory(size, "time.snapshots", "store fewer, or use run, which streams them to disk")
        return solve_level(problem, plan.own, Executor().threads(threads, 1))


def plans_of(configs: Sequence[Config], out: Path) -> list[Plan]:
    """The cases of configs that are to run together into `out`."""
    seen: dict[str, Config] = {}
    for config in configs:
        if (first := seen.get(config.name.casefold())) is not None:
            text = f"it would share the results of {first._source.path or 'another config'}"
            where = str(config._source.path or "config")
            raise ConfigError(Issue("", f"{text}; rename one, or run them apart", where))
        seen[config.name.casefold()] = config
    plans = [plan for config in configs for plan in config._plans]
    if not plans:
        raise fault("", "there is no config to run; name at least one")
    largest = max(configs, key=lambda config: sum(plan.disk for plan in config._plans))
    with largest._source.located():
        check_disk(sum(plan.disk for plan in plans) + max(plan.scratch for plan in plans), out)
    return plans


def run(
    config: Config | Loadable | Sequence[Config | Loadable],
    out: str | os.PathLike[str] = "results",
    *,
    jobs: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    verify: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Result | list[Result]:
    """Solves every level and case and writes the results, as `dflux run` does.

    Returns a Result, or a list of them for a sweep or a list of configs. `progress` is called
    with the share of the work that is done. If cases fail, the others still run, and then a
    RunError lists the failures.
    """
    for flag, count in {"jobs": jobs, "threads": threads}.items():
        if count is not None and count < 1:
            raise fault(flag, f"it is {count}; give 1 or more, or None to let dflux choose")
    several = isinstance(config, list | tuple)
    configs: Any = config if several else [config]
    plans = plans_of([_loaded(each) for each in configs], Path(out))
    options = Options(jobs, threads, scheduler, resume, verify)
    results = Batch(plans, Path(out), options, progress or (lambda _: None)).run()
    return results if several or plans[0].case.label else results[0]
