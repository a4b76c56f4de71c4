"""Stored results, read back."""

import csv
import json
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dflux.arrays import Array
from dflux.errors import RunError
from dflux.store.datasets import LevelArrays
from dflux.store.ensemble_file import means
from dflux.store.level_file import open_level
from dflux.store.summary import SUMMARY, LevelSummary, Summary, check_format, read_summary

SWEEP, SWEEP_INDEX = "sweep.csv", "sweep.json"
DATA = "data"  # the folder in which a sweep keeps the long tables of all its cases


@dataclass(frozen=True)
class StoredResult:
    """The folder `path` of one finished case, and the contents of its summary.json."""

    path: Path
    summary: Summary = field(repr=False)

    @classmethod
    def read(cls, folder: Path) -> StoredResult:
        return cls(folder, read_summary(folder))

    @property
    def levels(self) -> list[LevelSummary]:
        """The levels of the summary, from coarse to fine."""
        return self.summary["levels"]

    def level(self, cells: int | None = None) -> LevelSummary:
        """The level with this many cells; by default the finest."""
        chosen = [level for level in self.levels if cells in (None, level["cells"])]
        if not chosen:
            stored = ", ".join(str(level["cells"]) for level in self.levels)
            raise ValueError(f"no level has {cells} cells; choose from {stored}")
        return chosen[-1]

    def solution(self, cells: int | None = None) -> LevelArrays:
        """Reads the level with this many cells; by default the finest. Of an ensemble, it
        reads the mean."""
        level = self.level(cells)
        with open_level(self.path / level["file"]) as file:
            datasets = means(file) if "ensemble" in self.summary else file
            return LevelArrays.of(
                datasets,
                level.get("quantities", {}),
                notes=tuple(self.summary.get("notes", ())),
                labels=self.summary.get("labels", {}),
                stopped_at=level.get("stopped_at"),
                misfit=tuple(level.get("misfit", ())),
            )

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

        path_of_data = rf'(?<=file = )"[^"]*[/\\]{DATA}/([^"/]+)"'
        return re.sub(path_of_data, mended, text) if self.summary["case"] else text


def read_index(folder: Path) -> dict[str, Any]:
    """A sweep's `cases`, each with its fingerprint, and the messages of those that `failed`."""
    path = folder / SWEEP_INDEX
    try:
        index = json.loads(path.read_bytes())
        check_format(index["format_version"], path)
        return {"cases": dict(index["cases"]), "failed": dict(index["failed"])}
    except OSError as error:
        raise RunError(f"{path} cannot be read: {error.strerror}") from None
    except ValueError, LookupError, TypeError:
        raise RunError(f"{path} is damaged or not dflux's; remove it, and run again") from None


def read_results(folder: Path) -> StoredResult | list[StoredResult]:
    """The result in a folder; for a sweep, a list with one for each case."""
    if (folder / SWEEP_INDEX).is_file():
        return _sweep(folder, **read_index(folder))
    if _holds_sweep_without_index(folder):
        with (folder / SWEEP).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            labels = dict.fromkeys(row.get("case") or "" for row in csv.DictReader(file))
        return [StoredResult.read(folder / label) for label in labels or [""]]
    return StoredResult.read(folder)


def _holds_sweep_without_index(folder: Path) -> bool:
    """The first release wrote no index. If a single case ran there too, the later one counts."""
    table, summary = folder / SWEEP, folder / SUMMARY
    if not table.is_file():
        return False
    return not summary.is_file() or summary.stat().st_mtime <= table.stat().st_mtime


def _sweep(folder: Path, cases: dict[str, str], failed: dict[str, str]) -> list[StoredResult]:
    """It warns if the sweep is incomplete, or mixes two runs."""
    results, earlier = [], 0
    for label, fingerprint in cases.items():
        if not (folder / label / SUMMARY).exists():
            continue
        result = StoredResult.read(folder / label)
        if result.summary.get("fingerprint") == fingerprint:
            results.append(result)
        elif label not in failed:
            results.append(result)
            earlier += 1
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
        warnings.warn(message, stacklevel=4)
    return results
