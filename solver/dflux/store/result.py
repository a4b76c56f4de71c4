"""Stored results, read back."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.store.level_file import PROBE_AXES, PROBE_FIELDS, check_format, open_level

SUMMARY, SWEEP = "summary.json", "sweep.csv"


@dataclass(frozen=True, eq=False)
class Solution:
    """One grid's snapshots: `u[i, j]` is the value at time `t[i]` in the cell centred on `x[j]`.

    `u_ref` is the reference in the same shape, for a stored result that has one. The `probe_`
    arrays are those of a level's file, and None without `[probes]`. `notes` are its warnings.
    """

    x: Array
    x_edges: Array
    t: Array
    u: Array
    u_ref: Array | None = None
    probe_x: Array | None = None
    probe_t: Array | None = None
    probe_u: Array | None = None
    probe_passed: Array | None = None
    probe_flux: Array | None = None
    probe_mass: Array | None = None
    probe_waiting: Array | None = None
    notes: tuple[str, ...] = ()


def solution_of(arrays: Mapping[str, Any], notes: Iterable[str] = ()) -> Solution:
    """The solution among some named arrays, or the datasets of a file."""
    names = ["x", "x_edges", "t", "u"]
    names += [name for name in ("u_ref", *PROBE_AXES, *PROBE_FIELDS) if name in arrays]
    return Solution(**{name: arrays[name][...] for name in names}, notes=tuple(notes))


@dataclass(frozen=True)
class Result:
    """The folder `path` of one finished case, and the contents of its summary.json."""

    path: Path
    summary: dict[str, Any]

    @property
    def levels(self) -> list[dict[str, Any]]:
        """The levels of the summary, from coarse to fine."""
        return self.summary["levels"]

    def solution(self, cells: int | None = None) -> Solution:
        """Reads the level with this many cells; by default the finest."""
        chosen = [level for level in self.levels if cells in (None, level["cells"])]
        if not chosen:
            stored = ", ".join(str(level["cells"]) for level in self.levels)
            raise ValueError(f"no level has {cells} cells; choose from {stored}")
        with open_level(self.path / chosen[-1]["file"]) as file:
            return solution_of(file, self.summary.get("notes", ()))


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
        check_format(summary["format_version"], path)
        if not all(level["file"] and level["snapshots"] for level in summary["levels"]):
            raise ValueError(path)
    except (FileNotFoundError, NotADirectoryError):
        inside = [str(found.parent) for found in sorted(folder.glob(f"*/{SUMMARY}"))[:5]]
        raise RunError(
            f"{folder} holds no finished result; name a folder that dflux run wrote, "
            f"such as {', '.join(inside) or 'results/btk_example3'}"
        ) from None
    except OSError as error:
        raise RunError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise RunError(f"{path} is damaged or not dflux's; run its config again") from None
    return summary


def load_result(path: str | os.PathLike[str]) -> Result | list[Result]:
    """The result in a folder that `run` wrote; for a sweep, a list with one for each case."""
    folder = Path(path)
    if not (folder / SWEEP).is_file():
        return Result(folder, read_summary(folder))
    with (folder / SWEEP).open(encoding="utf-8-sig", errors="replace", newline="") as file:
        labels = dict.fromkeys(row.get("case") or "" for row in csv.DictReader(file))
    return [Result(folder / label, read_summary(folder / label)) for label in labels or [""]]
