"""A column of dates or clock times."""

import re
from datetime import UTC, datetime

import numpy as np

from dflux.arrays import Array

UNITS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
DAY = UNITS["d"]

DATE = re.compile(r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}")
CLOCK = re.compile(
    r"([0-9]{1,4}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?(?: ?([AaPp])\.?[Mm]\.?)?"
)
_LOCAL_DATE = re.compile(
    r"(?:[0-9]{1,2}([-/.])[0-9]{1,2}\1|[0-9]{1,2}[-. ]+[^\W\d]{3,9}[-., ]+"
    r"|[^\W\d]{3,9}\.? [0-9]{1,2},? )[0-9]{2,4}"
)
_STAMP = re.compile(
    rf"({DATE.pattern})(?:(?:T| +){CLOCK.pattern})? ?(Z|UTC|GMT|[-+][0-9]{{2}}(?::?[0-9]{{2}})?)?"
)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:.*)?")
_EPOCH = datetime(2000, 1, 1)


def is_time(cell: str) -> bool:
    return bool(DATE.match(cell) or CLOCK.fullmatch(cell) or _LOCAL_DATE.match(cell))


def _clock(hours: str, minutes: str, seconds: str | None, half: str | None) -> float:
    hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))


class Times:
    """Reads the cells of a column that starts with `first`. All must be of its kind."""

    def __init__(self, first: str) -> None:
        self.dated = not CLOCK.fullmatch(first)
        stamp = _STAMP.fullmatch(first)
        self.epoch = _EPOCH.replace(tzinfo=UTC if stamp and stamp[6] else None)
        # From a near origin, fractions of a second keep their digits.
        self.origin = self._moment(first)[0] if stamp else self.epoch

    def seconds(self, cell: str) -> float:
        """A ValueError says what to type."""
        if not self.dated:
            if not (clock := CLOCK.fullmatch(cell)):
                raise ValueError("type a clock time, such as 06:30 or 06:30:15")
            return _clock(*clock.groups())
        moment, later = self._moment(cell)
        if (moment.tzinfo is None) != (self.epoch.tzinfo is None):
            raise ValueError("give a time zone in every row, or in none")
        return (moment - self.origin).total_seconds() + later

    @staticmethod
    def _moment(cell: str) -> tuple[datetime, float]:
        """A moment, and the seconds after it."""
        try:
            if _ISO.fullmatch(cell):
                return datetime.fromisoformat(cell), 0.0
        except ValueError:
            pass  # such as 24:00, which the slower way reads
        if _LOCAL_DATE.match(cell):
            raise ValueError(
                "a date that does not start with its year can be ambiguous; "
                "type ISO dates, such as 2024-01-31 06:30"
            )
        try:
            if stamp := _STAMP.fullmatch(cell):
                day = "-".join(part.zfill(2) for part in re.split("[-/.]", stamp[1]))
                zone = re.sub("UTC|GMT", "Z", stamp[6] or "")
                later = _clock(stamp[2], stamp[3], stamp[4], stamp[5]) if stamp[2] else 0.0
                return datetime.fromisoformat(f"{day}T00:00{zone}"), later
        except ValueError:
            pass
        raise ValueError("type an ISO date, such as 2024-01-31 or 2024-01-31 06:30")

    def elapsed(self, seconds: Array, lines: Array, notes: list[str]) -> Array:
        """The seconds since the earliest row."""
        if not self.dated:
            steps = np.diff(seconds, prepend=seconds[0])
            midnights = (steps < -DAY / 2) & (steps >= -DAY)
            for line in lines[(steps < 0) & ~midnights][:1]:
                raise ValueError(
                    f"the clock goes back on line {line:.0f}; put the rows in order, or give dates"
                )
            for line in lines[midnights][:1]:
                notes.append(f"the clock is taken to pass midnight on line {line:.0f}")
            seconds = seconds + DAY * np.cumsum(midnights)
        steps = np.abs(np.diff(seconds))
        if len(steps) > 3 and np.mean(steps == (usual := np.median(steps))) > 0.7:
            gaps = lines[1:][steps > 1.5 * usual]
            if gaps.size:
                notes.append(
                    f"rows seem to be missing in {gaps.size:,} place(s), first before line "
                    f"{gaps[0]:.0f}; each gap is bridged as `interpolate` says"
                )
        return seconds - float(seconds.min())
