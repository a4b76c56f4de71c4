"""Dotted keys: their one spelling, and setting them as `--set` and sweeps do."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import tomli

from dflux import limits
from dflux.config.text import LOOKALIKES
from dflux.errors import fault, quoted
from dflux.formula.tokens import FormulaError, names_in

Key = tuple[str | int, ...]

NAMED = ("parameters", "coefficients", "functions")  # the tables that define names for formulas
_USERS_KEYS = (*NAMED, "quantities", "labels")  # the tables whose keys users choose
_AXES = ("x", "t", "u", "flux")  # the keys of [labels] that users do not choose
_VARYING = (("sweep",), ("ensemble",), ("fit",))  # the tables whose keys are those of others

# The keys of a table of data that say how to read its file, and how to fill in between its rows.
FILE_KEYS = {"file", "columns", "unit", "dates", "zone", "decimal", "missing", "missing_values"}
FILE_KEYS |= {"rows", "step", "sheet", "table", "region"}
_INTERPOLATION_KEYS = {"interpolate", "stamp", "lasts"}

PROFILE_FORMS = [
    {"left", "right", "at"},
    {"breaks", "values"},
    {"start", "width", "value", "before", "after", "terms", "like"},
    FILE_KEYS | _INTERPOLATION_KEYS,
    {"x", "values"} | _INTERPOLATION_KEYS,
]

# Sets of keys that can stand together. Setting a key drops those that share no set with it.
_ALTERNATIVES: dict[Key, list[list[set[str]]]] = {
    ("flux",): [
        [{"g", "f"}, {"g", "beta"}, {"pieces"}, {"formula"}],
        [{"interface"}, {"interfaces"}],
    ],
    ("connection",): [[{"A", "B"}, {"flux"}, {"type"}, {"continuous"}]],
    ("scheme",): [[{"lambda"}, {"cfl"}]],
    ("equation",): [[{"capacity"}, {"storage"}]],
    ("initial",): [[{"u", "sampling", "shift"}, {"from", "t"}]],
    ("measured",): [[{"data"}, {"value"}]],
    ("grid",): [[{"cells"}, {"dx"}]],
    ("study",): [[{"levels"}, {"cells"}, {"dx"}]],
    ("study", "reference"): [[{"cells"}, {"dx"}, {"delta"}]],
}


def _spelling(table: Key, word: str) -> str:
    """Keys take any letter case, but the names that users choose keep theirs."""
    word = word.translate(LOOKALIKES).strip()
    if table[-1:] == ("rows",) and table[-2:-1] not in [(title,) for title in NAMED]:
        return word  # a heading in a data file
    if table[-1:] == ("labels",) and word.lower() in _AXES:
        return word.lower()
    titles = [part for part in table if part in _USERS_KEYS]
    if titles and table.index(titles[0]) == len(table) - 1:
        return re.sub(r"\s*([(),])\s*", r"\1", word)
    word = word.lower().replace("-", "_")
    return {"a": "A", "b": "B", "λ": "lambda"}.get(word, word)


def signature(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and the arguments in a key of [functions], such as "kr(s,n)"."""
    call = re.fullmatch(r"([^()]*)\(([^()]*)\)", key)
    if not call:
        return key, ()
    return call[1], tuple(call[2].split(",")) if call[2] else ()


def mentions(value: Any) -> Iterator[str]:
    """The names that the formulas in a value use."""
    if isinstance(value, str):
        with suppress(FormulaError):
            yield from names_in(value)
    elif isinstance(value, list):
        for item in value:
            if not isinstance(item, float):
                yield from mentions(item)
    elif isinstance(value, dict):
        prose = {"file", "interpolate", "title", "labels"}
        if "file" in value:
            prose |= FILE_KEYS - {"step", "table", "region"}
        if "grid" in value:  # At the top, `source` is a caption. In [equation] it is a formula.
            prose.add("source")
        yield from mentions([value[key] for key in value.keys() - prose])


def used_by(value: Any, uses: Mapping[str, Iterable[str]]) -> set[str]:
    """The names that a value uses, directly or through the names that each of those `uses`."""
    found: set[str] = set()
    pending = list(mentions(value))
    while pending:
        word = pending.pop()
        if word not in found:
            found.add(word)
            pending.extend(uses.get(word, ()))
    return found


def split_key(dotted: str) -> Key:
    """("inlet", 0, "at") for inlet[0].at."""
    key: Key = ()
    for word in re.sub(r"""["'\]]""", "", dotted).replace("[", ".").split("."):
        key += (int(word) if re.fullmatch("[0-9]{1,9}", word) else _spelling(key, word),)
    return key


