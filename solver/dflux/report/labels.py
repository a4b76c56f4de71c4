"""What the axes are called."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from dflux.errors import one_line

_AXES = ("x", "t", "u", "flux")
# A short unit in brackets at the end of a label. "(-)" says that there is none.
_UNIT = re.compile(r"[(\[]([^-()\[][^()\[]{0,9})[)\]]$")


def plain(text: str) -> str:
    """Users' text as Matplotlib must be given it: a dollar would start a formula, and a leading
    underscore would hide an entry of a legend."""
    text = one_line(text).encode(errors="replace").decode().replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


@dataclass(frozen=True)
class Labels:
    """Axis labels, ready for Matplotlib."""

    x: str = "$x$"
    t: str = "$t$"
    u: str = "$u$"
    flux: str = "flux"
    quantities: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Labels:
        """From a config's [labels]."""
        labels = {key: plain(str(text)) for key, text in given.items() if text}
        return cls(**{key: labels[key] for key in _AXES if key in labels}, quantities=labels)

    def of_quantity(self, name: str) -> str:
        return self.quantities.get(name) or plain(name)

    def at(self, axis: str, value: float) -> str:
        """Such as "t = 0.5 h", if the label of t ends in a unit in brackets."""
        text = f"${axis}$ = {value + 0:.6g}"  # Adding 0 turns -0.0 into 0.0.
        unit = _UNIT.search(getattr(self, axis))
        return f"{text} {unit[1]}" if unit else text
