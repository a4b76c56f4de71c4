"""A result's folder, changed only in ways that leave it whole whenever the process dies.

All that is unfinished lives in `.dflux/`: the lock, the work of each config that has not
finished, and the list of files that dflux wrote, which are the only ones that it deletes.
"""

import copy
import errno
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dflux.errors import RunError
from dflux.files import replacing, write_text
from dflux.store.lock import acquire
from dflux.store.result import SWEEP_INDEX
from dflux.store.summary import SUMMARY, Summary, as_json, check_format, read_summary

_TABLE = re.compile(r"(convergence|ensemble|probes|quantities|curves)\.(csv|md|tex)")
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
    """Gives a file a second name, in one atomic step."""
    with replacing(target, durable=False) as draft:
        try:
            os.link(source, draft)
        except OSError:  # not every file system has hard links
            shutil.copy2(source, draft)


def _stamp(path: Path) -> list[int] | None:
    """The size of a file and the time of its last change; None if there is no such file."""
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

    def summary(self) -> Summary | None:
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
        """The folder for the unfinished work of one config. It starts empty unless `keep`."""
        work = self._own / f"work-{fingerprint}"
        if not keep:
            shutil.rmtree(work, ignore_errors=True)
        work.mkdir(exist_ok=True)
        for draft in work.rglob(".*.draft"):
            draft.unlink()
        return work

    def _written(self) -> dict[str, list[int] | None]:
        """The files that dflux wrote, each with the stamp that it then had."""
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self._own / "written.json").read_bytes()))
        return {}

    def whole(self, fingerprint: str) -> Summary | None:
        """The summary that stands here, if it is of this work and its files are as written."""
        summary, written = self.summary(), self._written()
        if not summary or summary.get("fingerprint") != fingerprint:
            return None
        names = [level["file"] for level in summary["levels"]]
        names += [name for name in written if _TABLE.fullmatch(name)]
        intact = all(written.get(name, []) == _stamp(self.path / name) for name in names)
        return summary if intact else None

    def _unchanged(self) -> list[str]:
        """The files in this very folder that are still as dflux wrote them."""
        return [
            name
            for name, stamp in self._written().items()
            if Path(name).name == name and _stamp(self.path / name) == stamp
        ]

    def record_written(self, names: Iterable[str]) -> None:
        """Adds files to the list of those that dflux wrote, and so may delete."""
        stamps = {name: _stamp(self.path / name) for name in (*names, *self._unchanged())}
        write_text(self._own / "written.json", json.dumps(stamps), durable=False)

    def delete_stale_outputs(self, current: Iterable[str]) -> None:
        """Deletes the other files that dflux wrote, unless someone has changed them since."""
        for name in set(self._unchanged()) - set(current):
            (self.path / name).unlink(missing_ok=True)

    def preview(self, level: Path) -> None:
        """Shows a finished level of an unfinished run, if no earlier result is in the way."""
        if not (self.path / SUMMARY).exists():
            _duplicate(level, self.path / level.name)
            self.record_written([level.name])

    def stage(self, files: Mapping[str, bytes], present: Iterable[str] = ()) -> None:
        """Makes a result here, in a workspace, from these files and those `present` already.
        It counts as whole once they are listed, which comes last."""
        self._own.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (self.path / name).unlink(missing_ok=True)  # it may have a second name in a result
            (self.path / name).write_bytes(content)
        stamps = {name: _stamp(self.path / name) for name in (*files, *present)}
        (self._own / "written.json").write_text(json.dumps(stamps))

    def files(self) -> list[Path]:
        """Those that dflux wrote here."""
        return [self.path / name for name in self._written()]

    def publish(self, staged: Folder, summary: Summary) -> None:
        """Replaces the result here by a staged one."""
        earlier = self.summary()
        names = [path.name for path in staged.files() if path.name != SUMMARY]
        names.append(SUMMARY)  # last, so that all that it points to is in place
        self.replace(staged.path, names, earlier)
        with writing_to(self.path, "The new result is in place"):
            (self.path / SWEEP_INDEX).unlink(missing_ok=True)
            # Figures and exports of the same config are still true, and stay.
            if not (earlier and earlier["digest"] == summary["digest"]):
                self.delete_stale_outputs(names)
            self.record_written(names)

    def tidy(self, work: Path) -> None:
        """Removes a finished workspace. The latest of another config stays, for --resume."""
        with suppress(OSError):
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
                    write_text(self.path / SUMMARY, as_json(_moved(earlier, aside)), durable=False)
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
        """Undoes the replacing of these files."""
        with writing_to(self.path, f"The earlier files are in {aside}"):
            for name in reversed(names):
                if (aside / name).exists():
                    _duplicate(aside / name, self.path / name)
                else:
                    (self.path / name).unlink()
        shutil.rmtree(aside, ignore_errors=True)


def _moved(summary: Summary, aside: Path) -> Summary:
    """The summary, pointing to the second names of its levels' files."""
    moved = copy.deepcopy(summary)
    for level in moved["levels"]:
        if Path(level["file"]).name == level["file"]:
            level["file"] = f"{aside.name}/{level['file']}"
    return moved
