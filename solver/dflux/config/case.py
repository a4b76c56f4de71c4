"""One case of a config: its tables as written, and the settings that they come to."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from dflux.config.fields import Context, interval
from dflux.config.keys import normalised, split_key
from dflux.config.messages import UNKNOWN, translated
from dflux.config.model import Settings
from dflux.config.names import read_coefficients, read_parameters
from dflux.errors import ConfigError, Faults, Issue

_INLINE_ROWS = 100_000  # longer data would take the stored config past the size limit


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
    files: dict[str, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Case, (self.name, self.tables, self.folder, self.label, self.varied, self.files)

    def __hash__(self) -> int:
        return hash((self.name, self.label))

    def __eq__(self, other: object) -> bool:
        """Cases are equal if they have one name, and the same settings and data."""
        return isinstance(other, Case) and self._identity == other._identity

    @property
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
        read_parameters(self.tables.get("parameters", {}), context, faults)
        _look_ahead(self.tables, context)
        read_coefficients(self.tables.get("coefficients", {}), context, faults)
        with faults.gather(), translated():
            settings = Settings.model_validate(self.tables, context=context)
        if faults.issues:
            raise ConfigError(*map(self._as_written, faults.issues))
        return settings, context

    def _as_written(self, issue: Issue) -> Issue:
        if isinstance(self.tables.get("connection"), list):
            return issue
        return Issue(issue.key.replace("connection[0]", "connection"), issue.text)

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
            if not issue.text.startswith(UNKNOWN):
                return None
            *path, word = split_key(issue.key)
            try:
                parent = tables
                for part in path:
                    parent = parent[part]
                del parent[word]
            except (LookupError, TypeError):
                return None
        return Case(self.name, tables, self.folder, self.label, self.varied, self.files)

    @cached_property
    def toml(self) -> str:
        """The case as TOML that reruns from any folder: measured data are written into it."""
        tables = normalised(self.tables)
        rows = sum(len(self.files[file][0]) for file in self.context.used_files)
        for title in ("coefficients", "initial", "exact"):
            for profile in tables.get(title, {}).values():
                if isinstance(profile, dict) and "file" in profile:
                    file = profile.pop("file")
                    x, values = self.files[file]
                    if rows <= _INLINE_ROWS:
                        profile.update(x=x.tolist(), values=values.tolist())
                    else:
                        profile["file"] = str((self.folder / file).resolve())
        return tomli_w.dumps(tables)

    @cached_property
    def digest(self) -> str:
        """Changes with any setting, and with the contents of any data file."""
        digest = hashlib.sha256(json.dumps(self.tables, sort_keys=True, default=str).encode())
        for file in sorted(self.context.used_files):
            digest.update(self.files[file].tobytes())
        return digest.hexdigest()


def _look_ahead(tables: dict[str, Any], context: Context) -> None:
    """Note what profiles need from other tables. Faults there are reported in their turn."""
    mistakes = (LookupError, TypeError, ValueError, AttributeError)
    with suppress(*mistakes):
        context.domain = interval(tables["grid"]["domain"], context)
    with suppress(*mistakes):
        flux = tables["flux"]
        context.panov = "beta" in flux
        (position,) = flux.get("interfaces", [flux.get("interface", 0)])
        context.jump_at = context.number(position)
