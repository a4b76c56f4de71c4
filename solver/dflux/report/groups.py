"""Which results can share the axes of a figure, and what tells them apart there."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dflux.report.labels import plain
from dflux.report.stored import Subject


class _Frame(NamedTuple):
    """What a result's profiles are drawn against. `size` is the largest |u|."""

    labels: tuple[str, str, str]
    domain: tuple[float, float]
    size: float
    sweep: Path | None

    @classmethod
    def of(cls, subject: Subject) -> _Frame:
        with subject.open() as file:
            domain = file["x_edges"][0], file["x_edges"][-1]
        snapshots, labels = subject.result.levels[-1]["snapshots"], subject.labels
        size = max(max(-each["min"], each["max"]) for each in snapshots)
        sweep = subject.result.path.parent if subject.summary["case"] else None
        return cls((labels.x, labels.t, labels.u), domain, size, sweep)

    def fits(self, other: _Frame) -> bool:
        if self.labels != other.labels:
            return False
        if self.sweep and self.sweep == other.sweep:
            return True
        starts, ends = zip(self.domain, other.domain)
        overlap = (min(ends) - max(starts)) / (max(ends) - min(starts))
        smaller, larger = sorted((self.size, other.size))
        return overlap > 0.6 and larger <= 10 * smaller


def comparable(subjects: Sequence[Subject]) -> list[list[Subject]]:
    """The results in groups that can share axes: with the same labels, and either cases of one
    sweep, or on much the same domain with states of the same order of size."""
    groups: list[tuple[_Frame, list[Subject]]] = []
    for subject in subjects:
        frame = _Frame.of(subject)
        group = next((members for first, members in groups if first.fits(frame)), None)
        if group is None:
            groups.append((frame, [subject]))
        else:
            group.append(subject)
    return [members for _, members in groups]


def names_of(group: Sequence[Subject]) -> list[str]:
    """The shortest names that tell the results apart: the swept values, the configs' names, or
    the folders."""
    summaries = [each.summary for each in group]
    choices = [["/".join(filter(None, (each["name"], each["case"]))) for each in summaries]]
    if len({each["name"] for each in summaries}) == 1:
        choices.insert(0, [each.swept_values for each in group])
    for names in choices:
        if all(names) and len(set(names)) == len(group):
            return [plain(name) for name in names]
    return [plain(each.result.path.as_posix()) for each in group]


def title_of(group: Sequence[Subject]) -> str:
    """The title that all the results share, if they do."""
    if len(group) == 1:
        return group[0].title
    titles = {each.config_title for each in group}
    return titles.pop() if len(titles) == 1 else ""
