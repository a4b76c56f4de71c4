"""The unit of work: a few seconds of one level. It touches no result folder, so the same task
runs in this process, in a local worker, or on a cluster with no shared disk."""

from __future__ import annotations

import hashlib
import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from dflux import version
from dflux.arrays import Array
from dflux.config.case import Case
from dflux.errors import RunError
from dflux.solvers.marching import Marching
from dflux.solvers.solver import Progress
from dflux.solvers.tracking.solver import Tracking
from dflux.study.levels import Level
from dflux.study.plan import problem_of
from dflux.study.solve import make_solver

_SNAPSHOT_BYTES = 2**24  # a leg ends when it holds this much, so memory does not grow with them

# Solvers whose level is unfinished, in case its next leg comes here too.
_waiting: dict[tuple[Case, Level, bool], Marching | Tracking] = {}


@cache
def code_digest() -> str:
    """Tells this dflux from any other, even one with the same version number."""
    digest = hashlib.sha256(version.__version__.encode())
    for path in sorted(Path(version.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@dataclass(frozen=True)
class Leg:
    case: Case
    level: Level
    verify: bool
    progress: Progress
    threads: int
    seconds: float
    code: str


def run_leg(leg: Leg) -> tuple[Progress, list[Array]]:
    """The progress after about `leg.seconds`, and the snapshots on the way."""
    if leg.code != code_digest():
        raise RunError("a worker has another version of dflux; install the same one everywhere")
    problem, key = problem_of(leg.case), (leg.case, leg.level, leg.verify)
    solver = _waiting.pop(key, None)
    if solver is None or not (leg.progress.stored or leg.progress.steps) or _is_ahead(solver, leg):
        solver = make_solver(problem, leg.level, leg.verify)
    progress, first = replace(leg.progress), leg.progress.stored
    snapshots: list[Array] = []
    deadline = None
    for snapshot in solver.go_on(progress, leg.threads):
        kept = progress.stored - (snapshot is not None)  # fewer, if the level started again
        first = min(first, kept)
        del snapshots[kept - first :]
        snapshots += [] if snapshot is None else [snapshot]
        deadline = deadline or time.perf_counter() + leg.seconds
        full = snapshots and len(snapshots) * snapshots[0].nbytes >= _SNAPSHOT_BYTES
        if full or time.perf_counter() > deadline:
            break
    if progress.stored < len(problem.times):
        for stale in list(_waiting)[:-1]:
            _waiting.pop(stale, None)
        _waiting[key] = solver
    return progress, snapshots


def _is_ahead(solver: Marching | Tracking, leg: Leg) -> bool:
    """A cluster may run a leg twice, and fronts cannot be tracked backwards."""
    return isinstance(solver, Tracking) and solver.tracker.events > leg.progress.steps


def forget() -> None:
    """Frees the solvers of levels that will not go on."""
    _waiting.clear()
