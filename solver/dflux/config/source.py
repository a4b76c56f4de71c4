"""A config as the user gave it: a file or a dict, with overrides, cut into its cases."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dflux import limits
from dflux.config.case import Case
from dflux.config.fields import Context
from dflux.config.keys import Key, join_key, normalised, rivals, set_key, split_key
from dflux.config.names import mentions, read_parameters
from dflux.config.sweep import expand, folder_name
from dflux.config.text import read_text
from dflux.config.toml import key_lines, parse_toml
from dflux.errors import ConfigError, Faults, Issue, fault, nearest


class Source:
    """Reads a config, and knows where each of its keys was written."""

    def __init__(
        self, config: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]
    ) -> None:
        self.path = None if isinstance(config, Mapping) else Path(config)
        self.name = _name(self.path)
        self._text = ""
        self._overridden = {split_key(key): value for key, value in overrides.items()}
        with self.located():
            self.tables = normalised(config if self.path is None else self._parse(self.path))
            declared = self.tables.get("parameters")
            self._declared = list(declared) if isinstance(declared, dict) else []
            for key, value in self._overridden.items():
                if key[0] == "sweep" and len(key) > 1 and key[1] != "cases":
                    key = ("sweep", join_key(key[1:]))
                set_key(self.tables, key, value)

    def _parse(self, path: Path) -> dict[str, Any]:
        try:
            self._text = read_text(path, limits.CONFIG_BYTES)
        except ValueError as error:
            raise fault("", str(error)) from None
        return parse_toml(self._text, str(path))

    def cases(self) -> list[Case]:
        base = {title: table for title, table in self.tables.items() if title != "sweep"}
        fixed = set(self._overridden).union(*map(rivals, self._overridden))
        folder = self.path.parent if self.path else Path()
        files: dict[str, Any] = {}
        cases = []
        with self.located():
            sweep = expand(self.tables.get("sweep", {}), fixed)
            self._check_parameters([*self._overridden, *{key for case in sweep for key in case}])
            for index, changes in enumerate(sweep):
                tables = normalised(base)
                for key, value in changes.items():
                    set_key(tables, key, value)
                changed = {*self._overridden, *changes}
                if ("time", "end") in changed and ("time", "snapshots") not in changed:
                    _drop_late_snapshots(tables)
                label = folder_name(index, len(sweep), changes) if any(sweep) else ""
                varied = {join_key(key): value for key, value in changes.items()}
                cases.append(Case(self.name, tables, folder, label, varied, files))
        return cases

    def _check_parameters(self, changed: list[Key]) -> None:
        """Setting a misspelt parameter would define a new one, and silently change nothing."""
        for key in changed:
            new = key[0] == "parameters" and len(key) == 2 and key[1] not in self._declared
            if new and key[1] not in set(mentions(self.tables)):
                match = nearest(str(key[1]), self._declared)
                cure = f'did you mean "{match}"?' if match else "use it in a formula"
                raise fault(join_key(key), f"the config has no such parameter; {cure}")

    @contextmanager
    def located(self, case: Case | None = None) -> Iterator[None]:
        """Adds the file and line to the faults found inside."""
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
            line = lines.get(("sweep", *key), lines.get(("sweep",), lines.get(("sweep", "cases"))))
            return replace(issue, where=f"{where}{f':{line}' if line else ''} (case {case.label})")
        if any(_related(key, overridden) for overridden in self._overridden):
            return replace(issue, where=f"{where} (--set)")
        known = [lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in lines]
        return replace(issue, where=f"{where}:{known[0]}" if known else where)


def _drop_late_snapshots(tables: dict[str, Any]) -> None:
    """Shortening a run by `--set time.end` leaves out the snapshots that it no longer reaches."""
    context = Context(Path())
    with suppress(LookupError, TypeError, ValueError):  # faults are reported in their turn
        read_parameters(tables.get("parameters", {}), context, Faults())
        time = tables["time"]
        if isinstance(time["snapshots"], list):
            end = context.number(time["end"])
            time["snapshots"] = [t for t in time["snapshots"] if context.number(t) <= end]


def _related(key: Key, other: Key) -> bool:
    return key[: len(other)] == other or (len(key) > 1 and other[: len(key)] == key)


def _name(path: Path | None) -> str:
    if path is None:
        return "config"
    name = path.stem if path.suffix.lower() == ".toml" else path.name
    return name if name.strip(". ") else "config"
