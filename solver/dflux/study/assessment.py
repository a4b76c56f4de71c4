"""What the solved levels of a case come to: their files, errors and orders, and the summary."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

from dflux.analysis import norms, reference, verify
from dflux.analysis.traces import read_traces
from dflux.arrays import Array
from dflux.problem.problem import Problem
from dflux.schemes import FRONT_TRACKING
from dflux.solvers.tracking.solver import TRACKING_TOLERANCE
from dflux.store.level_file import write_level
from dflux.store.records import Record
from dflux.study.levels import Level
from dflux.study.plan import FINER, FINEST, FORMULA, NONE, RIEMANN, Plan
from dflux.version import FORMAT_VERSION, __version__


def summary_head(plan: Plan, problem: Problem) -> dict[str, Any]:
    """What a summary says of the case, before any figure."""
    return {
        "format_version": FORMAT_VERSION,
        "dflux_version": __version__,
        "name": plan.case.name,
        "case": plan.case.label or None,
        "varied": _json_safe(plan.case.varied),
        "title": problem.settings.title,
        "source": problem.settings.source,
        "labels": problem.settings.labels.model_dump(exclude_none=True),
        "scheme": problem.settings.scheme.type,
        "cells": problem.grid(plan.own.counts).cells,
        "interfaces": problem.settings.interfaces,
        "connections": plan.connections,
        "reference": "exact" if plan.reference in (FORMULA, RIEMANN) else plan.reference,
        "digest": plan.digest[:20],
    }


def verdicts(problem: Problem, records: list[Record]) -> list[dict[str, Any]]:
    """On the discrete theorems, for levels that were verified as they ran."""
    tolerance = TRACKING_TOLERANCE if problem.tracking else verify.TOLERANCE
    return verify.verdicts([record.progress.findings for record in records], tolerance)


def violations(checks: list[dict[str, Any]]) -> str | None:
    violated = [check["title"] for check in checks if check["passed"] is False]
    return f"verification failed: {'; '.join(violated)}" if violated else None


class Assessment:
    """Measures each level as it writes its file. Then it can give the summary."""

    def __init__(self, plan: Plan, records: Mapping[Level, Record]) -> None:
        self.plan, self.records, self.problem = plan, records, plan.problem
        self._figures: dict[Level, list[norms.Figures]] = {}

    def finished(self, level: Level) -> bool:
        return self.records[level].progress.stored == self.plan.snapshots

    def writable(self) -> list[Level]:
        """The levels that have finished, as has any run that they are measured against, and
        that have not been written."""
        plan = self.plan
        needed = plan.reference_level or plan.levels[-1]
        if plan.reference in (FINEST, FINER) and not self.finished(needed):
            return []
        return [each for each in plan.levels if self.finished(each) and each not in self._figures]

    def file_name(self, level: Level) -> str:
        return f"cells-{self.plan.costs[level].cells}.h5"

    @cached_property
    def _reference(self) -> tuple[reference.Reference, str]:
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
        return reference.RunReference(problem, grid, self.records[fine].snapshot), words

    def write(self, level: Level, target: Path | BinaryIO, config: str) -> None:
        problem, record = self.problem, self.records[level]
        grid = problem.grid(level.counts)
        gauge = norms.Gauge(problem, grid)
        figures = self._figures[level] = []

        def measured() -> Iterator[tuple[Array, Array | None]]:
            for index, t in enumerate(problem.times):
                u, exact = record.snapshot(index), self._reference[0].on(grid, index)
                figures.append(gauge.figures(t, u, exact))
                yield u, exact

        write_level(target, grid, problem.times, measured(), config, record.progress.arrays)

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
        finer = reference.RunReference(
            problem, problem.grid(fine.counts), self.records[fine].snapshot
        )
        return [
            gauge.figures(t, self.records[coarse].snapshot(index), finer.on(grid, index))["l1"]
            for index, t in enumerate(problem.times)
        ]

    def _facts(self, level: Level) -> dict[str, Any]:
        grid, progress = self.problem.grid(level.counts), self.records[level].progress
        facts = {"cells": grid.cells, "dx": grid.dx, "dt": progress.dt, "steps": progress.steps}
        facts |= {"seconds": progress.seconds} | ({"delta": level.delta} if level.delta else {})
        return facts | progress.totals

    def summary(self, verified: bool) -> dict[str, Any]:
        plan, problem = self.plan, self.problem
        self._add_orders()
        window, against = problem.settings.study.window, self._reference[1]
        detail = f"error against {against}" if against else "no reference"
        summary = summary_head(plan, problem) | {
            "reference_detail": detail + (" on [{:g}, {:g}]".format(*window) if window else ""),
            "notes": [*plan.remarks, *self.records[plan.levels[-1]].progress.notes],
            "levels": [
                self._facts(level)
                | {"file": self.file_name(level), "snapshots": self._figures[level]}
                for level in plan.levels
            ],
        }
        if plan.reference == FINER and plan.reference_level:
            summary["reference_run"] = self._facts(plan.reference_level)
        if verified:
            summary["verification"] = self._verification()
        return summary

    def _verification(self) -> dict[str, Any]:
        problem, finest = self.problem, self.plan.levels[-1]
        checks = verdicts(problem, [self.records[level] for level in self.plan.levels])
        final = self.records[finest].snapshot(self.plan.snapshots - 1)
        return {
            "passed": all(check["passed"] for check in checks if check["applies"]),
            "checks": checks,
            "traces": read_traces(problem, problem.grid(finest.counts), final),
        }


def _json_safe(values: dict[str, Any]) -> dict[str, Any]:
    """TOML has inf and dates, and strict JSON has not."""
    return json.loads(json.dumps(values, default=str), parse_constant=str)
