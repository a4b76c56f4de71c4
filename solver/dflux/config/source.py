"""A config as the user gave it: a file or a dict, with overrides, cut into its cases."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from dflux import limits
from dflux.config.case import Case
from dflux.config.ensemble import Ensemble, read_ensemble
from dflux.config.fields import Context
from dflux.config.keys import (
    Key,
    join_key,
    mentions,
    nested,
    normalised,
    rivals,
    set_key,
    signature,
    split_key,
)
from dflux.config.names import read_names
from dflux.config.sweep import Changes, expand, folder_name, making_way
from dflux.config.text import read_text
from dflux.config.toml import key_lines, parse_toml
from dflux.errors import ConfigError, Faults, Issue, fault, nearest

_MANY = ("sweep", "ensemble", "fit")  # the tables that make many cases of one config


class ConfigSource:
    """Reads a config, and knows where each of its keys was written. Without `study`, and in an
    ensemble, each case keeps its own grid alone."""

    def __init__(
        self,
        config: str | os.PathLike[str] | Mapping[str, Any],
        overrides: Mapping[str, Any],
        study: bool = True,
    ) -> None:
        if not isinstance(overrides, Mapping):
            raise TypeError('overrides must be a dict, such as {"grid.cells": 800}')
        self.path = None if isinstance(config, Mapping) else Path(config)
        self.name = _name(self.path)
        self.notes: list[str] = []
        self._text, self._study = "", study
        self._folder = self.path.parent if self.path else Path()
        self._files: dict[Any, Any] = {}
        self._overridden = {split_key(key): value for key, value in overrides.items()}
        with self.located():
            self.tables = normalised(config if self.path is None else self._parse(self.path))
            self._declared = {
                title: _names_in(self.tables.get(title)) for title in ("parameters", "functions")
            }
            for key, value in self._overridden.items():
                if key[0] in _MANY and len(key) > 1 and key[1] != "cases":
                    if isinstance(table := self.tables.get(key[0]), dict):
                        self.tables[key[0]] = making_way(table, key[1:])
                    key = (key[0], join_key(key[1:]))
                set_key(self.tables, key, value)
            self._fixed = set(self._overridden).union(*map(rivals, self._overridden))
            self.ensemble = self._read_ensemble()

    def _context(self, tables: dict[str, Any]) -> Context:
        """The user's names, for numbers that are read before any case is. Their faults are
        reported in their turn."""
        context = Context(self._folder, files=self._files)
        read_names(tables, context, Faults())
        return context

    def _read_ensemble(self) -> Ensemble | None:
        if "ensemble" not in self.tables:
            return None
        ensemble = read_ensemble(self.tables["ensemble"], self._fixed, self._context(self.tables))
        if ensemble and self._study and self.tables.get("study"):
            self.notes.append("An ensemble solves the config's own grid; [study] is not run.")
        if ensemble and ensemble.samples & (ensemble.samples - 1):
            self.notes.append("Sobol points do best when ensemble.samples is a power of 2.")
        return ensemble

    def _parse(self, path: Path) -> dict[str, Any]:
        try:
            self._text = read_text(path, limits.CONFIG_BYTES)
        except ValueError as error:
            raise fault("", str(error)) from None
        return parse_toml(self._text, str(path))

    def cases(self) -> list[Case]:
        """Those of the sweep, or the samples of the ensemble."""
        with self.located():
            table = self.tables.get("sweep", {})
            sweep = expand(table, self._fixed, self._context(self.tables if table else {}))
            if self.ensemble and any(sweep):
                raise fault(
                    "ensemble",
                    "it cannot go with [sweep]; remove one, or fix the swept keys by --set",
                )
            drawn = self.ensemble.distributions if self.ensemble else {}
            swept = {key for changes in sweep for key in changes}
            self._check_parameters([*self._overridden, *swept, *drawn])
            if self.ensemble:
                samples = enumerate(self.ensemble.draw())
                return [self._case(f"sample {index}", changes) for index, changes in samples]
            return [
                self._case(folder_name(index, len(sweep), changes) if swept else "", changes)
                for index, changes in enumerate(sweep)
            ]

    def changed(self, changes: Changes) -> ConfigSource:
        """The same config, with other values for some keys."""
        source = copy(self)
        source.tables = normalised(self.tables)
        for key, value in changes.items():
            set_key(source.tables, key, value)
        return source

    def own_case(self, changes: Changes) -> Case:
        """With other values for some keys, and on its own grid alone."""
        return self._case("", changes, study=False)

    def _case(self, label: str, changes: Changes, study: bool = True) -> Case:
        # Cases share the tables that they leave alone, which may hold long data.
        changing = {"time", "grid", "study", *(key[0] for key in changes)}
        tables = {
            title: normalised(table, (title,)) if title in changing else table
            for title, table in self.tables.items()
            if title not in _MANY
        }
        for key, value in changes.items():
            set_key(tables, key, value)
        changed = {*self._overridden, *changes}
        if ("time", "end") in changed and ("time", "snapshots") not in changed:
            _drop_late_snapshots(tables, self._context(tables))
        if self.ensemble or not (study and self._study):
            _drop_levels(tables)
        if self.ensemble:
            set_key(tables, ("study", "reference"), "none")
        varied = {join_key(key): value for key, value in changes.items()}
        return Case(self.name, tables, self._folder, label, varied, self._files)

    def _check_parameters(self, changed: list[Key]) -> None:
        """Setting a misspelt parameter would define a new one, and silently change nothing."""
        for key in changed:
            if key[0] not in self._declared or len(key) < 2:
                continue
            word, declared = signature(str(key[1]))[0], self._declared[str(key[0])]
            if word not in declared and word not in set(mentions(self.tables)):
                match = nearest(word, declared)
                cure = f'did you mean "{match}"?' if match else "use it in a formula"
                what = str(key[0]).removesuffix("s")
                raise fault(join_key(key), f"the config has no such {what}; {cure}")

    @contextmanager
    def located(self, case: Case | None = None) -> Iterator[None]:
        """Adds the file and line to the faults found inside, and the `case` that is to blame."""
        try:
            yield
        except ConfigError as error:
            lines = key_lines(self._text)
            raise ConfigError(
                *(
                    issue if issue.where else self._locate(issue, lines, case)
                    for issue in error.issues
                )
            ) from None

    def _locate(self, issue: Issue, lines: dict[Key, int], case: Case | None) -> Issue:
        where, key = str(self.path or "config"), split_key(issue.key)
        if case and any(_related(key, split_key(varied)) for varied in case.varied):
            title = "ensemble" if self.ensemble else "sweep"
            line = lines.get((title, *key), lines.get((title,), lines.get((title, "cases"))))
            where += f":{line}" if line else ""
        elif any(_related(key, overridden) for overridden in self._overridden):
            where += " (--set)"
        else:
            known = [lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in lines]
            where += f":{known[0]}" if known else ""
        return replace(issue, where=f"{where} ({self.called(case)})" if case else where)

    def called(self, case: Case) -> str:
        """A case as messages name it. A sample has no folder, and goes by its values."""
        if not self.ensemble:
            return f"case {case.label}"
        values = ", ".join(f"{key} = {value!r}" for key, value in case.varied.items())
        return f"{case.label}, {values}"


def _names_in(table: Any) -> list[str]:
    return [signature(key)[0] for key in table] if isinstance(table, dict) else []


def _drop_late_snapshots(tables: dict[str, Any], context: Context) -> None:
    """Shortening a run by `--set time.end` leaves out the snapshots that it no longer reaches."""
    with suppress(LookupError, TypeError, ValueError):  # faults are reported in their turn
        time = tables["time"]
        if isinstance(time["snapshots"], list):
            end = context.number(time["end"])
            time["snapshots"] = [t for t in time["snapshots"] if context.number(t) <= end]


def _drop_levels(tables: dict[str, Any]) -> None:
    """Leaves the config's own grid, or if it has none the first that its study lists."""
    grid, study = tables.get("grid"), tables.get("study")
    if isinstance(grid, dict) and isinstance(study, dict):
        study.pop("levels", None)
        for key in ("cells", "dx"):
            listed = study.pop(key, None)
            if isinstance(listed, list) and listed and not grid.keys() & {"cells", "dx"}:
                grid[key] = listed[0]


def _related(key: Key, other: Key) -> bool:
    """Whether setting `other` may be to blame for a fault of `key`. A fault of a whole table is
    not blamed on one of its keys."""
    return nested(key, other) and (len(key) > 1 or len(other) <= len(key))


def _name(path: Path | None) -> str:
    if path is None:
        return "config"
    name = path.stem if path.suffix.lower() == ".toml" else path.name
    return name if name.strip(". ") else "config"
