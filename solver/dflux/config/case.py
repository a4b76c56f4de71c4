"""One case of a config: its tables as written, and the settings that they come to."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from dflux.config.caption import check_caption
from dflux.config.continuing import StoredState
from dflux.config.data.tabulation import Tabulation
from dflux.config.fields import Context
from dflux.config.keys import FILE_KEYS, normalised, split_key, value_at
from dflux.config.messages import StrayKey, translated
from dflux.config.model import Settings
from dflux.config.names import read_names
from dflux.errors import ConfigError, Faults, Issue

_INLINE_ROWS = 100_000  # longer data would take the stored config past the size limit
_SHORT = 200  # rows that are not worth a file
_READING = FILE_KEYS | {"x", "values"}
# How a file that dflux has written is read. Nothing in it is to be guessed at.
_AS_WRITTEN = {"columns": [1, 2], "decimal": ".", "missing_values": []}


@dataclass(eq=False)
class Case:
    """A config with no sweep. It pickles as plain data, with its data files inside.

    name: the config's name. label: the case's subfolder, or "" if there is no sweep.
    varied: the swept keys and their values here.
    """

    name: str
    tables: dict[str, Any]
    folder: Path = field(default_factory=Path)
    label: str = ""
    varied: dict[str, Any] = field(default_factory=dict)
    files: dict[Any, Tabulation] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Case, (self.name, self.tables, self.folder, self.label, self.varied, self.files)

    def __hash__(self) -> int:
        return hash((self.name, self.label))

    def __eq__(self, other: object) -> bool:
        """Cases are equal if they have one name, and the same settings and data."""
        return isinstance(other, Case) and self._identity == other._identity

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        try:
            return self.path, self.digest
        except ConfigError:
            return (id(self),)

    @property
    def path(self) -> str:
        return f"{self.name}/{self.label}" if self.label else self.name

    @cached_property
    def _read(self) -> tuple[Settings, Context]:
        faults = Faults()
        context = Context(self.folder, files=self.files)
        read_names(self.tables, context, faults)
        with faults.gather(), translated():
            settings = Settings.model_validate(self.tables, context=context)
        if faults.issues:
            raise ConfigError(*map(self._as_written, faults.issues))
        check_caption(settings.source, context)
        return settings, context

    def _as_written(self, issue: Issue) -> Issue:
        """Drops "[0]" from the key of a fault if the user wrote a single value, and no list."""
        name, index, rest = issue.key.partition("[0]")
        written = value_at(self.tables, split_key(name))
        if index and written is not None and not isinstance(written, list):
            return replace(issue, key=name + rest)
        return issue

    @property
    def settings(self) -> Settings:
        return self._read[0]

    @property
    def context(self) -> Context:
        return self._read[1]

    def without_unknown_keys(self, error: ConfigError) -> Case | None:
        """The case to go on checking with, if unknown keys are all that `error` found."""
        tables = normalised(self.tables)
        for issue in error.issues:
            if not isinstance(issue, StrayKey):
                return None
            *path, word = split_key(issue.key)
            try:
                parent = tables
                for part in path:
                    parent = parent[part]
                del parent[word]
            except LookupError, TypeError:
                return None
        return Case(self.name, tables, self.folder, self.label, self.varied, self.files)

    @property
    def data(self) -> dict[str, Tabulation]:
        """The data that `toml_beside` looks for, by file name."""
        return {each.name: each for _, each in self.context.tabulated if each.rows > _SHORT}

    @property
    def data_lines(self) -> list[str]:
        """For each data file: the columns that were taken, their ranges, and the number of rows."""
        lines = (rows.description for _, rows in self.context.tabulated if rows.description)
        return list(dict.fromkeys(lines))

    @property
    def toml(self) -> str:
        """The case as TOML that reruns from any folder: its data are written into it."""

        def stored(table: dict[str, Any], data: Tabulation) -> dict[str, Any]:
            if "file" not in table:
                return table
            if self._inline:
                return _in_place(table, data)
            return table | {"file": str((self.folder / table["file"]).resolve())}

        return self._dumps(stored)

    @property
    def toml_bytes(self) -> int:
        """About the length of `toml`."""
        length = len(self._dumps(lambda *_: {}))
        for table, data in self.context.tabulated:
            if self._inline or not table.keys() & {"file", "from"}:
                length += data.csv_bytes + 10 * data.rows  # with indents and commas
        return length

    def toml_beside(self, folder: str) -> str:
        """As `toml`, with `data` in files of that folder."""

        def stored(table: dict[str, Any], data: Tabulation) -> dict[str, Any]:
            if data.rows <= _SHORT:
                return _in_place(table, data)
            return {"file": f"{folder}/{data.name}"} | _AS_WRITTEN | _treatment(table)

        return self._dumps(stored)

    @property
    def _inline(self) -> bool:
        return sum(data.rows for _, data in self.context.tabulated) <= _INLINE_ROWS

    def _dumps(self, stored: Callable[[dict[str, Any], Tabulation], dict[str, Any]]) -> str:
        """The TOML, with each table of data, wherever it stands, as `stored` gives it."""
        tabulated = {id(table): data for table, data in self.context.tabulated}

        def copy(value: Any) -> Any:
            if isinstance(rows := tabulated.get(id(value)), StoredState):
                return _continued(value, rows, stored({"file": rows.path}, rows))
            if rows is not None:
                return stored(value, rows)
            if isinstance(value, dict):
                return {key: copy(item) for key, item in value.items()}
            return [copy(item) for item in value] if isinstance(value, list) else value

        return tomli_w.dumps(copy(self.tables))

    @cached_property
    def digest(self) -> str:
        """Changes with any setting, and with the contents of any data file."""
        digest = hashlib.sha256(json.dumps(self.tables, sort_keys=True, default=str).encode())
        files = [each for each in self.context.tabulated if each[0].keys() & {"file", "from"}]
        for _, contents in sorted((str(table), rows.digest) for table, rows in files):
            digest.update(contents.encode())
        return digest.hexdigest()


def _continued(
    initial: dict[str, Any], state: StoredState, cells: dict[str, Any]
) -> dict[str, Any]:
    """The table [initial] with its `cells`, as the result that they came from may not last."""
    if cells.get("file") == state.path:  # They are too many to write out.
        return initial | {"from": state.path}
    queues = initial.get("queues", [list(queue) for queue in state.queues])
    return {"from": cells, "queues": queues} if queues else {"from": cells}


def _treatment(table: dict[str, Any]) -> dict[str, Any]:
    """The keys of a table of data that do not say where its numbers come from."""
    return {key: value for key, value in table.items() if key not in _READING}


def _in_place(table: dict[str, Any], data: Tabulation) -> dict[str, Any]:
    return _treatment(table) | {"x": data.x.tolist(), "values": data.values.tolist()}
