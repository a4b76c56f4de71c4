"""Numbered arrays on disk, which survive a kill: the snapshots of a level, or the samples of an
ensemble.

The values are appended to one file. Then a line is appended to a log, which says where they are
and has their checksum. So no kill can damage either file beyond its end, and whatever else
damages an entry is found when the journal is next read.
"""

import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dflux.arrays import Array, blocks

_BLOCK_VALUES = 2**20  # in memory at a time, from all the entries together


class JournalEntry(NamedTuple):
    """Where an array is, in bytes; its length; and facts about it that JSON can hold."""

    offset: int
    size: int
    checksum: int
    facts: dict[str, Any]


class Journal:
    """A later entry replaces an earlier one of the same number."""

    def __init__(self, path: Path) -> None:
        self._values, self._log = path, path.with_suffix(".log")
        self.entries: dict[int, JournalEntry] = {}

    def restore(self) -> None:
        """Takes up the entries on disk that are whole."""
        with suppress(OSError), self._values.open("rb") as file, self._log.open("rb") as log:
            for line in log:
                with suppress(ValueError, TypeError):
                    number, *fields = json.loads(line)
                    entry = JournalEntry(*fields)
                    file.seek(entry.offset)
                    if zlib.crc32(file.read(8 * entry.size), number) == entry.checksum:
                        self.entries[number] = entry

    def add(self, arrays: Iterable[tuple[int, Array, dict[str, Any]]]) -> None:
        """Each array comes after its number, and before its facts."""
        added = {}
        with self._values.open("ab") as file:
            for number, values, facts in arrays:
                checksum = zlib.crc32(values.data, number)
                added[number] = JournalEntry(file.tell(), len(values), checksum, facts)
                file.write(values.data)
        with self._log.open("a") as log:
            for number, entry in added.items():
                log.write("\n" + json.dumps([number, *entry]))  # a line cut short stays apart
        self.entries |= added

    def clear(self) -> None:
        self._log.unlink(missing_ok=True)
        self._values.unlink(missing_ok=True)
        self.entries = {}

    def array(self, number: int) -> Array:
        entry = self.entries[number]
        return np.fromfile(self._values, count=entry.size, offset=entry.offset)

    def columns(self) -> Iterator[tuple[slice, Array]]:
        """Of arrays of one length, a few values at a time, with a row for each in their order."""
        offsets = [self.entries[number].offset for number in range(len(self.entries))]
        with self._values.open("rb") as file:
            for part in blocks(self.entries[0].size, max(1, _BLOCK_VALUES // len(offsets))):
                block = np.empty((len(offsets), part.stop - part.start))
                for row, offset in zip(block, offsets):
                    file.seek(offset + 8 * part.start)
                    file.readinto(row.data)
                yield part, block