def join_key(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def nested(key: Key, other: Key) -> bool:
    """Whether one of two keys lies within the other, or they are the same."""
    return key[: len(other)] == other[: len(key)]


def value_at(tables: Any, key: Key) -> Any:
    """What a config has at a key, or None."""
    for part in key:
        if isinstance(tables, dict):
            tables = tables.get(part)
        elif isinstance(tables, list) and isinstance(part, int) and part < len(tables):
            tables = tables[part]
        else:
            return None
    return tables


def normalised(value: Any, key: Key = ()) -> Any:
    """A copy in plain Python types, with every key in its one spelling."""
    if len(key) > limits.CONFIG_NESTING:
        raise fault(
            join_key(key[:2]), f"it nests more than {limits.CONFIG_NESTING} deep; flatten it"
        )
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for word, item in value.items():
            dotted = key[:1] in _VARYING and "." in str(word)
            word = join_key(split_key(word)) if dotted else _spelling(key, str(word))
            if word in table:
                raise fault(join_key((*key, word)), "it is given twice; keep one spelling")
            if item is not None:
                table[word] = normalised(item, (*key, word))
        return table
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):  # NumPy's arrays and scalars, and columns of pandas or xarray
        array = np.asanyarray(value)
        if array.dtype.kind == "f" and array.dtype != float:
            array = array.astype(str).astype(float)  # a float32 0.1 means 0.1
        if array.dtype == object and array.ndim:
            return normalised(array.tolist(), key)
        return array.tolist()
    if isinstance(value, list) and set(map(type, value)) == {float}:  # the fast way, for long data
        return value.copy()
    if isinstance(value, list | tuple | range):
        return [normalised(item, (*key, index)) for index, item in enumerate(value)]
    return value


def parse_setting(text: str) -> tuple[str, Any]:
    """The key and value of `--set key=value`: a TOML value, or else a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise fault("--set", f"{quoted(text)} is not key=value; type it as in grid.cells=800")
    try:
        return key, tomli.loads(f"value = {value}")["value"]
    except ValueError, RecursionError:
        if value[0] in "[{":
            raise fault(
                key, f'{quoted(value)} is not TOML; put formulas in quotes, as in {{dx="1/40"}}'
            ) from None
        return key, value


def _alternatives(table: Key) -> list[list[set[str]]]:
    """The choices that a table offers. Each lists the sets of keys that can stand together."""
    if table in _ALTERNATIVES or len(table) < 2:
        return _ALTERNATIVES.get(table, [])
    # Any other table inside a table is a profile, or the flow at an end.
    if table == ("grid", "boundary") or table[-1] == "rows" or table[0] == "fit":
        return []
    return [[*PROFILE_FORMS, {"flux", "queue"}, {"state", "min_flux", "max_flux"}]]


def _function_key(functions: dict[str, Any], key: str, value: Any, whole: bool) -> str:
    """The key that setting `key` writes to. A function may be named with or without its
    arguments, and keeps them if the new value uses them."""
    word, arguments = signature(key)
    for old in [each for each in functions if signature(each)[0] == word]:
        if not whole or (not arguments and set(signature(old)[1]) & set(mentions(value))):
            return old
        if old != key:
            del functions[old]
    return key


def rivals(key: Key) -> set[Key]:
    """The keys that `key` is an alternative to."""
    table = tuple(part for part in key[:-1] if isinstance(part, str))
    found: set[str] = set()
    for forms in _alternatives(table):
        companions = [form for form in forms if key[-1] in form]
        if companions:
            found |= set().union(*forms) - set().union(*companions)
    return {(*key[:-1], word) for word in found}


def set_key(tables: dict[str, Any], key: Key, value: Any) -> None:
    """Set a key in place, and drop its rivals."""
    parent: Any = tables
    for depth, part in enumerate(key):
        if isinstance(parent, list):
            if not (isinstance(part, int) and part < len(parent)):
                name = join_key(key[:depth])
                raise fault(
                    join_key(key),
                    f"{name} is a list of {len(parent)}; name an entry, counting from "
                    f"{name}[0], or set the whole of {name}",
                )
        elif isinstance(part, int):
            name = join_key(key[:depth])
            raise fault(join_key(key), f"{name} is not a list here; leave out [{part}]")
        else:
            if key[:depth] == ("functions",):
                part = _function_key(parent, part, value, whole=len(key) == 2)
            for rival in rivals(key[: depth + 1]):
                parent.pop(rival[-1], None)
            parent.setdefault(part, {})
        if depth == len(key) - 1:
            parent[part] = normalised(value, key)
            if value is None:
                del parent[part]
        else:
            if not isinstance(parent[part], dict | list):
                parent[part] = {}
            parent = parent[part]
