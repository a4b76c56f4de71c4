"""Writing a file so that it appears whole or not at all."""

import ctypes
import os
import secrets
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_FEW = 30


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """A draft to write, which becomes `path` by atomic rename unless the block fails."""
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.draft")
    try:
        yield draft
        if durable:
            flush([draft])
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def flush(paths: Sequence[Path]) -> None:
    """Waits until files are on the disk, where a power cut cannot take them."""
    whole_disk = len(paths) > _FEW and sys.platform == "linux"  # one wait, not one for each
    for path in paths:
        with path.open("rb+") as file:
            if whole_disk and ctypes.CDLL(None).syncfs(file.fileno()) == 0:
                return
            os.fsync(file.fileno())


def write_text(path: Path, text: str, durable: bool = True) -> None:
    with replacing(path, durable) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
