"""Snapshots as a table for a spreadsheet or a plotting program."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dflux.arrays import blocks
from dflux.errors import fault
from dflux.files import replacing
from dflux.store.folder import Folder, writing_to
from dflux.store.level_file import open_level
from dflux.store.result import StoredResult
from dflux.store.summary import LevelSummary, Summary

PROFILES = "profiles.csv"
_VALUES = 200_000  # held at once


def level_of(result: StoredResult, cells: int | None) -> LevelSummary:
    """The level with this many cells; by default the finest."""
    try:
        return result.level(cells)
    except ValueError as error:
        raise fault("--cells", f"in {result.path}, {error}") from None


def export(result: StoredResult, level: LevelSummary) -> Path:
    """Writes x, then a column for each snapshot, at full precision. Each field of
    `[quantities]` follows likewise. An ensemble has the means, and then the standard deviations."""
    path = result.path / PROFILES
    with Folder(result.path) as held, writing_to(path):
        with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as table:
            for lines in _lines(result.path / level["file"], _datasets(result.summary)):
                table.write(lines)
        held.record_written([PROFILES])
    return path


def _datasets(summary: Summary) -> dict[str, str]:
    """The datasets to export, each with what its headings start with."""
    fields = summary.get("fields", [])
    if "ensemble" not in summary:
        return {"u": ""} | {f"field_{name}": f"{name} " for name in fields}
    datasets = {"mean": "mean ", "std": "std "}
    for name in fields:
        datasets |= {f"field_{name}_{each}": f"{name} {each} " for each in ("mean", "std")}
    return datasets


def _lines(source: Path, fields: dict[str, str]) -> Iterator[str]:
    with open_level(source) as file:
        times = [f"t={t:.15g}" for t in file["t"][...]]
        headings = ["x", *(prefix + time for prefix in fields.values() for time in times)]
        yield ",".join(headings) + "\n"
        for part in blocks(len(file["x"]), max(1, _VALUES // len(headings))):
            columns = np.vstack([file["x"][part], *(file[name][:, part] for name in fields)])
            yield "".join(",".join(map(repr, row)) + "\n" for row in columns.T.tolist())
