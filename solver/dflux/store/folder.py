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

from dflux.errors import RunError
from dflux.files import flush, replacing, write_text
from dflux.store.csv_tables import Summary
from dflux.store.level_file import check_format
from dflux.store.lock import acquire
from dflux.store.result import SUMMARY, read_summary

_ASIDE = "earlier-result-"  # outside .dflux, which may be removed


class WriteError(RunError):
    """The fault is the folder's, and not the case's."""


@contextmanager
def writing_to(path: Path, outcome: str = "Earlier results are unchanged") -> Iterator[None]:
    """Turns a failure to write into a message."""
    try:
        yield
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else str(error)
        cure = "choose another path"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cure = "free some disk space, or choose another disk"
        elif os.path.isfile(path):  # noqa: PTH113, as Path.is_file may raise
            cure = "close any program that holds it, and check its permissions"
        raise WriteError(f"cannot write to {path}: {why}; {cure}. {outcome}") from None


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

    def __enter__(self) -> Folder:
        with writing_to(self.path):
            self._own.mkdir(parents=True, exist_ok=True)
            self._lock = acquire(self._own / "lock", self.path)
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
        names = [*tables, *(level["file"] for level in summary["levels"]), SUMMARY]
        if earlier:
            flush([work / name for name in names])
        self.replace(work, names, earlier)
        self.claim(names, others=bool(earlier and earlier.get("digest") == summary["digest"]))
        # The latest interrupted work of another config stays, for --resume.
        unfinished = sorted(set(self._own.glob("work-*")) - {work}, key=os.path.getmtime)
        for done in [work, *unfinished[:-1]]:
            shutil.rmtree(done, ignore_errors=True)

    def replace(self, source: Path, names: list[str], earlier: Summary | None = None) -> None:
        """Takes over all these files of `source`, or none. Until the last is in place, those
        they replace have second names, in a folder that the `earlier` summary points to."""
        aside = self.path / f"{_ASIDE}{secrets.token_hex(4)}"
        changed = []
        try:
            levels = [level["file"] for level in earlier["levels"]] if earlier else []
            with writing_to(self.path):
                aside.mkdir()
            for name in dict.fromkeys([*names, *levels]):
                with writing_to(self.path / name), suppress(FileNotFoundError):
                    if Path(name).name == name:  # or else an earlier kill left it aside
                        _duplicate(self.path / name, aside / name)
            if earlier:
                with writing_to(self.path / SUMMARY):
                    write_text(self.path / SUMMARY, _json(_moved(earlier, aside)), durable=False)
                changed.append(SUMMARY)
            for name in names:
                with writing_to(self.path / name):
                    _duplicate(source / name, self.path / name)
                changed.append(name)
        except BaseException:
            self._put_back(aside, changed)
            raise
        for done in [*self.path.glob(_ASIDE + "[0-9a-f]" * 8), *self._own.glob("earlier-*")]:
            shutil.rmtree(done, ignore_errors=True)

    def _put_back(self, aside: Path, names: list[str]) -> None:
        with writing_to(self.path, f"The earlier files are in {aside}"):
            for name in reversed(names):
                if (aside / name).exists():
                    _duplicate(aside / name, self.path / name)
                else:
                    (self.path / name).unlink()
        shutil.rmtree(aside, ignore_errors=True)


def _moved(summary: Summary, aside: Path) -> Summary:
    def moved(name: str) -> str:
        return f"{aside.name}/{name}" if Path(name).name == name else name

    return summary | {
        "levels": [each | {"file": moved(each["file"])} for each in summary["levels"]]
    }


def _json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False, ensure_ascii=False) + "\n"
