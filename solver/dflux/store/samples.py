"""The solved samples of an ensemble, which wait on disk until all are there."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dflux.arrays import Array, blocks

_BLOCK_VALUES = 2**20  # in memory at a time, from all the samples together


class Sample(NamedTuple):
    """Its arrays end to end, and facts that JSON can hold. `facts["shapes"]` parts them again."""

    values: Array
    facts: dict[str, Any]


class SampleStore:
    """Values are appended to one file, and then a line to another, which says where they are
    and has their checksum. No kill can damage either beyond its end."""

    def __init__(self, folder: Path) -> None:
        self._values, self._log = folder / "samples.values", folder / "samples.log"
        self.facts: dict[int, dict[str, Any]] = {}
        with suppress(OSError), self._values.open("rb") as file, self._log.open("rb") as log:
            for line in log:
                with suppress(ValueError, LookupError, TypeError):
                    facts = json.loads(line)
                    file.seek(facts["offset"])
                    if zlib.crc32(file.read(8 * facts["size"]), facts["index"]) == facts["crc"]:
                        self.facts[facts["index"]] = facts

    def add(self, index: int, sample: Sample) -> None:
        with self._values.open("ab") as file:
            place = {"index": index, "offset": file.tell(), "size": len(sample.values)}
            file.write(sample.values.data)
        facts = sample.facts | place | {"crc": zlib.crc32(sample.values.data, index)}
        with self._log.open("a") as log:
            log.write("\n" + json.dumps(facts))  # a line that was cut short stays apart
        self.facts[index] = facts

    def columns(self) -> Iterator[tuple[slice, Array]]:
        """A few of the values at a time, with a row for each sample in their order."""
        offsets = [self.facts[index]["offset"] for index in range(len(self.facts))]
        with self._values.open("rb") as file:
            for part in blocks(self.facts[0]["size"], max(1, _BLOCK_VALUES // len(offsets))):
                block = np.empty((len(offsets), part.stop - part.start))
                for row, offset in zip(block, offsets):
                    file.seek(offset + 8 * part.start)
                    file.readinto(row.data)
                yield part, block
