"""The statistics of an ensemble's samples, its file and its summary."""

import hashlib
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import tomli_w

from dflux.analysis.columns import MEASURED, SPREAD, Gauge, InEnsemble, StateColumn
from dflux.arrays import Array
from dflux.config.ensemble import Ensemble
from dflux.errors import RunError
from dflux.resources import check_memory
from dflux.store.datasets import declared
from dflux.store.ensemble_file import ENSEMBLE, QUANTILES, write_ensemble
from dflux.store.journal import Journal
from dflux.store.summary import LevelSummary, NumberSummary, SnapshotRow, Summary
from dflux.study.assessment import summary_of
from dflux.study.numbers import misfits
from dflux.study.plan import Plan
from dflux.study.samples import common_grid

Statistics = dict[str, Array]  # of one array: its mean, std, mean_error and quantiles

_STATISTICS = 3 + len(QUANTILES)  # arrays that are stored for each dataset
_NOTES = 3  # that are given in full


def sample_bytes(plans: Sequence[Plan]) -> int:
    """The bytes of one sample's snapshots."""
    return (
        8 * plans[0].snapshots * (1 + plans[0].fields) * max(sum(plan.own.counts) for plan in plans)
    )


def disk(plans: Sequence[Plan]) -> float:
    """The bytes of the finished result."""
    sampled = 8 * len(plans) * (2 + len(plans[0].case.varied))
    return _STATISTICS * sample_bytes(plans) + sampled + plans[0].problem.case.toml_bytes + 2e4


def check_room(plans: Sequence[Plan]) -> None:
    check_memory((_STATISTICS + 3) * sample_bytes(plans), "time.snapshots", "store fewer")


def statistics(values: Array, replicates: int) -> Statistics:
    """Of each column, whose row i is in replicate i mod `replicates`. The samples within a
    replicate are not independent, so the error of the mean comes from the replicates' means."""
    deviations = values - values[0]  # what all samples share then has no spread, not even rounding
    shift = deviations.mean(axis=0)
    deviations -= shift
    sums = np.array([deviations[index::replicates].sum(axis=0) for index in range(replicates)])
    return {
        "mean": values[0] + shift,
        "std": np.sqrt(np.square(deviations).sum(axis=0) / (len(values) - 1)),
        "mean_error": math.sqrt(replicates) * sums.std(axis=0, ddof=1) / len(values),
        "quantiles": np.quantile(values, QUANTILES, axis=0),
    }


def _pooled(journal: Journal, replicates: int) -> dict[str, Statistics]:
    """The statistics of each array of the samples, which never are all in memory at once."""
    first = journal.entries[0]
    shapes = first.facts["shapes"]
    if any(entry.facts["shapes"] != shapes for entry in journal.entries.values()):
        raise RunError("the samples differ in the times of their probes; keep probes.every fixed")
    end_to_end: Statistics = {}
    for part, block in journal.columns():
        with np.errstate(invalid="ignore"):  # a probe has no flux at t = 0
            for statistic, values in statistics(block, replicates).items():
                if statistic not in end_to_end:
                    end_to_end[statistic] = np.empty((*values.shape[:-1], first.size))
                end_to_end[statistic][..., part] = values
    pooled, start = {}, 0
    for name, shape in shapes.items():
        stop = start + math.prod(shape)
        pooled[name] = {
            statistic: values[..., start:stop].reshape(*values.shape[:-1], *shape)
            for statistic, values in end_to_end.items()
        }
        start = stop
    return pooled


def _take_axes(pooled: dict[str, Statistics]) -> dict[str, Array]:
    """Takes the axes out of the pooled arrays. Where samples stopped early, it cuts each axis,
    and the arrays over it, to the times that all of them reached."""
    datasets, axes = declared(pooled), {}
    for name, dataset in datasets.items():
        if dataset.is_axis:
            points = pooled.pop(name)["mean"]
            axes[name] = points[np.isfinite(points)]
    for name, dataset in datasets.items():
        if not dataset.is_axis and dataset.axes[0] in axes:
            reached = slice(len(axes[dataset.axes[0]]))
            pooled[name] = {
                statistic: values[:, reached] if statistic == "quantiles" else values[reached]
                for statistic, values in pooled[name].items()
            }
    return axes


def _of_number(values: Sequence[float | None], replicates: int) -> NumberSummary:
    """The statistics of a number. If some samples have none, those of the rest would be biased."""
    if None in values:
        lacking = values.count(None)
        return NumberSummary(
            mean=None, std=None, mean_error=None, quantiles=None, without_value=lacking
        )
    found = statistics(np.array(values), replicates)
    return cast(NumberSummary, {statistic: value.tolist() for statistic, value in found.items()})


