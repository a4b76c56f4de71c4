"""A point in time, as much of it as a file gives."""

from datetime import datetime, timedelta, timezone
from typing import NamedTuple

UNITS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
HOUR, DAY = UNITS["h"], UNITS["d"]
EPOCH = datetime(1970, 1, 1)


class Instant(NamedTuple):
    """clock: what the local clock shows, in seconds from 1970, or from midnight if not `dated`.
    offset: the seconds by which that clock is ahead of UTC, if that is known."""

    clock: float
    offset: float | None
    dated: bool

    def since(self, other: Instant) -> float:
        """In seconds. If one of the two lacks a zone or a date, it takes the other's."""
        seconds = self.clock - other.clock
        if self.offset is not None and other.offset is not None:
            seconds -= self.offset - other.offset
        if self.dated and other.dated:
            return seconds
        # A time of day that is earlier by more than 12 hours belongs to the next day.
        seconds += DAY * (other.clock // DAY - self.clock // DAY)
        return seconds + DAY if seconds < -DAY / 2 else seconds

    def __str__(self) -> str:
        moment = EPOCH + timedelta(seconds=self.clock)
        if self.offset is not None:
            moment = moment.replace(tzinfo=timezone(timedelta(seconds=self.offset)))
        text = moment.isoformat(" ", "seconds" if self.clock % 60 else "minutes")
        return text if self.dated else text.partition(" ")[2]
