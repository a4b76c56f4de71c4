"""The public functions. The command line is built on them."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from dflux.config.source import Source
from dflux.errors import fault
from dflux.execution.runner import Runner
from dflux.execution.workers import Workers
from dflux.resources import check_memory
from dflux.store.result import Result, Solution
from dflux.study.plan import Plan
from dflux.study.solve import solve_level
from dflux.study.study import Study, check_together, load_study

Loadable = str | os.PathLike[str] | Mapping[str, Any]

_LOGGED_NOTES = 20


@dataclass(frozen=True)
class Config:
    """A validated config, made by `load`. `name` is the folder that its results go to."""

    name: str
    _study: Study = field(repr=False)

    @property
    def notes(self) -> list[str]:
        """The warnings that `dflux validate` prints."""
        return self._study.notes

    @property
    def _plans(self) -> list[Plan]:
        return self._study.plans


def load(
    config: Loadable, overrides: Mapping[str, Any] | None = None, *, study: bool = True
) -> Config:
    """Reads and validates a TOML file, or a dict of the same tables.

    `overrides` maps dotted keys to values, as `--set` does. With `study=False` the config
    keeps its own grid alone. Raises ConfigError with every fault that it finds.
    """
    source = Source(config, overrides or {}, study)
    return Config(source.name, load_study(source))


@lru_cache(maxsize=1000)
def _log_once(text: str) -> None:
    logging.getLogger("dflux").warning("note: %s", text)


def _log(name: str, notes: Iterable[str]) -> None:
    """Not by `warnings`, which a program may have turned into errors."""
    for note in list(dict.fromkeys(notes))[:_LOGGED_NOTES]:
        _log_once(f"{name}: {note}")


def solve(config: Config | Loadable, *, threads: int | None = None) -> Solution:
    """Solves a config on its own grid, in memory. It writes no result."""
    study = (config if isinstance(config, Config) else load(config))._study
    plan = study.plans[0]
    with study.source.located():
        if len(study.plans) > 1:
            key, which = ("ensemble", "sampled") if study.source.ensemble else ("sweep", "swept")
            raise fault(key, f"solve takes one case; use run, or fix the {which} keys by overrides")
        size = sum(plan.own.counts) * (100 + 8 * plan.snapshots)
        check_memory(size, "time.snapshots", "store fewer, or use run, which streams them to disk")
        problem = plan.problem
        solution = solve_level(problem, plan.own, Workers().threads(threads, 1))
    notes = (*study.notes, *plan.remarks, *solution.notes)
    _log(study.name, notes)
    labels = problem.settings.labels.model_dump(exclude_none=True)
    return replace(solution, notes=notes, labels=labels)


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
    several = isinstance(config, list | tuple)
    configs: Any = config if several else [config]
    with Runner(jobs, threads, scheduler) as runner:
        studies = [
            each._study if isinstance(each, Config) else runner.validate(Source(each, {}))
            for each in configs
        ]
        check_together(studies, Path(out))
        for study in studies:
            _log(study.name, study.notes)
        results = runner.run(studies, Path(out), resume, verify, progress)
    for study in studies:
        own = (result.summary for result in results if result.summary["name"] == study.name)
        _log(study.name, (note for summary in own for note in summary["notes"]))
    return results if several or studies[0].is_sweep else results[0]
