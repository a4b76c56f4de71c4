"""What the axes are called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from dflux.errors import one_line


def plain(text: str) -> str:
    """Users' text as Matplotlib must be given it: a dollar would start a formula, and a leading
    underscore would hide an entry of a legend."""
    text = one_line(text).encode(errors="replace").decode().replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text


class Labels(NamedTuple):
    """Axis labels, ready for Matplotlib."""

    x: str = "$x$"
    t: str = "$t$"
    u: str = "$u$"
    flux: str = "flux"

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Labels:
        """From a config's [labels]."""
        return cls(**{key: plain(str(given[key])) for key in cls._fields if given.get(key)})

    def at(self, axis: str, value: float) -> str:
        """Such as "t = 0.5 h", if the label of t ends in a unit in brackets."""
        _, bracket, unit = getattr(self, axis).replace("[", "(").rpartition("(")
        known = bracket and unit.endswith((")", "]")) and unit[0] != "-" and len(unit) < 12
        return f"${axis}$ = {value + 0:.6g}" + (f" {unit[:-1]}" if known else "")
