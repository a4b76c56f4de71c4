"""Drawing and reporting stored results. It imports Matplotlib, so import it only when needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dflux.arrays import Array
from dflux.files import replacing, write_text
from dflux.problem.problem import Problem
from dflux.report import overlays, page
from dflux.report.canvas import rendered, styled
from dflux.report.comparison import comparison
from dflux.report.ensemble_figure import ensemble
from dflux.report.flux_figure import fluxes
from dflux.report.labels import Labels
from dflux.report.paths import NoPaths, paths_of
from dflux.report.probe_figure import probes
from dflux.report.profile_figure import profiles
from dflux.report.stored import Evolution, Stored
from dflux.report.tables import Sheet
from dflux.report.wave_figure import riemann_solution
from dflux.report.xt_figure import animation, space_time
from dflux.solvers.riemann import NotRiemann, Riemann
from dflux.store.folder import Folder, writing_to
from dflux.store.result import Result

Figures = Iterator[tuple[str, Figure | None]]
Notify = Callable[[str], object]

_ILLUSTRATED_CASES = 12
_PAGE_DPI = 180


def figures_of(stored: Stored, paths: Sequence[Array] = ()) -> Figures:
    """The most telling first. None stands for a figure with nothing to show."""
    if stored.is_ensemble:
        yield "ensemble", ensemble(stored)
    if not (stored.is_ensemble and stored.few_snapshots):
        yield "xt", space_time(stored, paths)
    if stored.problem:
        yield "fluxes", fluxes(stored.problem, stored.evolution, stored.title, stored.labels)
    if not stored.is_ensemble:
        yield "profiles", profiles(stored)
    if recorded := stored.datasets("probe_"):
        yield "probes", probes(recorded, stored.title, stored.labels, stored.linear_below)
    yield "convergence", overlays.convergence([stored])


def _overlays(results: Sequence[Stored], notify: Notify) -> Figures:
    groups = overlays.comparable(results) if len(results) > 1 else []
    if alone := [str(group[0].result.path) for group in groups if len(group) == 1]:
        notify(f"not overlaid, for other labels, domains or sizes of u: {', '.join(alone)}")
    for number, group in enumerate([group for group in groups if len(group) > 1], start=1):
        suffix = f"-{number}" * (number > 1)
        yield f"overlay-profiles{suffix}", overlays.final_profiles(group)
        yield f"overlay-probes{suffix}", overlays.probe_states(group)
        yield f"overlay-convergence{suffix}", overlays.convergence(group)


def _sweeps(results: Sequence[Result]) -> Iterator[Sheet]:
    """A table for each sweep that several of the results belong to."""
    cases = [result for result in results if result.summary["case"]]
    for _, members in groupby(cases, lambda result: result.path.parent):
        if len(summaries := [result.summary for result in members]) > 1:
            table = comparison(summaries)
            yield table.sheet()._replace(caption=f"{table.title} ({table.caption})")


def _paths(stored: Stored, notify: Notify) -> list[Array]:
    try:
        return paths_of(stored)
    except NoPaths as reason:
        notify(f"{stored.result.path} has no paths: {reason}")
        return []


def _save(folder: Path, files: dict[str, bytes]) -> list[Path]:
    if not files:
        return []
    with Folder(folder) as held, writing_to(folder):
        for name, content in files.items():
            with replacing(folder / name) as draft:
                draft.write_bytes(content)
        held.claim(files)
    return [folder / name for name in files]


def _files(figures: Figures, form: str) -> dict[str, bytes]:
    return {f"{name}.{form}": rendered(figure, form) for name, figure in figures if figure}


def _pictures(figures: Figures) -> dict[str, bytes]:
    return {name: rendered(figure, "png", _PAGE_DPI) for name, figure in figures if figure}


@styled()
def draw(
    results: Sequence[Result],
    folder: Path,
    form: str,
    animate: bool,
    paths: bool = False,
    notify: Notify = lambda _: None,
) -> list[Path]:
    """Draws each result into its own folder, and overlays of several into `folder`."""
    written, cases = [], [Stored(result) for result in results]
    if len(cases) > _ILLUSTRATED_CASES:
        notify(f"of {len(cases)} results only overlays are drawn; name one for its own figures")
    for stored in cases if len(cases) <= _ILLUSTRATED_CASES else []:
        files = _files(figures_of(stored, _paths(stored, notify) if paths else ()), form)
        if animate:
            files["animation.gif"] = animation(stored)
        written += _save(stored.result.path, files)
    return written + _save(folder, _files(_overlays(cases, notify), form))


@styled()
def draw_problem(problem: Problem, folder: Path) -> list[Path]:
    """The figures of `dflux inspect`."""
    title = problem.settings.title or problem.case.path
    labels = Labels.of(problem.settings.labels.model_dump())
    edges = np.linspace(*problem.domain, 2001)
    start = Evolution(edges, np.zeros(1), problem.initial(0.5 * (edges[:-1] + edges[1:]))[None], "")
    figures = {"inspect-fluxes": fluxes(problem, start, title, labels)}
    with suppress(NotRiemann):
        riemann, end = Riemann.of(problem), problem.settings.time.end
        figures["inspect-waves"] = riemann_solution(riemann, end, title, labels)
    return _save(folder, _files(iter(figures.items()), "png"))


@styled()
def write_report(results: Sequence[Result], folder: Path, output: Path | None) -> Path:
    """Writes the page to `output`, or as report.html into `folder`."""
    cases = [Stored(result) for result in results]
    parts = [page.side_by_side(_pictures(_overlays(cases, lambda _: None)), _sweeps(results))]
    for stored in cases:
        figures = _pictures(figures_of(stored)) if len(cases) <= _ILLUSTRATED_CASES else {}
        parts.append(page.section(stored.summary, stored.config, stored.theorems(), figures))
    names = dict.fromkeys(result.summary["name"] for result in results)
    text = page.page(f"dflux report: {', '.join(names)}", parts)
    if output is None:
        return _save(folder, {"report.html": text.encode(errors="replace")})[0]
    with writing_to(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        write_text(output, text)
    return output
