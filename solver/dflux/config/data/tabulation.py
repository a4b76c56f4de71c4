"""Two columns of data, held once however many cases use them, and the function that they give."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dflux.arrays import Array, blocks
from dflux.config.data.instant import Instant
from dflux.formula.tables import interpolant, pulses
from dflux.formula.tree import Node, step


class Interpolation(NamedTuple):
    """The keys `interpolate` and `lasts`; and whether `stamp` has a row close its interval."""

    method: str = "linear"
    closing: bool = False
    lasts: float | None = None


class RepeatedArgument(ValueError):
    """Two rows give one argument two values."""


@dataclass(eq=False)
class Tabulation:
    """padded: x, which is in order, and the values, each with its first entry twice.
    start: the time of the earliest row, if x comes from dates or clock times.
    description: what was taken from the file."""

    padded: tuple[Array, Array]
    source: str
    digest: str
    notes: Sequence[str] = ()
    start: Instant | None = None
    description: str = ""
    _trees: dict[Interpolation, Node] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_trees": {}}

    @classmethod
    def of(
        cls,
        x: Array,
        values: Array,
        source: str,
        lines: NDArray[Any] | None = None,
        may_repeat: bool = False,
    ) -> Tabulation:
        """From rows in any order. `lines` are theirs in the file, for a ValueError to name."""
        if not len(x):
            raise ValueError("it has no row of two numbers; give some")
        if not (np.isfinite(x).all() and np.isfinite(values).all()):
            raise ValueError("a number is too large; correct it")
        if not (x[1:] > x[:-1]).all():
            order = np.argsort(x, kind="stable")
            x, values = x[order], values[order]
            if not may_repeat:
                x, values = _without_repeats(x, values, None if lines is None else lines[order])
        padded = np.concatenate([x[:1], x]), np.concatenate([values[:1], values])
        digest = hashlib.sha256(padded[0].data)
        digest.update(padded[1].data)
        return cls(padded, source, digest.hexdigest())

    @property
    def x(self) -> Array:
        return self.padded[0][1:]

    @property
    def values(self) -> Array:
        return self.padded[1][1:]

    @property
    def rows(self) -> int:
        return len(self.x)

    def tree(self, method: str, closing: bool = False, lasts: float | None = None) -> Node:
        """The function of x, for the fields of an `Interpolation`."""
        how = Interpolation(method, closing, lasts)
        if how not in self._trees:
            if lasts:
                tree = pulses(self.x - lasts if closing else self.x, self.values, lasts)
            elif closing:
                tree = step(self.x[:-1], self.values)
            else:
                tree = interpolant(*self.padded, method)
            self._trees[how] = tree
        return self._trees[how]

    def covered(self, how: Interpolation) -> tuple[float, float]:
        """The first and the last x that the rows speak for."""
        first, last = self.x[0], self.x[-1]
        if how.closing:
            return first - (how.lasts or 1.001 * (self.x[:2][-1] - first)), last
        return first, last + (how.lasts or 0)

    @property
    def name(self) -> str:
        """A file name that is safe anywhere, and that changes with the contents."""
        stem = re.sub(r"[^A-Za-z0-9]+", "-", PurePath(self.source).stem)[:30].strip("-")
        return f"{stem or 'data'}-{self.digest[:12]}.csv"

    def _text(self, rows: slice) -> bytes:
        pairs = zip(self.x[rows].tolist(), self.values[rows].tolist())
        return "".join(f"{x!r},{value!r}\n" for x, value in pairs).encode()

    @property
    def csv_bytes(self) -> int:
        """About how much `write` writes."""
        stride = self.rows // 100 | 1  # odd, so as not to fall in step with a pattern in the rows
        return len(self._text(slice(None, None, stride))) * stride

    def write(self, file: IO[bytes]) -> None:
        """As a CSV file that reads back to the same bits."""
        file.write(b"x,value\n")
        for part in blocks(self.rows):
            file.write(self._text(part))


def _without_repeats(x: Array, values: Array, lines: NDArray[Any] | None) -> tuple[Array, Array]:
    repeated = x[1:] == x[:-1]
    clashes = repeated & (values[1:] != values[:-1])
    if clashes.any():
        row = int(clashes.argmax())
        place = "" if lines is None else f", on line {lines[row]} and line {lines[row + 1]}"
        raise RepeatedArgument(
            f"{x[row]:.10g} is repeated with two values{place}; "
            "keep one, or for a jump move one a little"
        )
    kept = np.append(True, ~repeated)
    return x[kept], values[kept]
