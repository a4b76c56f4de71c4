"""Parsing a config's TOML, with a cure for what people type, and finding a key's line."""

import re
from collections import Counter
from typing import Any

import tomli

from dflux import limits
from dflux.config.keys import Key, split_key
from dflux.config.text import LOOKALIKES
from dflux.errors import ConfigError, Issue

_STRING = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_HEADER = re.compile(r"\s*(\[\[?)\s*([^\[\],=]+?)\s*\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(r"""\s*([^\s=#\[{][^=#]*?)\s*=""")
_BARE_VALUE = re.compile(r"(?<=[=\[,])\s*((?:[^\s,=\[\]{}#\"'][^,=\[\]{}#\"']*?))\s*(?=[,\]}]|$)")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of a config. Look-alike spaces and minus signs outside strings are mended."""
    error = None
    for attempt in (text, _outside_strings(text)):
        try:
            return tomli.loads(attempt)
        except tomli.TOMLDecodeError as failure:
            error = failure
        except RecursionError, ValueError:
            raise ConfigError(
                Issue(
                    "",
                    f"a value nests more than {limits.CONFIG_NESTING} deep, or a number has "
                    "thousands of digits; simplify it",
                    source,
                )
            ) from None
    assert error is not None
    lines = error.doc.split("\n")
    number = min(error.lineno, len(error.doc.rstrip().split("\n")))
    line = lines[number - 1].strip()[:200]
    key = next((key for key, at in key_lines(error.doc).items() if at == number), ())
    text = f"this line is not TOML ({error.msg.lower()}):\n    {line}\n  {_cure(line, error.msg)}"
    raise ConfigError(Issue(".".join(map(str, key)), text, f"{source}:{number}"))


def _outside_strings(text: str) -> str:
    if text.isascii():
        return text
    parts = re.split(_STRING, text)
    parts[::2] = [part.translate(LOOKALIKES) for part in parts[::2]]
    return "".join(parts)


def _is_toml(line: str) -> bool:
    try:
        tomli.loads(line)
    except ValueError, RecursionError:
        return False
    return True


def _quote_bare(match: re.Match[str]) -> str:
    return match[0] if _is_toml(f"v={match[1]}") else match[0].replace(match[1], f'"{match[1]}"')


def _cure(line: str, reason: str) -> str:
    """The first of the usual corrections that makes the line TOML."""
    if _is_toml(line):
        if "overwrite" in reason or "twice" in reason:
            return "give each key and each [table] once"
        return "close the bracket or quote that an earlier line leaves open"
    line = re.sub("[‘’‚]", "'", re.sub("[“”„«»]", '"', line))
    code = line.split("#")[0].strip()
    key, equals, value = (part.strip() for part in code.partition("="))
    # TOML wants a digit on both sides of a decimal point.
    points = re.sub(r"(?<=\d)\.(?!\d)", ".0", re.sub(r"(?<![\w.])\.(?=\d)", "0.", code))
    mended = [line]
    if "(" in key:  # as in kr(s) = ...
        mended.append(f'"{key}" = {value}')
    mended += [
        points,
        re.sub(r"(?<=\d),(?=\d)", ".", points),  # decimal commas
        line.replace("\\", "/") if "file" in line else line.replace('"', "'"),  # backslashes
        re.sub(r"\s*:\s*", " = ", code, count=1),
        code.replace(";", ",").rstrip(","),
        *(code + closing for closing in '"]}'),
    ]
    if value.startswith(("[", "{")):  # formulas with no quotes
        mended.append(_BARE_VALUE.sub(_quote_bare, points))
    if equals and value:
        mended.append(f'{key} = "{value}"')
    for guess in mended:
        if _is_toml(guess):
            return f"type: {guess}"
    return 'type key = value, with formulas and words in straight quotes ("1/40") and 0.5 for .5'


def key_lines(text: str) -> dict[Key, int]:
    """The line on which each table and key is first written."""
    found: dict[Key, int] = {}
    table: Key = ()
    repeats: Counter[Key] = Counter()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line[:200]):
            table = split_key(header[2])
            found.setdefault(table, number)
            if header[1] == "[[":
                repeats[table] += 1
                table = (*table, repeats[table] - 1)
                found[table] = number
        elif assignment := _ASSIGNMENT.match(line[:200]):
            key = split_key(".".join([*map(str, table), assignment[1]]))
            for length in range(1, len(key) + 1):
                found.setdefault(key[:length], number)
    return found
