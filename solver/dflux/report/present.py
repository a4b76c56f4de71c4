"""Drawing and reporting stored results. It imports Matplotlib, so import it only when needed."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.errors import nearest
from dflux.files import replacing, write_text
from dflux.problem.problem import Problem
from dflux.report import page
from dflux.report.canvas import rendered, styled
from dflux.report.catalogue import Catalogue, figures_of, overlays_of
from dflux.report.flux_figure import fluxes, has_flux
from dflux.report.fonts import supply_fonts
from dflux.report.groups import comparable
from dflux.report.labels import Labels
from dflux.report.paths import NoPaths, paths_of
from dflux.report.stored import Subject
from dflux.report.wave_figure import riemann_solution
from dflux.report.xt_figure import animation
from dflux.solvers.riemann import NotRiemann, Riemann
from dflux.store.folder import Folder, writing_to
from dflux.store.result import StoredResult
from dflux.study.history import History

Notify = Callable[[str], object]

_ILLUSTRATED_CASES = 12
_PRINT_DPI, _PAGE_DPI = 300, 180


def _ignore(note: str) -> None:
    pass


class _Printer:
    """Turns figures into the contents of files, and says once which characters no font has."""

    def __init__(self, form: str, dpi: int, notify: Notify) -> None:
        self.form, self._dpi, self._notify = form, dpi, notify
        self._reported: set[str] = set()

    def contents(self, figures: Catalogue) -> dict[str, bytes]:
        return {name: self._rendered(draw()) for name, draw in figures.items()}

    def files(self, figures: Catalogue) -> dict[str, bytes]:
        return {f"{name}.{self.form}": each for name, each in self.contents(figures).items()}

    def _rendered(self, figure: Figure) -> bytes:
        lacking = set(supply_fonts(figure)) - self._reported
        # An SVG file holds text, for which the program that shows it finds fonts.
        if lacking and self.form != "svg":
            self._reported |= lacking
            self._notify(
                f"no installed font has {' '.join(sorted(lacking)[:10])}, so the figures show "
                "boxes; install a font for that script, such as one of the Noto family"
            )
        return rendered(figure, self.form, self._dpi)


def _overlays(subjects: Sequence[Subject], notify: Notify) -> Catalogue:
    """The overlays of each group that can share axes. Further groups get -2, -3 and so on."""
    groups = comparable(subjects) if len(subjects) > 1 else []
    if alone := [str(group[0].result.path) for group in groups if len(group) == 1]:
        notify(f"not overlaid, for other labels, domains or sizes of u: {', '.join(alone)}")
    figures: Catalogue = {}
    for number, group in enumerate([group for group in groups if len(group) > 1], start=1):
        suffix = f"-{number}" if number > 1 else ""
        figures |= {name + suffix: draw for name, draw in overlays_of(group).items()}
    return figures


def _paths(subject: Subject, notify: Notify) -> list[Array]:
    try:
        return paths_of(subject)
    except NoPaths as reason:
        notify(f"{subject.result.path} has no paths: {reason}")
        return []


def _save(folder: Path, files: dict[str, bytes]) -> list[Path]:
    if not files:
        return []
    with Folder(folder) as held, writing_to(folder):
        for name, content in files.items():
            with replacing(folder / name) as draft:
                draft.write_bytes(content)
        held.record_written(files)
    return [folder / name for name in files]


@styled()
def draw(
    results: Sequence[StoredResult],
    folder: Path,
    form: str,
    animate: bool,
    paths: bool = False,
    notify: Notify = _ignore,
    vertical: bool = False,
) -> list[Path]:
    """Draws each result into its own folder, and overlays of several into `folder`."""
    subjects = [Subject(result, vertical) for result in results]
    printer, written = _Printer(form, _PRINT_DPI, notify), []
    if len(subjects) > _ILLUSTRATED_CASES:
        notify(f"of {len(subjects)} results only overlays are drawn; name one for its own figures")
    else:
        for subject in subjects:
            files = printer.files(figures_of(subject, _paths(subject, notify) if paths else ()))
            if animate:
                files["animation.gif"] = animation(subject)
            written += _save(subject.result.path, files)
    return written + _save(folder, printer.files(_overlays(subjects, notify)))


@styled()
def figure(
    results: Sequence[StoredResult], name: str | None, vertical: bool = False, paths: bool = False
) -> Figure:
    """One figure of a result, or an overlay of several. By default it is the most telling."""
    subjects = [Subject(result, vertical) for result in results]
    if len(subjects) > 1:
        figures = _overlays(subjects, _ignore)
    else:
        try:
            figures = figures_of(subjects[0], paths_of(subjects[0]) if paths else ())
        except NoPaths as reason:
            raise ValueError(f"this result has no paths: {reason}") from None
    if not figures:
        raise ValueError("these results cannot share axes; draw each one")
    if name is not None and name not in figures:
        close = nearest(name, figures)
        cure = f'did you mean "{close}"?' if close else f"choose from {', '.join(figures)}"
        raise ValueError(f'there is no figure "{name}"; {cure}')
    drawn = figures[name or next(iter(figures))]()
    supply_fonts(drawn)
    return drawn


@styled()
def draw_problem(problem: Problem, folder: Path) -> list[Path]:
    """The figures of `dflux inspect`."""
    title = problem.settings.title or problem.case.path
    labels = Labels.of(problem.settings.labels.model_dump())
    figures: Catalogue = {}
    if has_flux(problem):
        edges = np.linspace(*problem.domain, 2001)
        start = History(edges, np.zeros(1), problem.initial(0.5 * (edges[:-1] + edges[1:]))[None])
        figures["inspect-fluxes"] = partial(fluxes, problem, start, title, labels)
    with suppress(NotRiemann):
        riemann, end = Riemann.of(problem), problem.settings.time.end
        figures["inspect-waves"] = partial(riemann_solution, riemann, end, title, labels)
    return _save(folder, _Printer("png", _PRINT_DPI, _ignore).files(figures))


@styled()
def write_report(
    results: Sequence[StoredResult],
    folder: Path,
    output: Path | None,
    notify: Notify = _ignore,
    vertical: bool = False,
) -> Path:
    """Writes the page to `output`, or as report.html into `folder`."""
    subjects = [Subject(result, vertical, titled=False) for result in results]
    printer, illustrated = _Printer("png", _PAGE_DPI, notify), len(subjects) <= _ILLUSTRATED_CASES
    pictures = [printer.contents(figures_of(each)) if illustrated else {} for each in subjects]
    text = page.report(subjects, pictures, printer.contents(_overlays(subjects, _ignore)))
    if output is None:
        return _save(folder, {"report.html": text.encode(errors="replace")})[0]
    with writing_to(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        write_text(output, text)
    return output
