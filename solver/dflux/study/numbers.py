"""The numbers of a run as a whole: its quantities, its stopping time and its misfits."""

from collections.abc import Mapping, Sequence

import numpy as np

from dflux.analysis.estimates import AGREEMENT, IRREGULAR, SAME_STEP, Estimate, estimate
from dflux.arrays import Array
from dflux.formula.tree import walk
from dflux.problem.problem import Problem
from dflux.quantities.language import Formula, Quantities, QuantityKind, quantities_of
from dflux.store.summary import LevelSummary, NumberSummary, Summary

_WITHIN_DELTA = "the levels agree, but only as closely as delta resolves u"


def misfits(problem: Problem, arrays: Mapping[str, Array]) -> list[float | None]:
    """Of each measurement, from the datasets of a finished level."""
    return [
        table.misfit(arrays[f"measured_{index}"])
        for index, table in enumerate(problem.settings.measured)
    ]


def measured_data(problem: Problem) -> dict[str, Array]:
    """The datasets that hold the measurements themselves, to store beside the model's values."""
    arrays = {}
    for index, table in enumerate(problem.settings.measured):
        arrays[f"measured_{index}_data"] = np.asarray(table.readings, float)
        if table.at is not None:
            arrays[f"measured_{index}_at"] = table.at
    return arrays


def add_estimates(summary: Summary, problem: Problem, exact_fronts: bool) -> None:
    """Gives each number of the finest level its error, from the levels of the summary.
    `exact_fronts` says that front tracking found the same fronts on the last two levels."""
    levels, quantities = summary["levels"], quantities_of(problem.case)
    widths = [level["dx"] for level in levels]

    def estimated(values: Sequence[float | None], formula: Formula) -> NumberSummary:
        value, found = values[-1], estimate(values, widths, problem.settings.scheme.order)
        if found.error is not None and _keeps_its_step(levels):
            found = Estimate(remark=SAME_STEP)
        # A number that moves in jumps can be the same on three levels by accident.
        if value and found.error is not None and found.remark == AGREEMENT:
            if problem.tracking and not exact_fronts:
                jump = abs(value) * levels[-1]["delta"] / (problem.range[1] - problem.range[0])
                found = Estimate(max(found.error, jump), remark=_WITHIN_DELTA)
            elif not problem.tracking and _counts_cells(formula, quantities):
                found = Estimate(remark=IRREGULAR)
        return {"value": value, "error": found.error, "order": found.order, "remark": found.remark}

    summary["quantities"] = {
        name: estimated([level["quantities"][name] for level in levels], quantities.named[name])
        for name in levels[-1]["quantities"]
    }
    if quantities.until:
        stops = [level["stopped_at"] for level in levels]
        summary["stopped_at"] = estimated(stops, quantities.until)


def _keeps_its_step(levels: Sequence[LevelSummary]) -> bool:
    """Whether a finer grid has much the same time step, as where a source sets it. The levels
    then share their error in time, and their differences do not show it."""
    coarser, finer = levels[-2:]
    if not (coarser["dt"] and finer["dt"]):
        return False
    return finer["dt"] / coarser["dt"] > (finer["dx"] / coarser["dx"]) ** 0.25


def _counts_cells(formula: Formula, quantities: Quantities) -> bool:
    """Whether a number depends on the cells in which a condition on u holds."""
    reductions = quantities.reductions
    return any(
        node.op == "where" and reductions.kind_of(node.args[0]) is QuantityKind.FIELD
        for word in reductions.variables_behind(formula.tree) & reductions.by_name.keys()
        for node in walk(reductions.by_name[word].argument)
    )
