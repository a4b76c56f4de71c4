"""One case on its way to a result: storing its levels' progress, measuring, and publishing."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any

from dflux.analysis import norms, reference, verify
from dflux.analysis.traces import read_traces
from dflux.arrays import Array
from dflux.execution.legs import code_digest
from dflux.problem.problem import Problem
from dflux.report.tables import table_files
from dflux.schemes import FRONT_TRACKING
from dflux.solvers.solver import Progress
from dflux.solvers.tracking.solver import TRACKING_TOLERANCE
from dflux.store.csv_tables import probes_csv
from dflux.store.folder import Folder, writing_to
from dflux.store.level_file import write_level
from dflux.store.progress import LevelWork
from dflux.store.result import Result
from dflux.study.levels import Level
from dflux.study.plan import FINER, FINEST, FORMULA, NONE, RIEMANN, Plan, problem_of
from dflux.version import FORMAT_VERSION, __version__


class CaseRun:
    """Holds the case's folder from `open` until `close`. `result` is set once it is published."""

    def __init__(self, plan: Plan, out: Path, verify: bool) -> None:
        self.plan, self.verify = plan, verify
        self.folder = Folder(out / plan.case.path)
        self.result: Result | None = None
        self.work: dict[Level, LevelWork] = {}
        self._figures: dict[Level, list[norms.Figures]] = {}
        self._reference: reference.Reference | None = None
        self._held = ExitStack()
        words = f"{plan.case.digest} {code_digest()} {verify}"
        self.fingerprint = hashlib.sha256(words.encode()).hexdigest()[:20]

    def open(self, resume: bool) -> None:
        self._held.enter_context(self.folder)
        standing = self.folder.summary()
        if resume and standing and self._is_whole(standing):
            self.result = Result(self.folder.path, standing)
            return
        with writing_to(self.folder.path):
            self._workspace = self.folder.workspace(self.fingerprint, keep=resume)
        for level, cost in self.plan.costs.items():
            self.work[level] = LevelWork(self._workspace, f"cells-{cost.cells}", cost.cells)
            if resume:
                self.work[level].restore()
        self._reference, self._against = self._choose_reference()
        self.file_finished_levels()

    @property
    def problem(self) -> Problem:
        return problem_of(self.plan.case)

    def close(self) -> None:
        self._held.close()
        self.work.clear()
        self._reference = None  # it may hold the fronts of every snapshot

    def _is_whole(self, summary: dict[str, Any]) -> bool:
        names = [*(level["file"] for level in summary["levels"]), *table_files(summary)]
        ours = summary.get("fingerprint") == self.fingerprint
        return ours and self.folder.unchanged(names)

    def finished(self, level: Level) -> bool:
        return self.result is not None or self.work[level].progress.stored == self.plan.snapshots

    def record(self, level: Level, progress: Progress, snapshots: Sequence[Array]) -> None:
        with writing_to(self.folder.path):
            self.work[level].record(progress, snapshots)

    def _choose_reference(self) -> tuple[reference.Reference, str]:
        """The reference, and the words for it."""
        plan, problem = self.plan, self.problem
        fine = plan.reference_level or plan.levels[-1]
        if plan.reference == FORMULA:
            return reference.FormulaReference(problem), "the solution in [exact]"
        if plan.reference == RIEMANN:
            limit = " without viscosity" if problem.epsilon else ""
            return reference.RiemannReference(problem), f"the exact Riemann solution{limit}"
        if plan.reference == FRONT_TRACKING and fine.delta:
            words = f"front tracking with delta = {fine.delta:.3g}"
            return reference.TrackedReference(problem, fine.delta), words
        if plan.reference == NONE:
            return reference.Reference(problem), ""
        grid = problem.grid(fine.counts)
        words = "the finest level" if plan.reference == FINEST else f"a run on {grid.cells} cells"
        return reference.RunReference(problem, grid, self.work[fine].snapshot), words

    def file_finished_levels(self) -> None:
        """Writes the level files that can be written, and publishes when all are."""
        plan = self.plan
        needed = plan.reference_level or plan.levels[-1]
        if plan.reference in (FINEST, FINER) and not self.finished(needed):
            return
        with writing_to(self.folder.path):
            for level in plan.levels:
                if level not in self._figures and self.finished(level):
                    path = self._file(level)
                    if not all(map(self.finished, plan.levels)):
                        self.folder.preview(path)
            if len(self._figures) == len(plan.levels):
                summary = self._summary()
                tables, arrays = table_files(summary), self.work[plan.levels[-1]].progress.arrays
                if "probe_t" in arrays:
                    tables["probes.csv"] = probes_csv(arrays)
                self.folder.publish(self._workspace, summary, tables)
                self.result = Result(self.folder.path, summary)

    def _file(self, level: Level) -> Path:
        problem, work = self.problem, self.work[level]
        grid = problem.grid(level.counts)
        gauge = norms.Gauge(problem, grid)
        figures = self._figures[level] = []

        def measured() -> Iterator[tuple[Array, Array | None]]:
            assert self._reference
            for index, t in enumerate(problem.times):
                u, exact = work.snapshot(index), self._reference.on(grid, index)
                figures.append(gauge.figures(t, u, exact))
                yield u, exact

        path = self._workspace / f"cells-{grid.cells}.h5"
        if path.exists():  # from before an interruption
            for _ in measured():
                pass
        else:
            case = self.plan.case
            write_level(path, grid, problem.times, measured(), case.toml, work.progress.arrays)
        return path

    def _add_orders(self) -> None:
        problem, levels = self.problem, self.plan.levels
        grids = [problem.grid(level.counts) for level in levels]
        widths = [grid.dx for grid in grids]
        figures = [self._figures[level] for level in levels]
        errors = [[each["l1"] for each in level] for level in figures]
        order_of, span = norms.order_from_errors, 2
        if self.plan.reference == FINEST:  # errors against it overstate the order
            errors = [self._differences(*pair) for pair in pairwise(levels)]
            order_of, span = norms.order_from_differences, 3
        for finer in range(1, len(errors)):
            for index, snapshot in enumerate(figures[finer]):
                pair = errors[finer - 1][index], errors[finer][index]
                if None not in pair and min(pair) > norms.noise_floor(problem, snapshot):
                    snapshot["order"] = order_of(pair, widths[finer - 1 :][:span])

    def _differences(self, coarse: Level, fine: Level) -> list[float | None]:
        """The L1 distance between two levels at each time."""
        problem, grid = self.problem, self.problem.grid(coarse.counts)
        if fine == self.plan.levels[-1]:
            return [each["l1"] for each in self._figures[coarse]]
        gauge = norms.Gauge(problem, grid)
        finer = reference.RunReference(problem, problem.grid(fine.counts), self.work[fine].snapshot)
        return [
            gauge.figures(t, self.work[coarse].snapshot(index), finer.on(grid, index))["l1"]
            for index, t in enumerate(problem.times)
        ]

    def _facts(self, level: Level) -> dict[str, Any]:
        grid, progress = self.problem.grid(level.counts), self.work[level].progress
        facts = {"cells": grid.cells, "dx": grid.dx, "dt": progress.dt, "steps": progress.steps}
        facts |= {"seconds": progress.seconds} | ({"delta": level.delta} if level.delta else {})
        return facts | progress.totals

    def _summary(self) -> dict[str, Any]:
        plan, case, problem = self.plan, self.plan.case, self.problem
        self._add_orders()
        window = problem.settings.study.window
        detail = f"error against {self._against}" if self._against else "no reference"
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "dflux_version": __version__,
            "name": case.name,
            "case": case.label or None,
            "varied": _json_safe(case.varied),
            "title": problem.settings.title,
            "source": problem.settings.source,
            "scheme": problem.settings.scheme.type,
            "cells": problem.grid(plan.own.counts).cells,
            "interfaces": problem.settings.flux.positions,
            "connections": plan.connections,
            "reference": "exact" if plan.reference in (FORMULA, RIEMANN) else plan.reference,
            "reference_detail": detail + (" on [{:g}, {:g}]".format(*window) if window else ""),
            "notes": [*plan.remarks, *self.work[plan.levels[-1]].progress.notes],
            "digest": case.digest[:20],
            "fingerprint": self.fingerprint,
            "levels": [
                self._facts(level)
                | {"file": f"cells-{self.work[level].cells}.h5", "snapshots": self._figures[level]}
                for level in plan.levels
            ],
        }
        if plan.reference == FINER and plan.reference_level:
            summary["reference_run"] = self._facts(plan.reference_level)
        if self.verify:
            summary["verification"] = self._verification()
        return summary

    def _verification(self) -> dict[str, Any]:
        problem, finest = self.problem, self.plan.levels[-1]
        tolerance = TRACKING_TOLERANCE if problem.tracking else verify.TOLERANCE
        findings = [self.work[level].progress.findings for level in self.plan.levels]
        checks = verify.verdicts(findings, tolerance)
        final = self.work[finest].snapshot(self.plan.snapshots - 1)
        return {
            "passed": all(check["passed"] for check in checks if check["applies"]),
            "checks": checks,
            "traces": read_traces(problem, problem.grid(finest.counts), final),
        }


def _json_safe(values: dict[str, Any]) -> dict[str, Any]:
    """TOML has inf and dates, and strict JSON has not."""
    return json.loads(json.dumps(values, default=str), parse_constant=str)
