"""Stored results, read back."""

from __future__ import annotations

import csv
import json
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.store.ensemble_file import means
from dflux.store.level_file import PROBE_AXES, PROBE_FIELDS, check_format, open_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUMMARY, SWEEP, SWEEP_INDEX = "summary.json", "sweep.csv", "sweep.json"
DATA = "data"  # the folder in which a sweep keeps the long tables of all its cases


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
    labels: Mapping[str, str] = field(default_factory=dict, repr=False)

    def plot(self, t: float | Sequence[float] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws u against x at the snapshots `t`, by default up to six, and returns the axes."""
        from dflux.report.notebook import plot

        return plot(self, t, ax)

    def to_xarray(self) -> Any:
        """The arrays as an xarray.Dataset, under the same names."""
        from dflux.report.notebook import to_xarray

        return to_xarray(self)


def solution_of(arrays: Mapping[str, Any], notes: Iterable[str] = ()) -> Solution:
    """The solution among some named arrays, or the datasets of a file."""
    names = ["x", "x_edges", "t", "u"]
    names += [name for name in ("u_ref", *PROBE_AXES, *PROBE_FIELDS) if name in arrays]
    return Solution(**{name: arrays[name][...] for name in names}, notes=tuple(notes))


@dataclass(frozen=True)
class Result:
    """The folder `path` of one finished case, and the contents of its summary.json."""

    path: Path
    summary: dict[str, Any] = field(repr=False)

    @property
    def levels(self) -> list[dict[str, Any]]:
        """The levels of the summary, from coarse to fine."""
        return self.summary["levels"]

    def solution(self, cells: int | None = None) -> Solution:
        """Reads the level with this many cells; by default the finest. Of an ensemble, it
        reads the mean."""
        chosen = [level for level in self.levels if cells in (None, level["cells"])]
        if not chosen:
            stored = ", ".join(str(level["cells"]) for level in self.levels)
            raise ValueError(f"no level has {cells} cells; choose from {stored}")
        with open_level(self.path / chosen[-1]["file"]) as file:
            arrays = means(file) if "ensemble" in self.summary else file
            solution = solution_of(arrays, self.summary.get("notes", ()))
        return replace(solution, labels=self.summary.get("labels", {}))

    def statistics(self) -> dict[str, Array]:
        """All the datasets of an ensemble's file, by name."""
        if "ensemble" not in self.summary:
            raise ValueError(f"{self.path} holds no ensemble; use solution()")
        with open_level(self.path / self.levels[0]["file"]) as file:
            return {name: dataset[...] for name, dataset in file.items()}

    def config(self) -> str:
        """The stored TOML. It finds a sweep's data even if the results have been moved."""
        with open_level(self.path / self.levels[0]["file"]) as file:
            text = str(file.attrs["config"])

        def mended(match: re.Match[str]) -> str:
            here = self.path.resolve().parent / DATA / match[1]
            return json.dumps(str(here), ensure_ascii=False) if here.is_file() else match[0]

        stored = rf'(?<=file = )"[^"]*[/\\]{DATA}/([^"/]+)"'
        return re.sub(stored, mended, text) if self.summary["case"] else text

    def _repr_html_(self) -> str:
        from dflux.report.notebook import result_html

        return result_html(self)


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


def read_index(folder: Path) -> dict[str, Any]:
    """A sweep's `cases`, each with its fingerprint, and the messages of those that `failed`."""
    path = folder / SWEEP_INDEX
    try:
        index = json.loads(path.read_bytes())
        check_format(index["format_version"], path)
        return {"cases": dict(index["cases"]), "failed": dict(index["failed"])}
    except OSError as error:
        raise RunError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise RunError(f"{path} is damaged or not dflux's; remove it, and run again") from None


def load_result(path: str | os.PathLike[str]) -> Result | list[Result]:
    """The result in a folder that `run` wrote; for a sweep, a list with one for each case.
    It warns if a sweep is incomplete, or mixes two runs."""
    folder = Path(path)
    table, summary = folder / SWEEP, folder / SUMMARY
    if (folder / SWEEP_INDEX).is_file():
        return _sweep(folder, **read_index(folder))
    if not table.is_file() or (summary.is_file() and _changed(summary) > _changed(table)):
        return Result(folder, read_summary(folder))
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:  # it has no index
        labels = dict.fromkeys(row.get("case") or "" for row in csv.DictReader(file))
    return [Result(folder / label, read_summary(folder / label)) for label in labels or [""]]


def _changed(path: Path) -> float:
    return path.stat().st_mtime


def _sweep(folder: Path, cases: dict[str, str], failed: dict[str, str]) -> list[Result]:
    results, earlier = [], 0
    for label, fingerprint in cases.items():
        if (folder / label / SUMMARY).exists():
            result = Result(folder / label, read_summary(folder / label))
            other = result.summary.get("fingerprint") != fingerprint
            if not (other and label in failed):
                results.append(result)
                earlier += other
    faults = []
    if len(results) < len(cases):
        cause = f" ({len(failed)} failed: see {SWEEP_INDEX})" if failed else ""
        faults.append(f"is incomplete: it has {len(results)} of its {len(cases)} cases{cause}")
    if earlier:
        faults.append(f"mixes two runs: {earlier} of its cases come from another")
    message = f"the sweep in {folder} {', and '.join(faults)}; run its config with --resume"
    if not results:
        raise RunError(message)
    if faults:
        warnings.warn(message, stacklevel=3)
    return results
