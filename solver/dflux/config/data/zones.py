"""Time zones: how far a local clock is ahead of UTC."""

import re
from datetime import timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from dflux.arrays import Array
from dflux.config.data.instant import DAY, EPOCH, HOUR
from dflux.errors import quoted

# In hours. IST is left out, as India, Ireland and Israel all use it.
_ABBREVIATIONS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0.0),
    **{"BST": 1, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9},
    **{"AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11},
    **{"NZST": 12, "NZDT": 13},
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?[0-9])(?::?([0-5][0-9]))?")
_PLAINLY_AN_OFFSET = re.compile(r"(?:UTC|GMT).*|[-+][0-9]{2}:[0-9]{2}|[-+]0[0-9][03]0")


def fixed_offset(zone: str) -> float | None:
    """In seconds, for a zone such as "EST" or "+01:00". None for any other."""
    if zone in _ABBREVIATIONS:
        return _ABBREVIATIONS[zone] * HOUR
    if match := _OFFSET.fullmatch(zone):
        seconds = HOUR * int(match[2]) + 60 * int(match[3] or 0)
        return -seconds if match[1] == "-" else seconds
    return None


@lru_cache(maxsize=64)
def named_zone(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except ZoneInfoNotFoundError, ValueError, OSError:
        return None


def is_zone(cell: str) -> bool:
    """Whether a cell names a zone, and could hardly be anything else."""
    if fixed_offset(cell) is not None:
        return (cell in _ABBREVIATIONS and cell != "Z") or bool(_PLAINLY_AN_OFFSET.fullmatch(cell))
    return "/" in cell and cell[0].isupper() and named_zone(cell) is not None


def checked_zone(name: str) -> str:
    """The value of the key `zone`."""
    if named_zone(name) is None and fixed_offset(name) is None:
        raise ValueError(
            f'{quoted(name)} is no time zone; give one such as "Europe/Berlin", "UTC" or "+01:00"'
        )
    return name


def local_offsets(clock: Array, name: str) -> Array:
    """The offset of each local time, in the order of the file. It is NaN for a time that the
    clocks skip in spring. The hour that they repeat is summer time until the rows go back."""
    zone = named_zone(name)
    if zone is None:
        return np.full(len(clock), fixed_offset(name), float)

    def offset(seconds: float, fold: int = 0) -> float:
        local = (EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold)
        return (local.utcoffset() or timedelta()).total_seconds()

    days, day_of_row = np.unique(clock // DAY * DAY, return_inverse=True)
    before = np.array([offset(day - HOUR) for day in days])
    after = np.array([offset(day + DAY + HOUR) for day in days])
    offsets: Array = before[day_of_row]
    near_a_change = np.flatnonzero((before != after)[day_of_row])
    if clock[0] > clock[-1]:  # The newest row comes first.
        near_a_change = near_a_change[::-1]
    latest = -np.inf  # of the times so far that occur twice
    for row in near_a_change:
        first, second = offset(clock[row]), offset(clock[row], fold=1)
        if first < second:
            offsets[row] = np.nan
        elif first > second and latest - 2 * HOUR < clock[row] <= latest:
            offsets[row] = second
            latest = max(latest, clock[row] + HOUR)  # The rest of this hour is winter time too.
        else:
            offsets[row] = first
            latest = clock[row] if first > second else latest
    return offsets