def _snapshot_rows(
    gauge: Gauge, times: Sequence[float], pooled: Mapping[str, Statistics]
) -> list[SnapshotRow]:
    rows = []
    for index, t in enumerate(times):
        row: dict[str, float | None] = {"t": t, "order": None}
        for column in MEASURED:
            if not isinstance(column, StateColumn) or column.in_ensemble is InEnsemble.NOTHING:
                row[column.key] = None
            elif column.in_ensemble is InEnsemble.OF_THE_MEAN:
                row[column.key] = column.measure(gauge, pooled["u"]["mean"][index])
            else:
                row[column.key] = float(pooled[column.key]["mean"][index])
        for spread in SPREAD:
            row[spread.key] = float(pooled["u"][spread.key][index].sum() * gauge.grid.dx)
        rows.append(cast(SnapshotRow, row))
    return rows


def conclude(
    ensemble: Ensemble, plans: Sequence[Plan], journal: Journal, folder: Path
) -> tuple[Summary, dict[str, Array]]:
    """Writes the ensemble's file into `folder`. Returns its summary, and the mean curves."""
    problem, grid = plans[0].problem, common_grid(plans)
    solved = [journal.entries[index].facts for index in range(len(plans))]
    pooled = _pooled(journal, ensemble.replicates)
    axes = _take_axes(pooled) | {"x": grid.centres(), "x_edges": grid.edges()}
    numbers = {
        name: [facts["quantities"][name] for facts in solved] for name in solved[0]["quantities"]
    }
    stops = [facts["stopped_at"] for facts in solved]

    sampled = {key: [plan.case.varied[key] for plan in plans] for key in plans[0].case.varied}
    sampled |= {f"quantity_{name}": values for name, values in numbers.items()}
    if problem.settings.time.until is not None:
        sampled["stopped_at"] = stops
    sampled["replicate"] = [index % ensemble.replicates for index in range(len(plans))]
    config = problem.case.toml + "\n" + tomli_w.dumps({"ensemble": ensemble.table})
    write_ensemble(folder / ENSEMBLE, config, axes, pooled, sampled)

    means = axes | {name: found["mean"] for name, found in pooled.items()}
    quantities = {name: _of_number(values, ensemble.replicates) for name, values in numbers.items()}
    stop = _of_number(stops, ensemble.replicates)
    level = LevelSummary(
        cells=grid.cells,
        dx=grid.dx,
        dt=None,
        steps=sum(facts["steps"] for facts in solved),
        seconds=sum(facts["seconds"] for facts in solved),
        stopped_at=stop["mean"],
        quantities={name: found["mean"] for name, found in quantities.items()},
        misfit=misfits(problem, means),
        file=ENSEMBLE,
        snapshots=_snapshot_rows(Gauge(problem, grid), axes["t"].tolist(), pooled),
    )
    summary = _summary(ensemble, plans, level)
    summary["quantities"] = quantities
    if "until" in summary:
        summary["stopped_at"] = stop
    summary["notes"] = _notes_on_numbers(summary, len(plans)) + _notes(solved)
    return summary, {name: values for name, values in means.items() if name.startswith("curve_")}


def _summary(ensemble: Ensemble, plans: Sequence[Plan], level: LevelSummary) -> Summary:
    """That of the first sample, without what holds for that sample alone."""
    detail = f"mean of {len(plans)} samples on {level['cells']} cells"
    summary = summary_of(plans[0], detail, [level])
    digest = hashlib.sha256("".join(plan.digest for plan in plans).encode()).hexdigest()
    summary.update({"case": None, "varied": {}, "cells": level["cells"], "digest": digest[:20]})
    if any(plan.connections != plans[0].connections for plan in plans):
        summary.update({"interfaces": [], "connections": []})
    summary["ensemble"] = {
        "samples": ensemble.samples,
        "seed": ensemble.seed,
        "replicates": ensemble.replicates,
        "distributions": {key: ensemble.table[key] for key in plans[0].case.varied},
    }
    return summary


def _notes_on_numbers(summary: Summary, samples: int) -> list[str]:
    notes = [
        f"{name} has no value in {found['without_value']} of {samples} samples, so it has no "
        f"statistics; {ENSEMBLE} has each sample's own."
        for name, found in summary["quantities"].items()
        if "without_value" in found
    ]
    if "stopped_at" in summary and summary["stopped_at"].get("without_value") != samples:
        notes.append("The solution and its curves are averaged only until the first sample stops.")
    return notes


def _notes(solved: list[dict[str, Any]]) -> list[str]:
    """The commonest of the samples' notes."""
    counts = Counter(note for facts in solved for note in facts["notes"])
    notes = [
        note if count == len(solved) else f"In {count} of {len(solved)} samples: {note}"
        for note, count in counts.most_common(_NOTES)
    ]
    if len(counts) > _NOTES:
        noted = sum(bool(facts["notes"]) for facts in solved)
        notes.append(f"In all, {noted} of {len(solved)} samples have such notes.")
    return notes
