"""A table for people, whose cells are text, and the rounding of its numbers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

MISSING, VIOLATED = "-", "VIOLATED"
GAP = 3  # characters between two columns
MOST_ROWS = 40  # that a screen shows


class Sheet(NamedTuple):
    """words: the columns that hold text, which may wrap. The rest hold numbers.
    keys: how many of the first columns tell the rows apart.
    attached: the columns that mean nothing without the one before.
    remarks: sentences that belong beside the table.
    """

    caption: str
    headings: list[str]
    rows: list[list[str]]
    words: tuple[int, ...] = ()
    keys: int = 1
    attached: tuple[int, ...] = ()
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, caption: str, columns: Mapping[str, Sequence[str]]) -> Sheet:
        """From the cells under each heading."""
        return cls(caption, list(columns), [list(row) for row in zip(*columns.values())])

    def least_width(self, column: int) -> int:
        cells = [*self.headings[column].split("\n"), *(row[column] for row in self.rows)]
        if column in self.words:
            cells = [word for cell in cells for word in cell.split()]
        return max(map(len, cells), default=0)

    def width(self, columns: Sequence[int] | None = None) -> int:
        """The fewest characters that some of the columns take side by side, by default all."""
        chosen = range(len(self.headings)) if columns is None else columns
        return sum(self.least_width(column) + GAP for column in chosen) - GAP

    def panels(self, width: int) -> list[Sheet]:
        """The table in as few parts as keep within `width` characters. Each repeats the keys."""
        keys = list(range(self.keys))
        groups: list[list[int]] = []
        for column in range(self.keys, len(self.headings)):
            if column in self.attached:
                groups[-1].append(column)
            else:
                groups.append([column])
        parts: list[list[int]] = [[]]
        for group in groups:
            if parts[-1] and self.width([*keys, *parts[-1], *group]) > width:
                parts.append([])
            parts[-1] += group
        panels = [self._with_columns([*keys, *part]) for part in parts]
        panels[0] = panels[0]._replace(caption=self.caption)
        panels[-1] = panels[-1]._replace(remarks=self.remarks)
        return panels

    def shortened(self) -> Sheet:
        """A long table's first and last rows."""
        if len(self.rows) <= MOST_ROWS:
            return self
        ends, gap = MOST_ROWS // 3, ["..."] * len(self.headings)
        return self._replace(rows=[*self.rows[:ends], gap, *self.rows[-ends:]])

    def _with_columns(self, columns: Sequence[int]) -> Sheet:
        return Sheet(
            caption="",
            headings=[self.headings[column] for column in columns],
            rows=[[row[column] for column in columns] for row in self.rows],
            words=tuple(place for place, column in enumerate(columns) if column in self.words),
            keys=self.keys,
        )


def number(value: float | None, style: str) -> str:
    return MISSING if value is None else format(value, style)
