"""The folder of one config while it runs: what is staged there, and when it is published."""

import hashlib
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from pathlib import Path

from dflux.analysis.verification import violations
from dflux.errors import RunError
from dflux.execution.tasks import Finished
from dflux.execution.workers import Failure, code_digest
from dflux.files import flush, rename, replacing
from dflux.report import files
from dflux.store.folder import Folder, WriteError, writing_to
from dflux.store.result import DATA, SWEEP, SWEEP_INDEX, StoredResult, read_index
from dflux.store.summary import SUMMARY, Summary
from dflux.study.study import Study

_TABLES_EVERY = 10.0  # seconds, at least


def _hash(*words: object) -> str:
    return hashlib.sha256(" ".join(map(str, words)).encode()).hexdigest()[:20]


class Destination:
    """Holds the folder from `open` until every result has come or failed. A result goes by its
    label, which is "" for the one result of a plain config or an ensemble.

    Each is staged in the workspace first. Where an earlier result stands, all wait there until
    the last has come, so that an interrupted run leaves the earlier one whole.
    """

    def __init__(self, study: Study, out: Path, verify: bool) -> None:
        self.study, self.folder = study, Folder(out / study.name)
        digests = {plan.case.label: plan.digest for plan in study.plans}
        if study.source.ensemble:
            digests = {"": _hash(*digests.values(), study.source.ensemble.table)}
        self.fingerprints = {
            label: _hash(digest, code_digest(), verify) for label, digest in digests.items()
        }
        self.published: dict[str, Summary] = {}
        self.failures: dict[str, Failure] = {}
        self.pending = set(self.fingerprints)
        self._staged: dict[str, Summary] = {}
        self._held = ExitStack()
        self._earlier = False  # whether an earlier result stands in the folder
        self._unwritable = False  # whether a result has failed through the folder's fault
        self._closed = False
        self._tabled = 0, 0  # the cases done and failed when the tables were written
        self._tables_due = 0.0

    @property
    def results(self) -> list[StoredResult]:
        labels = [label for label in self.fingerprints if label in self.published]
        return [StoredResult(self.folder.path / label, self.published[label]) for label in labels]

    @property
    def data(self) -> Path:
        return self.folder.path.resolve() / DATA

    def open(self, resume: bool) -> None:
        self._held.enter_context(self.folder)
        self.folder.summary()  # refuses what is not this dflux's to replace
        with writing_to(self.folder.path):
            self.workspace = self.folder.workspace(_hash(self.fingerprints), keep=resume)
            if self.study.is_sweep:
                self._store_data()
        self._earlier = any((self.folder.path / name).exists() for name in (SUMMARY, SWEEP))
        if (self.folder.path / SWEEP_INDEX).exists():
            # A part of this very sweep, which is being resumed, is no earlier result.
            same_sweep = read_index(self.folder.path)["cases"] == self.fingerprints
            self._earlier = not (same_sweep and resume)
        if resume:
            self._take_finished()

    def _take_finished(self) -> None:
        """Takes over the results that an interrupted run has published or staged."""
        for label, fingerprint in self.fingerprints.items():
            with self.guarding(label):
                if summary := Folder(self.folder.path / label).whole(fingerprint):
                    self._take(label, summary, self.published)
                elif summary := self.stage(label).whole(fingerprint):
                    self._take(label, summary, self._staged)

    def _store_data(self) -> None:
        """Writes the long tables of a sweep's data. Their names tell their contents, so those
        of an earlier sweep stay as they are."""
        stored: set[str] = set()
        for plan in self.study.plans:
            if plan.data.keys() <= stored:
                continue
            for name, table in copy(plan.case).data.items():
                self.data.mkdir(exist_ok=True)
                with replacing(self.data / name) as draft, draft.open("wb") as file:
                    table.write(file)
                stored.add(name)

    def stage(self, label: str) -> Folder:
        """The folder in which a result is made, before it is published."""
        return Folder(self.workspace / f"result{label}")

    def scratch(self, label: str) -> Path:
        """The folder for a result's checkpoints."""
        return self.workspace / f"levels{label}"

    @contextmanager
    def guarding(self, label: str) -> Iterator[None]:
        """A result that cannot be written fails, and the others go on."""
        try:
            with writing_to(self.folder.path / label):
                yield
        except RunError as error:
            self._unwritable |= isinstance(error, WriteError)
            self.fail(label, Failure(str(error)))

    def fail(self, label: str, failure: Failure) -> None:
        self.failures.setdefault(label, failure)
        self.pending.discard(label)

    def deliver(self, label: str, finished: Finished, present: Iterable[str] = ()) -> None:
        """Stages a result, of which the files `present` are in its stage already."""
        with self.guarding(label):
            self.stage(label).stage(finished.files, present)
            self._take(label, finished.summary, self._staged)

    def _take(self, label: str, summary: Summary, into: dict[str, Summary]) -> None:
        """A result that fails its verification is kept, and counts as failed too."""
        into[label] = summary
        self.pending.discard(label)
        if "verification" in summary and (message := violations(summary["verification"]["checks"])):
            self.fail(label, Failure(message))

    def preview(self, label: str, level: Path) -> None:
        """Shows a finished level of an unfinished case, unless an earlier result is in the way."""
        if not self._earlier:
            with self._holding(label) as folder:
                folder.preview(level)

    @contextmanager
    def _holding(self, label: str) -> Iterator[Folder]:
        """The folder of a result, locked. The config's own is locked already."""
        if not label:
            yield self.folder
            return
        with Folder(self.folder.path / label) as folder:
            yield folder

    def update(self) -> None:
        """Publishes what may be published by now, and lets go of the folder after the last."""
        if self.pending and self._earlier:
            return  # the earlier result stays whole until the last new one has come
        if self.pending and not self._staged:
            return
        if self._earlier and (self._staged or self.published):
            self._clear_the_way()
        elif self._staged and time.monotonic() > self._tables_due:
            with suppress(RunError):  # if it lasts, it is reported at the end
                self._write_tables()
        for label, summary in self._staged.items():
            with self.guarding(label):
                self._publish(label, summary)
        self._staged.clear()
        if not self.pending:
            self.close()

    def _clear_the_way(self) -> None:
        """If the earlier result cannot be replaced as a whole, it stays as a whole."""
        try:
            if self._unwritable:
                raise RunError("the earlier sweep stays; mend that, and add --resume")
            with writing_to(self.folder.path):
                flush([path for label in self._staged for path in self.stage(label).files()])
            self._write_tables()
        except RunError as error:
            self.fail("", Failure(str(error)))
            self._staged.clear()
            self.published.clear()

    def _publish(self, label: str, summary: Summary) -> None:
        staged, target = self.stage(label), self.folder.path / label
        if checkpointed := self.scratch(label).exists():
            flush(staged.files())  # before its checkpoints go
        if target.exists():
            with self._holding(label) as folder:
                folder.publish(staged, summary)
        else:
            rename(staged.path, target)
        self.published[label] = summary
        if checkpointed:
            shutil.rmtree(self.scratch(label), ignore_errors=True)

    def _write_tables(self) -> None:
        """A sweep's own files. They come before the cases that they list, so that a reader can
        always tell which are missing or of another run."""
        done, started = self.published | self._staged, time.monotonic()
        state = (len(done), len(self.failures))
        if not (self.study.is_sweep and done) or state == self._tabled:
            return
        summaries = [done[label] for label in self.fingerprints if label in done]
        failed = {label: failure.message for label, failure in self.failures.items() if label}
        contents = files.of_sweep(summaries, self.fingerprints, failed)
        with writing_to(self.folder.path):
            self.stage("").stage(contents)
            self.folder.replace(self.stage("").path, [*contents])
            self.folder.record_written(contents)
        self._tabled = state
        # However many cases there are, the tables take no more than a fiftieth of the time.
        self._tables_due = started + max(_TABLES_EVERY, 50 * (time.monotonic() - started))

    def close(self) -> None:
        """Also after an interruption, and more than once."""
        with self._held:
            earlier_stays = self._earlier and self.pending
            if self.published and not self._closed and not earlier_stays:
                with self.guarding(""):
                    self._write_tables()
                if not (self.pending or self.failures):
                    self.folder.tidy(self.workspace)
            self._closed = True
