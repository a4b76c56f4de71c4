"""The two errors that dflux raises, and the wording that their messages share."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Issue:
    """One fault in a config: the dotted key, what is wrong, and the cure."""

    key: str
    text: str
    where: str = ""

    def __str__(self) -> str:
        return ": ".join(part for part in (self.where, self.key, self.text) if part)


class ConfigError(ValueError):
    """A config cannot be run. `messages` holds one line for each fault."""

    def __init__(self, *issues: Issue) -> None:
        self.issues = tuple(dict.fromkeys(issues))
        super().__init__(*self.issues)

    @property
    def messages(self) -> list[str]:
        return [str(issue) for issue in self.issues]

    def __str__(self) -> str:
        return "\n".join(self.messages)


class RunError(RuntimeError):
    """A valid config failed while it ran, or its results could not be written or read."""


def fault(key: str, text: str) -> ConfigError:
    return ConfigError(Issue(key, text))


class Faults:
    """Gathers the faults of independent checks, so that all are reported at once."""

    def __init__(self) -> None:
        self.issues: list[Issue] = []

    def add(self, key: str, text: str) -> None:
        self.issues.append(Issue(key, text))

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except ConfigError as error:
            self.issues.extend(error.issues)

    def raise_any(self) -> None:
        if self.issues:
            raise ConfigError(*self.issues) from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` most likely misspells."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word[:80].casefold(), by_folded, n=1, cutoff=0.6)
    return by_folded[close[0]] if close else None


def quoted(value: object, limit: int = 60) -> str:
    """A user's value as a message shows it: short, and on one line."""
    text = " ".join(str(value).split())
    text = text if len(text) <= limit else text[: limit - 3] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def one_line(text: str) -> str:
    """Without line breaks, or the control characters that a terminal would obey."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
