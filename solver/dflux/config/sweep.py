"""Expanding `[sweep]` into its cases."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import Any

from dflux import limits
from dflux.config.keys import Key, join_key, rivals, split_key
from dflux.errors import fault

Changes = dict[Key, Any]


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[Key, Any]]:
    for word, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{word}.")
        else:
            yield split_key(prefix + word), value


def expand(sweep: Any, fixed: set[Key]) -> list[Changes]:
    """The settings of each case. Keys in `fixed`, which the user has set, do not vary."""
    if not isinstance(sweep, dict):
        raise fault("sweep", 'it is not a table; type [sweep] and then "dotted.key" = [values]')
    cases = sweep.get("cases", [{}])
    if not (isinstance(cases, list) and cases and all(isinstance(case, dict) for case in cases)):
        raise fault("sweep.cases", "it is not a list of tables; start each with [[sweep.cases]]")

    def varies(key: Key) -> bool:
        return not any(key[:length] in fixed for length in range(1, len(key) + 1))

    paired = [{key: value for key, value in _flat(case) if varies(key)} for case in cases]
    axes = [paired if any(paired) else [{}]]
    for key, values in _flat({word: item for word, item in sweep.items() if word != "cases"}):
        if not (isinstance(values, list) and values):
            raise fault(f"sweep.{join_key(key)}", "give a list of values, such as [0.1, 0.2]")
        if any(key in case for case in paired):
            raise fault(f"sweep.{join_key(key)}", "sweep.cases sets it too; keep one of the two")
        if varies(key):
            axes.append([{key: value} for value in values])
    swept = [{key for case in axis for key in case} for axis in axes]
    for first, second in itertools.combinations(swept, 2):
        for key in second:
            for rival in sorted(rivals(key) & first, key=join_key):
                raise fault(
                    f"sweep.{join_key(key)}",
                    f"it would replace {join_key(rival)} in every case; sweep one of the two",
                )
    total = math.prod(map(len, axes))
    if total > limits.SWEEP_CASES:
        raise fault(
            "sweep",
            f"it has {total:,} cases and the limit is {limits.SWEEP_CASES:,}; "
            "list fewer values, or split it over several configs",
        )
    return [
        {key: value for part in parts for key, value in part.items()}
        for parts in itertools.product(*axes)
    ]


def shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def folder_name(index: int, total: int, changes: Changes) -> str:
    """A name that is unique, sorts in order, and is safe on every file system."""
    words = "_".join(f"{key[-1]}-{shown(value)}" for key, value in changes.items())
    safe = re.sub(r"[^A-Za-z0-9._-]+", "-", words)[:60].strip("-._")
    return f"{index + 1:0{max(2, len(str(total)))}}_{safe}".rstrip("_")
