"""A level's snapshots so far, and the progress that says how many of them count."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.files import replacing
from dflux.solvers.solver import Progress
from dflux.store.journal import Journal

_UNREADABLE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, NotImplementedError)


class Record:
    """Held in memory."""

    def __init__(self) -> None:
        self.progress = Progress()
        self.snapshots: list[Array] = []

    def add(self, progress: Progress, snapshots: Sequence[Array]) -> None:
        """`snapshots` are the last of those that `progress` counts. They may replace others."""
        self.snapshots[progress.stored - len(snapshots) :] = snapshots
        self.progress = progress

    def snapshot(self, index: int) -> Array:
        return self.snapshots[index]


class StoredRecord(Record):
    """The snapshots go into a journal. A checkpoint with the progress then replaces the last by
    atomic rename. It has a checksum of the snapshots that it counts, which ties the two."""

    def __init__(self, folder: Path, cells: int) -> None:
        super().__init__()
        self.cells = cells
        self._journal = Journal(folder / f"cells-{cells}.snapshots")
        self._checkpoint = folder / f"cells-{cells}.checkpoint"

    def _checksum(self, count: int) -> int:
        """Of the first `count` snapshots. Raises KeyError if one of them is lost."""
        checksums = [self._journal.entries[index].checksum for index in range(count)]
        return zlib.crc32(np.array(checksums, np.uint32).data)

    def restore(self) -> None:
        """Takes up the stored progress, if there is any and it is whole."""
        self._journal.restore()
        with suppress(*_UNREADABLE):
            with self._checkpoint.open("rb") as file, np.load(file) as stored:
                arrays = {name: stored[name] for name in stored.files}
            facts = json.loads(str(arrays.pop("facts")))
            if facts.pop("checksum") == self._checksum(facts["stored"]):
                self.progress = Progress(**facts, arrays=arrays)

    def add(self, progress: Progress, snapshots: Sequence[Array]) -> None:
        first = progress.stored - len(snapshots)
        if first == 0:  # the level has only begun, or has begun again
            self._journal.clear()
        self._journal.add((index, each, {}) for index, each in enumerate(snapshots, start=first))
        facts = {key: value for key, value in vars(progress).items() if key != "arrays"}
        facts["checksum"] = self._checksum(progress.stored)
        contents: dict[str, Any] = {"facts": json.dumps(facts), **progress.arrays}
        with replacing(self._checkpoint, durable=False) as draft, draft.open("wb") as archive:
            np.savez(archive, **contents)
        self.progress = progress

    def snapshot(self, index: int) -> Array:
        return self._journal.array(index)

    def in_memory(self) -> Record:
        record = Record()
        record.add(self.progress, [*map(self.snapshot, range(self.progress.stored))])
        return record
