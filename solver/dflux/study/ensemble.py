"""An ensemble: each sample on the common grid, and the statistics of them all."""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from dflux.analysis.norms import Gauge
from dflux.arrays import Array
from dflux.config.ensemble import Ensemble
from dflux.errors import RunError
from dflux.problem.grid import Grid, divide_by_width
from dflux.resources import check_memory
from dflux.store.ensemble_file import ENSEMBLE, QUANTILES, write_ensemble
from dflux.store.level_file import PROBE_AXES
from dflux.store.records import Record
from dflux.store.samples import Sample, SampleStore
from dflux.study.assessment import summary_head
from dflux.study.plan import Plan

_STATISTICS = 3 + len(QUANTILES)
_NOTES = 3


def sample_bytes(plans: Sequence[Plan]) -> int:
    return 8 * plans[0].snapshots * max(sum(plan.own.counts) for plan in plans)


def disk(plans: Sequence[Plan]) -> float:
    sampled = 8 * len(plans) * (2 + len(plans[0].case.varied))
    return _STATISTICS * sample_bytes(plans) + sampled + plans[0].problem.case.toml_bytes + 2e4


def check_room(plans: Sequence[Plan]) -> None:
    check_memory((_STATISTICS + 3) * sample_bytes(plans), "time.snapshots", "store fewer")


def common_grid(plans: Sequence[Plan]) -> Grid:
    """Even cells over the domain, as many as the config asks for."""
    problem = plans[0].problem
    counts: tuple[int, ...] = (max(sum(plan.own.counts) for plan in plans),)
    if problem.settings.grid.dx:
        counts = divide_by_width(problem.domain, problem.settings.grid.dx)
    return Grid(problem.domain, counts, periodic=problem.periodic)


def as_sample(plan: Plan, record: Record, common: Grid) -> Sample:
    """A solved level, with its cell values averaged over the common cells, so that no mass is
    lost or made."""
    grid, progress = plan.problem.grid(plan.own.counts), record.progress
    arrays = {"u": np.array([common.averages(grid.profile(u).averages) for u in record.snapshots])}
    arrays |= {name: each for name, each in progress.arrays.items() if name.startswith("probe_")}
    facts = {
        "shapes": {name: list(each.shape) for name, each in arrays.items()},
        "steps": progress.steps,
        "seconds": progress.seconds,
        "notes": [*plan.remarks, *progress.notes],
    }
    return Sample(np.concatenate([each.ravel() for each in arrays.values()]), facts)


def statistics(values: Array, replicates: int) -> dict[str, Array]:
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


def _field_statistics(store: SampleStore, replicates: int) -> dict[str, dict[str, Array]]:
    shapes, size = store.facts[0]["shapes"], store.facts[0]["size"]
    if any(facts["shapes"] != shapes for facts in store.facts.values()):
        raise RunError("the samples differ in the times of their probes; keep probes.every fixed")
    joined: dict[str, Array] = {}
    for part, block in store.columns():
        with np.errstate(invalid="ignore"):  # a probe has no flux at t = 0
            for name, values in statistics(block, replicates).items():
                if name not in joined:
                    joined[name] = np.empty((*values.shape[:-1], size))
                joined[name][..., part] = values
    fields, start = {}, 0
    for field, shape in shapes.items():
        stop = start + math.prod(shape)
        fields[field] = {
            name: values[..., start:stop].reshape(*values.shape[:-1], *shape)
            for name, values in joined.items()
        }
        start = stop
    return fields


def conclude(
    ensemble: Ensemble, plans: Sequence[Plan], store: SampleStore, folder: Path
) -> dict[str, Any]:
    """Writes the ensemble's file into `folder`, and returns its summary."""
    problem, grid = plans[0].problem, common_grid(plans)
    fields = _field_statistics(store, ensemble.replicates)
    axes = {"t": np.array(problem.times), "x": grid.centres(), "x_edges": grid.edges()}
    axes |= {name: fields[name]["mean"] for name in PROBE_AXES if name in fields}
    sampled = {key: [plan.case.varied[key] for plan in plans] for key in plans[0].case.varied}
    replicate = np.arange(len(plans)) % ensemble.replicates
    config = problem.case.toml + "\n" + tomli_w.dumps({"ensemble": ensemble.table})
    write_ensemble(folder / ENSEMBLE, config, axes, fields, sampled | {"replicate": replicate})

    u, gauge = fields["u"], Gauge(problem, grid)
    snapshots = [
        gauge.figures(t, u["mean"][index], None)
        | {name: float(u[name][index].sum() * grid.dx) for name in ("std", "mean_error")}
        | {"tv_beta": None}
        for index, t in enumerate(problem.times)
    ]
    solved = [store.facts[index] for index in range(len(plans))]
    level = {"cells": grid.cells, "dx": grid.dx, "dt": None, "file": ENSEMBLE}
    totals = {key: sum(facts[key] for facts in solved) for key in ("steps", "seconds")}
    drawn = {key: ensemble.table[key] for key in sampled}
    alike = all(plan.connections == plans[0].connections for plan in plans)
    return summary_head(plans[0], problem) | {
        "case": None,
        "varied": {},
        "cells": grid.cells,
        "interfaces": problem.settings.interfaces if alike else [],
        "connections": plans[0].connections if alike else [],
        "digest": hashlib.sha256("".join(plan.digest for plan in plans).encode()).hexdigest()[:20],
        "reference_detail": f"mean of {len(plans)} samples on {grid.cells} cells",
        "notes": _notes(solved),
        "ensemble": {
            "samples": ensemble.samples,
            "seed": ensemble.seed,
            "replicates": ensemble.replicates,
            "distributions": drawn,
        },
        "levels": [level | totals | {"snapshots": snapshots}],
    }


def _notes(solved: list[dict[str, Any]]) -> list[str]:
    counts = Counter(note for facts in solved for note in facts["notes"])
    notes = [
        note if count == len(solved) else f"In {count} of {len(solved)} samples: {note}"
        for note, count in counts.most_common(_NOTES)
    ]
    if len(counts) > _NOTES:
        noted = sum(bool(facts["notes"]) for facts in solved)
        notes.append(f"In all, {noted} of {len(solved)} samples have such notes.")
    return notes
