"""Running many cases: which leg goes where, and what happens when one fails."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from dflux.errors import ConfigError, RunError
from dflux.execution.case_run import CaseRun
from dflux.execution.executors import DaskExecutor, Executor, LocalExecutor, Outcome
from dflux.execution.legs import Leg, code_digest
from dflux.files import write_text
from dflux.resources import SMALL, cores, memory_available
from dflux.store.csv_tables import sweep_csv
from dflux.store.folder import Folder, writing_to
from dflux.store.result import SWEEP, Result
from dflux.study.levels import Level
from dflux.study.plan import Plan

Job = tuple[CaseRun, Level]

_SECONDS_PER_CELL = 5e-7  # of work between checkpoints, which keeps their cost to a few percent
_WORTH_WORKERS = 4.0  # seconds of work; starting them takes about one


class BatchError(RunError):
    """Some cases failed. `failures` has a message for each, and `results` all that finished."""

    def __init__(self, failures: dict[str, str], results: list[Result]) -> None:
        super().__init__("\n".join(f"{name}: {text}" for name, text in failures.items()))
        self.failures, self.results = failures, results


@dataclass(frozen=True)
class Options:
    jobs: int | None = None
    threads: int | None = None
    scheduler: str | None = None
    resume: bool = False
    verify: bool = False


def choose_executor(plans: Sequence[Plan], options: Options) -> Executor:
    if options.scheduler:
        return DaskExecutor(options.scheduler)
    costs = [cost for plan in plans for cost in plan.costs.values()]
    workers = min(options.jobs or cores() // (options.threads or 1), cores(), len(costs))
    if (largest := max(cost.memory for cost in costs)) > SMALL:
        workers = min(workers, int(memory_available() // largest))
    if options.jobs is None:
        # Where one level is most of the work, threads serve it better than workers do.
        seconds = [cost.time(options.verify) for cost in costs]
        workers *= sum(seconds) > max(_WORTH_WORKERS, 1.6 * max(seconds))
    return LocalExecutor(workers) if workers > 1 else Executor()


class Batch:
    def __init__(
        self, plans: Sequence[Plan], out: Path, options: Options, progress: Callable[[float], None]
    ) -> None:
        self.out, self.options, self.report_progress = out, options, progress
        self.runs = [CaseRun(plan, out, options.verify) for plan in plans]
        self.failures: dict[CaseRun, str] = {}
        self._running: dict[Outcome, Job] = {}
        self._retried: set[Job] = set()
        self._opened: set[CaseRun] = set()
        self._shares: dict[Job, float] = {}
        self._done, self._total = 0.0, sum(plan.seconds(options.verify) for plan in plans)
        self._sweeps: dict[str, float] = {}  # when each sweep.csv was last written

    def run(self) -> list[Result]:
        """The results, in the order of the plans. Raises BatchError if any case failed."""
        executor = choose_executor([run.plan for run in self.runs], self.options)
        with closing(executor), ExitStack() as self._held:
            self._executor = executor
            self._queue = deque(self._jobs(largest_first=type(executor) is not Executor))
            while self._queue or self._running:
                self._fill()
                for future in wait(self._running, 0.5, FIRST_COMPLETED).done:
                    self._collect(future)
        results = [run.result for run in self.runs if run.result]
        failures = {
            run.plan.case.path: self.failures[run] for run in self.runs if run in self.failures
        }
        if failures:
            raise BatchError(failures, results)
        return results

    def _jobs(self, largest_first: bool) -> Iterator[Job]:
        """A case's levels stay together, so that few folders are held at a time."""
        sign = -1 if largest_first else 1
        for run in sorted(self.runs, key=lambda run: -run.plan.seconds(run.verify) * largest_first):
            levels = sorted(run.plan.costs, key=lambda level: sign * sum(level.counts))
            yield from ((run, level) for level in levels)

    def _fill(self) -> None:
        self._capacity = self._executor.capacity()
        while self._queue and len(self._running) < self._capacity:
            run, level = job = self._queue.popleft()
            with self._guarding(run):
                if run not in self._opened:
                    self._open(run)
                if run in self.failures or run.finished(level):
                    self._note(job, 1.0)
                else:
                    self._submit(job)

    def _open(self, run: CaseRun) -> None:
        case = run.plan.case
        self._opened.add(run)
        self._held.callback(run.close)
        if case.label and case.name not in self._sweeps:
            self._held.enter_context(Folder(self.out / case.name))
            self._held.callback(self._write_sweep, run)
            self._sweeps[case.name] = 0.0
        run.open(self.options.resume)
        self._close_if_done(run)

    def _submit(self, job: Job) -> None:
        run, level = job
        busy = min(self._capacity, 1 + len(self._running) + len(self._queue))
        threads = self._executor.threads(self.options.threads, busy)
        seconds = max(self._executor.leg_seconds, _SECONDS_PER_CELL * run.work[level].cells)
        verify = run.verify and level in run.plan.levels
        progress = run.work[level].progress
        leg = Leg(run.plan.case, level, verify, progress, threads, seconds, code_digest())
        self._running[self._executor.submit(job, leg)] = job

    def _collect(self, future: Outcome) -> None:
        run, level = job = self._running.pop(future)
        lost = not future.cancelled() and isinstance(future.exception(), BrokenExecutor)
        if lost and job not in self._retried:
            self._retried.add(job)
            self._executor.release(job)
            self._queue.appendleft(job)
            return
        with self._guarding(run):
            if run not in self.failures:
                progress, snapshots = future.result()
                run.record(level, progress, snapshots)
                snapshots.clear()
                if not run.finished(level):
                    self._note(job, progress.share)
                    self._submit(job)
                    return
                run.file_finished_levels()
                self._close_if_done(run)
        self._executor.release(job)
        self._note(job, 1.0)

    def _note(self, job: Job, share: float) -> None:
        run, level = job
        self._done += (share - self._shares.get(job, 0.0)) * run.plan.costs[level].time(run.verify)
        self._shares[job] = share
        self.report_progress(min(self._done / self._total, 1.0))

    def _close_if_done(self, run: CaseRun) -> None:
        if run.result is None:
            return
        run.close()
        checks = run.result.summary.get("verification", {}).get("checks", [])
        if violated := [check["title"] for check in checks if check["passed"] is False]:
            self.failures[run] = f"verification failed: {'; '.join(violated)}"
        if run.plan.case.label and time.monotonic() > self._sweeps[run.plan.case.name] + 10:
            self._write_sweep(run)

    def _write_sweep(self, run: CaseRun) -> None:
        """Writes the sweep.csv that `run` belongs to, with the cases finished so far."""
        name = run.plan.case.name
        done = [
            each.result.summary for each in self.runs if each.result and each.plan.case.name == name
        ]
        if done:
            with self._guarding(run), writing_to(self.out / name):
                write_text(self.out / name / SWEEP, sweep_csv(done))
                Folder(self.out / name).claim([SWEEP])
                self._sweeps[name] = time.monotonic()

    @contextmanager
    def _guarding(self, run: CaseRun) -> Iterator[None]:
        """Whatever goes wrong with one case, the others go on."""
        try:
            yield
            return
        except (RunError, ConfigError) as error:
            message = str(error)
        except MemoryError:
            message = "the memory ran out; use fewer cells, or fewer --jobs"
        except (BrokenExecutor, CancelledError):
            message = "its worker was lost, perhaps for lack of memory; go on with --resume"
        except Exception as error:
            message = f"unexpected {type(error).__name__}: {error}"
        self.failures.setdefault(run, message)
        with suppress(OSError):
            run.close()
