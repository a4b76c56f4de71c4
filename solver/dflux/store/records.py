"""A level's snapshots so far, and the progress that says how many of them count."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dflux.arrays import Array
from dflux.files import replacing
from dflux.solvers.solver import Progress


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
    """Snapshots are appended to a plain file, which no kill can damage beyond its end. The
    checkpoint then replaces the last by atomic rename, with a checksum of all snapshots."""

    def __init__(self, folder: Path, cells: int) -> None:
        super().__init__()
        name = f"cells-{cells}"
        self._raw, self._checkpoint = folder / f"{name}.snapshots", folder / f"{name}.checkpoint"
        self.cells = cells
        self._checksums = [0]  # of the first 0, 1, 2... snapshots

    def restore(self) -> None:
        """Takes up the stored progress, if there is any and it is whole."""
        try:
            with self._checkpoint.open("rb") as file, np.load(file) as stored:
                arrays = {name: stored[name] for name in stored.files}
            facts = json.loads(str(arrays.pop("facts")))
            expected, checksums = facts.pop("checksum"), [0]
            for index in range(facts["stored"]):
                checksums.append(zlib.crc32(self.snapshot(index).data, checksums[-1]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, NotImplementedError):
            return
        if checksums[-1] == expected:
            self.progress, self._checksums = Progress(**facts, arrays=arrays), checksums

    def add(self, progress: Progress, snapshots: Sequence[Array]) -> None:
        first = progress.stored - len(snapshots)
        del self._checksums[first + 1 :]
        self._raw.touch()
        with self._raw.open("rb+") as file:
            file.seek(8 * self.cells * first)
            for snapshot in snapshots:
                file.write(snapshot.data)
                self._checksums.append(zlib.crc32(snapshot.data, self._checksums[-1]))
        facts = {key: value for key, value in vars(progress).items() if key != "arrays"}
        contents: dict[str, Any] = {"facts": json.dumps(facts | {"checksum": self._checksums[-1]})}
        contents |= progress.arrays
        with replacing(self._checkpoint, durable=False) as draft, draft.open("wb") as archive:
            np.savez(archive, **contents)
        self.progress = progress

    def snapshot(self, index: int) -> Array:
        return np.fromfile(self._raw, count=self.cells, offset=8 * self.cells * index)

    def in_memory(self) -> Record:
        record = Record()
        record.add(self.progress, [*map(self.snapshot, range(self.progress.stored))])
        return record
