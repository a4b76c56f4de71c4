"""A result's folder, changed only in ways that leave it whole whenever the process dies.

All that is unfinished lives in `.dflux/`: the lock, the work of each config that has not
finished, and the list of files that dflux wrote, which are the only ones that it deletes.
"""

from __future__ import annotations

import errno
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from dflux.errors import RunError
from dflux.files import replacing, write_text
from dflux.store.level_file import check_format
from dflux.store.result import SUMMARY, read_summary


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turns a failure to write into a message."""
    try:
        yield
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else str(error)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "free some disk space, or choose another disk" if full else "choose another path"
        raise RunError(
            f"cannot write to {path}: {why}; {cure}. Earlier results are unchanged"
        ) from None


def _duplicate(source: Path, target: Path) -> None:
    with replacing(target, durable=False) as draft:
        try:
            os.link(source, draft)
        except OSError:  # not every file system has hard links
            shutil.copy2(source, draft)


def _stamp(path: Path) -> list[int] | None:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return None


class Folder:
    """Hold it, as a context manager, for as long as you write to it."""

    def __init__(self, path: Path) -> None:
        self.path, self._own = path, path / ".dflux"
        self._lock = FileLock(self._own / "lock", timeout=2)

    def __enter__(self) -> Folder:
        with writing_to(self.path):
            self._own.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()
            except Timeout:
                raise RunError(
                    f"another dflux is writing to {self.path}; wait for it, or use another --out"
                ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def summary(self) -> dict[str, Any] | None:
        """The summary that stands here. Refuses to go on if it is not this dflux's to replace."""
        with suppress(OSError, ValueError):
            found = json.loads((self.path / SUMMARY).read_bytes())
            if not (isinstance(found, dict) and "format_version" in found):
                raise RunError(
                    f"{self.path / SUMMARY} was not written by dflux; move it, or use another --out"
                )
            check_format(found["format_version"], self.path / SUMMARY)
        with suppress(RunError):
            return read_summary(self.path)
        return None

    def workspace(self, fingerprint: str, keep: bool) -> Path:
        """The folder for the unfinished work of one config."""
        work = self._own / f"work-{fingerprint}"
        if not keep:
            shutil.rmtree(work, ignore_errors=True)
        work.mkdir(exist_ok=True)
        for draft in work.glob(".*.draft"):
            draft.unlink()
        return work

    def _written(self) -> dict[str, list[int] | None]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self._own / "written.json").read_bytes()))
        return {}

    def unchanged(self, names: Iterable[str]) -> bool:
        """Whether these files are as dflux wrote them."""
        written = self._written()
        return all(written.get(name, []) == _stamp(self.path / name) for name in names)

    def claim(self, names: Iterable[str], others: bool = True) -> None:
        """Notes files as written by dflux. With `others` false, deletes those noted before,
        unless someone has changed them since."""
        stamps = {name: _stamp(self.path / name) for name in names}
        for name, stamp in self._written().items():
            if name in stamps or Path(name).name != name or _stamp(self.path / name) != stamp:
                continue
            if others:
                stamps[name] = stamp
            else:
                (self.path / name).unlink(missing_ok=True)
        write_text(self._own / "written.json", json.dumps(stamps))

    def preview(self, level: Path) -> None:
        """Shows a finished level of an unfinished run, if no earlier result is in the way."""
        if not (self.path / SUMMARY).exists():
            _duplicate(level, self.path / level.name)
            self.claim([level.name])

    def publish(self, work: Path, summary: dict[str, Any], tables: Mapping[str, str]) -> None:
        """Replaces the result here by the one whose level files are in `work`."""
        for name, text in {**tables, SUMMARY: _json(summary)}.items():
            write_text(work / name, text)
        earlier = self.summary()
        if earlier:
            self._set_aside(earlier)
        names = [*(level["file"] for level in summary["levels"]), *tables, SUMMARY]
        for name in names:
            (work / name).replace(self.path / name)
        self.claim(names, others=bool(earlier and earlier.get("digest") == summary["digest"]))
        # The latest interrupted work of another config stays, for --resume.
        unfinished = sorted(set(self._own.glob("work-*")) - {work}, key=os.path.getmtime)
        for done in [work, *self._own.glob("earlier-*"), *unfinished[:-1]]:
            shutil.rmtree(done, ignore_errors=True)

    def _set_aside(self, summary: dict[str, Any]) -> None:
        """Points the standing summary at second names for its files, which are about to be
        replaced one by one."""
        aside = self._own / f"earlier-{secrets.token_hex(4)}"
        aside.mkdir()
        levels = []
        for level in summary["levels"]:
            copy = aside / Path(level["file"]).name
            with suppress(FileNotFoundError):
                _duplicate(self.path / level["file"], copy)
            levels.append(level | {"file": copy.relative_to(self.path).as_posix()})
        write_text(self.path / SUMMARY, _json(summary | {"levels": levels}))


def _json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False, ensure_ascii=False) + "\n"
