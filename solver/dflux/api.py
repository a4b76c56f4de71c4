"""The public functions. The command line is built on them."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from dflux.config.source import ConfigSource
from dflux.errors import Faults, RunError, fault
from dflux.execution.runner import Runner, RunOutcome
from dflux.execution.workers import Failure, Workers
from dflux.fitting.report import FitReport
from dflux.resources import check_memory
from dflux.results import Result, ResultList, Solution, load_result
from dflux.study.plan import Plan
from dflux.study.solve import solve_level
from dflux.study.study import Study, check_together, load_study

__all__ = ["Config", "Result", "Solution", "fit", "load", "load_result", "run", "solve"]

Loadable = str | os.PathLike[str] | Mapping[str, Any]
Reader = Callable[[], ConfigSource]  # reads a config, and raises ConfigError if it cannot
ProgressCallback = Callable[[float], None]  # it is given the share of the work that is done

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
    source = ConfigSource(config, overrides or {}, study)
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
        size = sum(plan.own.counts) * (100 + 8 * plan.snapshots * (1 + plan.fields))
        check_memory(size, "time.snapshots", "store fewer, or use run, which streams them to disk")
        solution = solve_level(plan.problem, plan.own, Workers().threads(threads, 1))
    notes = tuple(dict.fromkeys([*study.notes, *plan.remarks, *solution.notes]))
    _log(study.name, notes)
    return Solution(**vars(replace(solution, notes=notes)))


def run(
    config: Config | Loadable | Sequence[Config | Loadable],
    out: str | os.PathLike[str] = "results",
    *,
    jobs: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    verify: bool = False,
    progress: ProgressCallback | None = None,
) -> Result | ResultList:
    """Solves every level and case and writes the results, as `dflux run` does.

    Returns a Result, or a list of them for a sweep or a list of configs. `progress` is called
    with the share of the work that is done. If cases fail, the others still run, and then a
    RunError lists the failures.
    """
    several = isinstance(config, list | tuple)
    given: Any = config if several else [config]

    def watch(studies: Sequence[Study]) -> AbstractContextManager[ProgressCallback | None]:
        for study in studies:
            _log(study.name, study.notes)
        return nullcontext(progress)

    configs = [
        each if isinstance(each, Config) else partial(ConfigSource, each, {}) for each in given
    ]
    outcome = run_configs(
        configs, Path(out), Runner(jobs, threads, scheduler), watch, resume=resume, verify=verify
    )
    results = ResultList.of(outcome.results)
    if outcome.failures:
        raise BatchError(outcome.failures, results)
    for study in outcome.studies:
        summaries = (result.summary for result in outcome.results_of(study))
        _log(study.name, (note for summary in summaries for note in summary["notes"]))
    return results if several or outcome.studies[0].is_sweep else results[0]


def fit(
    config: Config | Loadable,
    out: str | os.PathLike[str] = "results",
    *,
    jobs: int | None = None,
    starts: int = 1,
) -> FitReport:
    """Fits the keys of [fit] to the [[measured]] data, and writes the files, as `dflux fit` does.

    Returns what `fit.json` holds. A fit that does not converge says so there, and raises nothing.
    """
    from dflux.fitting.calibration import Calibration  # it loads SciPy

    source = config._study.source if isinstance(config, Config) else ConfigSource(config, {})
    with Runner(jobs) as runner:
        calibration = Calibration(source, runner)
        _log(source.name, calibration.study.notes)
        report, _ = calibration.run(Path(out), starts)
    _log(source.name, report["notes"])
    return report


class BugTraceback(Exception):
    """The traceback of an unexpected exception, which may have been raised in another process."""


class BatchError(RunError):
    """Some cases failed. `failures` has a message for each, and `results` all that finished.
    If any failed through a bug, the tracebacks are in the error's cause."""

    def __init__(self, failures: Mapping[str, Failure], results: list[Result]) -> None:
        self.failures = {name: failure.message for name, failure in failures.items()}
        self.results = results
        super().__init__("\n".join(f"{name}: {text}" for name, text in self.failures.items()))
        if traces := dict.fromkeys(each.trace for each in failures.values() if each.trace):
            self.__cause__ = BugTraceback("\n" + "\n".join(traces))


def validate_configs(configs: Iterable[Config | Reader], runner: Runner) -> list[Study]:
    """Raises ConfigError with the faults of all the configs together."""
    faults, studies = Faults(), []
    for config in configs:
        with faults.gather():
            studies.append(
                config._study if isinstance(config, Config) else runner.validate(config())
            )
    faults.raise_any()
    return studies


def run_configs(
    configs: Iterable[Config | Reader],
    out: Path,
    runner: Runner,
    watch: Callable[[Sequence[Study]], AbstractContextManager[ProgressCallback | None]],
    *,
    resume: bool = False,
    verify: bool = False,
) -> RunOutcome:
    """The one path of `run` and of the commands: every config is validated before any runs.

    `watch` is then given the studies. The context that it returns is held while they run, and
    gives the callback for their progress.
    """
    with runner:
        studies = validate_configs(configs, runner)
        check_together(studies, out)
        with watch(studies) as progress:
            return runner.run(studies, out, resume, verify, progress)
