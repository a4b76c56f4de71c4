"""What the solved levels of a case come to: their files, errors and orders, and the summary."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, cast

from dflux.analysis import norms, reference
from dflux.analysis.columns import NORMS, Gauge
from dflux.analysis.verification import verification
from dflux.arrays import Array
from dflux.quantities.language import QuantityKind, quantities_of
from dflux.store.level_file import write_level
from dflux.store.records import Record
from dflux.store.summary import LevelSummary, RunFacts, SnapshotRow, Summary, VerificationSummary
from dflux.study.levels import Level
from dflux.study.numbers import add_estimates, measured_data, misfits
from dflux.study.plan import Plan
from dflux.study.references import ReferenceKind
from dflux.version import FORMAT_VERSION, __version__

_ROUNDING = 1e-12  # an error below this, relative to the norm of the largest |u|, has no order


def summary_of(plan: Plan, reference_detail: str, levels: list[LevelSummary]) -> Summary:
    """What every summary has."""
    problem, settings = plan.problem, plan.problem.settings
    exact = plan.reference in (ReferenceKind.FORMULA, ReferenceKind.RIEMANN)
    quantities = quantities_of(problem.case)
    summary: Summary = {
        "format_version": FORMAT_VERSION,
        "dflux_version": __version__,
        "name": plan.case.name,
        "case": plan.case.label or None,
        "varied": _json_safe(plan.case.varied),
        "title": settings.title,
        "source": settings.source,
        "labels": settings.labels.model_dump(exclude_none=True),
        "scheme": settings.scheme.type,
        "cells": problem.grid(plan.own.counts).cells,
        "interfaces": settings.interfaces,
        "connections": plan.connections,
        "reference": "exact" if exact else plan.reference.value,
        "reference_detail": reference_detail,
        "inviscid_reference": plan.reference is ReferenceKind.RIEMANN and bool(problem.epsilon),
        "norm": settings.study.norm,
        "size_of_u": float(max(map(abs, problem.range))),
        "digest": plan.digest[:20],
        "notes": [],
        "quantities": {},
        "curves": quantities.names(QuantityKind.CURVE),
        "fields": quantities.names(QuantityKind.FIELD),
        "measured": [
            {"quantity": table.quantity, "t": table.t, "sigma": table.sigma}
            for table in settings.measured
        ],
        "levels": levels,
    }
    if settings.time.until is not None:
        summary["until"] = settings.time.until
    return summary


def notes_of(plan: Plan, record: Record) -> list[str]:
    """What belongs with a result: what dflux took the config to mean, and what the run found."""
    return [*plan.problem.coupling_notes, *plan.remarks, *record.progress.notes]


class Assessment:
    """Measures each level as it writes its file. Then it can give the summary."""

    def __init__(self, plan: Plan, records: Mapping[Level, Record]) -> None:
        self.plan, self.records, self.problem = plan, records, plan.problem
        self._norm = NORMS[self.problem.settings.study.norm]
        self._rows: dict[Level, list[dict[str, Any]]] = {}  # of the levels that are written

    def writable(self) -> list[Level]:
        """The levels that have finished, as has any run that their errors depend on, and that
        have not been written."""
        finished = [level for level, record in self.records.items() if record.progress.finished]
        if self.problem.settings.time.until is not None and len(finished) < len(self.records):
            return []
        against_a_run = self.plan.reference in (ReferenceKind.FINEST, ReferenceKind.FINER)
        if against_a_run and self._finest_solved not in finished:
            return []
        return [each for each in self.plan.levels if each in finished and each not in self._rows]

    def file_name(self, level: Level) -> str:
        return f"cells-{self.plan.costs[level].cells}.h5"

    @property
    def _finest_solved(self) -> Level:
        return self.plan.reference_level or self.plan.levels[-1]

    @cached_property
    def _common_times(self) -> list[float]:
        """The times of the snapshots that all levels reached, at which errors are measured."""
        times = self.problem.times
        for record in self.records.values():
            stop = record.progress.stopped_at
            if stop is not None:
                reached = record.progress.times(self.problem.times)
                times = [t for t, own in zip(times, reached) if t == own]
        return times

    @cached_property
    def _reference(self) -> reference.Reference:
        problem, fine = self.problem, self._finest_solved
        match self.plan.reference:
            case ReferenceKind.NONE:
                return reference.Reference(problem)
            case ReferenceKind.FORMULA:
                return reference.FormulaReference(problem)
            case ReferenceKind.RIEMANN:
                return reference.RiemannReference(problem)
            case ReferenceKind.FRONT_TRACKING:
                assert fine.delta
                return reference.TrackedReference(problem, fine.delta, self._common_times)
        return self._run_as_reference(fine)

    def _run_as_reference(self, level: Level) -> reference.RunReference:
        grid = self.problem.grid(level.counts)
        return reference.RunReference(self.problem, grid, self.records[level].snapshot)

    def _reference_detail(self) -> str:
        if self.plan.reference is ReferenceKind.NONE:
            detail = "no reference"
        elif self.plan.reference is ReferenceKind.FINEST:
            detail = "error against the finest level"
        else:
            detail = f"error against {self._reference.description}"
        if window := self.problem.settings.study.window:
            detail += " on [{:g}, {:g}]".format(*window)
        return detail

    def write(self, level: Level, target: Path | BinaryIO, config: str) -> None:
        problem, record = self.problem, self.records[level]
        grid, times = problem.grid(level.counts), record.progress.times(problem.times)
        gauge = Gauge(problem, grid)
        rows = self._rows[level] = []

        def measured() -> Iterator[dict[str, Array]]:
            for index, t in enumerate(times):
                u, exact = record.snapshot(index), None
                if index < len(self._common_times):
                    exact = self._reference.on(grid, index)
                rows.append({"t": t, **gauge.row(u, exact), "order": None})
                yield {"u": u} if exact is None else {"u": u, "u_ref": exact}

        arrays = record.progress.arrays | measured_data(problem)
        write_level(target, grid, times, measured(), config, arrays)

    def _add_orders(self) -> None:
        levels = self.plan.levels
        widths = [self.problem.grid(level.counts).dx for level in levels]
        order_of: Callable[[Sequence[float], Sequence[float]], float | None]
        if self.plan.reference is ReferenceKind.FINEST:  # errors against it overstate the order
            errors = [self._differences(coarse, fine) for coarse, fine in pairwise(levels)]
            order_of = norms.order_from_differences
        else:
            errors = [[row[self._norm.key] for row in self._rows[level]] for level in levels]
            order_of = norms.order_from_errors
        for finer in range(1, len(errors)):
            rows = self._rows[levels[finer]]
            for row, before, after in zip(rows, errors[finer - 1], errors[finer]):
                if before and after and min(before, after) > self._rounding_error(row):
                    row["order"] = order_of((before, after), widths[finer - 1 :])

    def _rounding_error(self, row: Mapping[str, float]) -> float:
        length = self.problem.domain[1] - self.problem.domain[0]
        return _ROUNDING * length**self._norm.length_power * max(abs(row["min"]), abs(row["max"]))

    def _differences(self, coarse: Level, fine: Level) -> list[float | None]:
        """The distance between two levels at each time at which errors are measured."""
        errors = [row[self._norm.key] for row in self._rows[coarse]]
        if fine == self.plan.levels[-1]:
            return errors
        grid = self.problem.grid(coarse.counts)
        gauge, finer = Gauge(self.problem, grid), self._run_as_reference(fine)
        distances = []
        for index, error in enumerate(errors):
            other = None if error is None else finer.on(grid, index)
            u = self.records[coarse].snapshot(index)
            distances.append(None if other is None else self._norm.measure(gauge, u, other))
        return distances

    def _facts(self, level: Level) -> RunFacts:
        grid, progress = self.problem.grid(level.counts), self.records[level].progress
        facts = RunFacts(
            cells=grid.cells,
            dx=grid.dx,
            dt=progress.dt,
            steps=progress.steps,
            seconds=progress.seconds,
        )
        if level.delta:
            facts["delta"] = level.delta
        facts["stopped_at"] = progress.stopped_at
        facts["quantities"] = progress.quantities
        facts["misfit"] = misfits(self.problem, progress.arrays)
        return cast(RunFacts, {**facts, **progress.totals})

    def _level_summary(self, level: Level) -> LevelSummary:
        snapshots = cast(list[SnapshotRow], self._rows[level])
        return {**self._facts(level), "file": self.file_name(level), "snapshots": snapshots}

    def summary(self, verified: bool) -> Summary:
        plan = self.plan
        self._add_orders()
        levels = [self._level_summary(level) for level in plan.levels]
        summary = summary_of(plan, self._reference_detail(), levels)
        summary["notes"] = notes_of(plan, self.records[plan.levels[-1]])
        add_estimates(summary, self.problem, self._same_fronts())
        if plan.reference is ReferenceKind.FINER:
            summary["reference_run"] = self._facts(self._finest_solved)
        if verified:
            summary["verification"] = self._verification()
        return summary

    def _same_fronts(self) -> bool:
        """Whether a smaller delta made no more fronts. There is then no fan to resolve."""
        finest = [self.records[level].progress.arrays for level in self.plan.levels[-2:]]
        return len({len(arrays.get("front_x0", ())) for arrays in finest}) == 1

    def _verification(self) -> VerificationSummary:
        records = [self.records[level] for level in self.plan.levels]
        grid = self.problem.grid(self.plan.levels[-1].counts)
        final = records[-1].snapshot(records[-1].progress.stored - 1)
        found = verification(self.problem, [record.progress for record in records], grid, final)
        return cast(VerificationSummary, found)


def _json_safe(values: dict[str, Any]) -> dict[str, Any]:
    """TOML has inf and dates, and strict JSON has not."""
    return json.loads(json.dumps(values, default=str), parse_constant=str)
