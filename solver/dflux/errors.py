"""The two errors that dflux raises, and the wording that their messages share."""

import math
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
    """The known word that `word` misspells, if one is close enough to be what was meant.

    Case and separators may differ. Beyond that, a word may have one slip from 4 letters on, and
    one more for every 4 further letters; or be the start of the known word, or go on beyond it.
    Shorter words are all alike: dx is no slip for x.
    """

    def bare(text: str) -> str:
        return re.sub(r"[\s_-]", "", text[:80].casefold())

    typed, ranked = bare(word), []
    for candidate in known:
        meant = bare(candidate)
        shorter, longer = sorted((typed, meant), key=len)
        slips: float = _slips(typed, meant) if len(longer) - len(shorter) < 4 else math.inf
        allowed = len(longer) // 4 if len(shorter) > 2 else 0
        if len(longer) == 3 and sorted(typed) == sorted(meant):
            allowed = 1
        if slips > allowed:
            is_start = len(shorter) >= 3 and 2 * len(shorter) >= len(longer)
            slips = len(longer) if is_start and longer.startswith(shorter) else math.inf
        if slips < math.inf:
            ranked.append((slips, len(set(typed) ^ set(meant)), candidate))
    return min(ranked)[-1] if ranked else None


def _slips(a: str, b: str) -> int:
    """How many letters must be added, dropped, changed or swapped to turn a into b."""
    rows = [list(range(len(b) + 1))]
    for i in range(1, len(a) + 1):
        row = [i]
        for j in range(1, len(b) + 1):
            ways = [rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (a[i - 1] != b[j - 1])]
            if i > 1 and j > 1 and (a[i - 2], a[i - 1]) == (b[j - 1], b[j - 2]):
                ways.append(rows[-2][j - 2] + 1)
            row.append(min(ways))
        rows.append(row)
    return rows[-1][-1]


def quoted(value: object, limit: int = 60) -> str:
    """A user's value as a message shows it: short, and on one line."""
    text = " ".join(str(value).split())
    text = text if len(text) <= limit else text[: limit - 3] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def one_line(text: str) -> str:
    """Without line breaks, or the control characters that a terminal would obey."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
