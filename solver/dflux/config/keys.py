"""Dotted keys: their one spelling, and setting them as `--set` and sweeps do."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomli

from dflux import limits
from dflux.config.text import LOOKALIKES
from dflux.errors import fault, quoted

Key = tuple[str | int, ...]

PROFILE_FORMS = [
    {"left", "right", "at"},
    {"breaks", "values"},
    {"start", "width", "value", "before", "after", "terms", "like"},
    {"file", "interpolate"},
    {"x", "values", "interpolate"},
]

# Sets of keys that can stand together. Setting a key drops those that share no set with it.
_ALTERNATIVES = {
    ("flux",): [
        [{"g", "f"}, {"g", "beta"}, {"pieces"}, {"formula"}],
        [{"interface"}, {"interfaces"}],
    ],
    ("connection",): [[{"A", "B"}, {"flux"}, {"type"}]],
    ("scheme",): [[{"lambda"}, {"cfl"}]],
    ("grid",): [[{"cells"}, {"dx"}]],
    ("study",): [[{"levels"}, {"cells"}, {"dx"}]],
    ("study", "reference"): [[{"cells"}, {"dx"}, {"delta"}]],
}


def _spelling(table: Key, word: str) -> str:
    """Keys take any letter case, but the names that users choose keep theirs."""
    word = word.translate(LOOKALIKES).strip()
    if table[-1:] in (("parameters",), ("coefficients",)):
        return word
    word = word.lower().replace("-", "_")
    return word.upper() if word in ("a", "b") else {"λ": "lambda"}.get(word, word)


def split_key(dotted: str) -> Key:
    key: Key = ()
    for word in re.sub(r"""["'\]]""", "", dotted).replace("[", ".").split("."):
        key += (int(word) if re.fullmatch("[0-9]{1,9}", word) else _spelling(key, word),)
    return key


def join_key(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


def normalised(value: Any, key: Key = ()) -> Any:
    """A copy in plain Python types, with every key in its one spelling."""
    if len(key) > limits.CONFIG_NESTING:
        raise fault(
            join_key(key[:2]), f"it nests more than {limits.CONFIG_NESTING} deep; flatten it"
        )
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for word, item in value.items():
            dotted = key[:1] == ("sweep",) and "." in str(word)
            word = join_key(split_key(word)) if dotted else _spelling(key, str(word))
            if word in table:
                raise fault(join_key((*key, word)), "it is given twice; keep one spelling")
            if item is not None:
                table[word] = normalised(item, (*key, word))
        return table
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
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
    except (ValueError, RecursionError):
        if value[0] in "[{":
            raise fault(
                key, f'{quoted(value)} is not TOML; put formulas in quotes, as in {{dx="1/40"}}'
            ) from None
        return key, value


def rivals(key: Key) -> set[Key]:
    """The keys that `key` is an alternative to."""
    table = tuple(part for part in key[:-1] if isinstance(part, str))
    in_profile = len(table) == 2 and table[0] in ("initial", "exact", "coefficients")
    found: set[str] = set()
    for forms in [PROFILE_FORMS] if in_profile else _ALTERNATIVES.get(table, []):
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
