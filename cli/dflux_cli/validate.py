"""`dflux validate`, and what `dflux run` says before it solves: its notes, and a dry run."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dflux_cli.options import Configs, Settings, readers
from dflux_cli.results import abridged
from dflux_cli.terminal import duration, exit_statuses, note, show, show_json, show_table

if TYPE_CHECKING:
    from dflux.study.study import Study

_LONG = 1800  # seconds, from which a run is announced


def validate(configs: Configs, settings: Settings = None) -> None:
    """Check all that can be checked without taking a time step."""
    with exit_statuses():
        from dflux.api import validate_configs
        from dflux.execution.runner import Runner
        from dflux.study.study import check_together

        with Runner() as runner:
            studies = validate_configs(readers(configs, settings), runner)
        for study in studies:
            check_together([study], Path("results"))
            announce([study], verify=False)
            _describe(study)


def _describe(study: Study) -> None:
    plans, kind = study.plans, "sample" if study.source.ensemble else "case"
    size = f"{_counted(len(plans), kind)} of {_counted(len(plans[0].levels), 'level')}"
    show(f"{study.name}: valid, {size}")
    for line in abridged(line for plan in plans for line in plan.data_lines):
        show(f"  {line}")
    for line in abridged(f"Connection: {each}" for plan in plans for each in plan.connections):
        show(f"  {line}")
    for way in sorted({plan.diffusion for plan in plans if plan.diffusion}):
        show(f"  The steps of diffusion are {way}.")
    for remark in abridged(each for plan in plans for each in plan.remarks):
        show(f"  Note: {remark}", "yellow")


def announce(studies: Sequence[Study], verify: bool) -> bool:
    """Prints the notes. Returns whether the run is long enough to say so."""
    for study in studies:
        for text in abridged(study.notes):
            note(f"{study.name}: {text}")
    seconds = sum(study.seconds(verify) for study in studies)
    if seconds <= _LONG:
        return False
    updates = sum(plan.updates for study in studies for plan in study.plans)
    note(
        f"this is {updates:.2g} cell updates, which take about {duration(seconds)} on one core. "
        "Ctrl-C stops a run, and --resume goes on."
    )
    return True


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _costs(study: Study) -> list[dict[str, Any]]:
    """An entry for each result that the config will have."""
    groups = [[plan] for plan in study.plans] if study.is_sweep else [study.plans]
    entries = []
    for group, size in zip(groups, study.disks()):
        first = group[0]
        entry = {
            "case": first.case.path if study.is_sweep else study.name,
            "cells": [first.costs[level].cells for level in first.levels],
            "cell_updates": sum(plan.updates for plan in group),
            "disk_bytes": round(size),
        }
        if study.source.ensemble:
            entry["samples"] = len(group)
        entries.append(entry)
    return entries


def show_dry_run(studies: Sequence[Study], verify: bool, as_json: bool) -> None:
    from dflux.report.sheet import Sheet
    from dflux.resources import size_text

    announce(studies, verify)
    entries = [entry for study in studies for entry in _costs(study)]
    if as_json:
        show_json(entries)
        return
    rows = [
        [
            entry["case"] + (f" ({entry['samples']} samples)" if "samples" in entry else ""),
            str(len(entry["cells"])),
            str(entry["cells"][-1]),
            f"{entry['cell_updates']:.3g}",
            size_text(entry["disk_bytes"]),
        ]
        for entry in entries
    ]
    headings = ["case", "levels", "cells", "cell updates", "disk"]
    show_table(Sheet("", headings, rows, words=(0,)).shortened())
    cases = sum(len(study.plans) for study in studies)
    updates = sum(entry["cell_updates"] for entry in entries)
    disk = sum(entry["disk_bytes"] for entry in entries)
    seconds = sum(study.seconds(verify) for study in studies)
    show(
        f"In all: {_counted(cases, 'case')}, {updates:.3g} cell updates, "
        f"{size_text(disk)} of disk, time on one core: {duration(seconds)}."
    )
