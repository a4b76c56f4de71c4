"""Drawing and reporting stored results. It imports Matplotlib, so import it only when needed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import tomli
from matplotlib.figure import Figure

from dflux.analysis.theorems import coverage, coverage_lines
from dflux.config.case import Case
from dflux.errors import ConfigError, RunError
from dflux.files import replacing, write_text
from dflux.problem.grid import divide_by_count
from dflux.problem.problem import Problem
from dflux.report import flux_figure, page, result_figures, tables
from dflux.report.canvas import rendered
from dflux.solvers.riemann import NotRiemann, Riemann
from dflux.store.folder import Folder, writing_to
from dflux.store.level_file import open_level
from dflux.store.result import Result, Solution
from dflux.study.levels import Level
from dflux.study.plan import trial
from dflux.study.solve import solve_level

_FRAMES = 200
_ENOUGH_SNAPSHOTS = 40
_FILM_CELLS = 800
_FILM_UPDATES = 2e9
_ILLUSTRATED_CASES = 12


class Exhibit:
    """A stored result, with what its config adds to the figures."""

    def __init__(self, result: Result) -> None:
        self.result, self.title = result, tables.heading(result.summary)
        with open_level(result.path / result.levels[0]["file"]) as file:
            self.config = str(file.attrs["config"])

    def _problem(self, snapshots: int | None = None) -> Problem | None:
        """None if the config no longer loads, as when its large data file has gone."""
        settings = tomli.loads(self.config)
        if snapshots:
            settings["time"]["snapshots"] = snapshots
        with suppress(ConfigError):
            return Problem(Case(self.result.summary["name"], settings))
        return None

    @cached_property
    def problem(self) -> Problem | None:
        return self._problem()

    def _level(self, problem: Problem) -> tuple[Level, float]:
        """A grid fine enough for a picture, and how much coarser it is than the finest level."""
        finest = self.result.levels[-1]
        cells = finest["cells"] - (problem.scheme.staggered and not problem.periodic)
        fewer = min(cells, max(_FILM_CELLS, 4 * len(problem.media)))
        delta = finest.get("delta")
        return Level(
            divide_by_count(problem.knots, fewer), delta and delta * cells / fewer
        ), fewer / cells

    @cached_property
    def film(self) -> tuple[Solution, str]:
        """Many snapshots, and a note on where they come from. A few stored ones show no waves,
        so the config is solved again for the picture if that is quick."""
        finest = self.result.levels[-1]
        if len(finest["snapshots"]) < _ENOUGH_SNAPSHOTS and (problem := self._problem(_FRAMES)):
            level, shrink = self._level(problem)
            if finest["cells"] * finest["steps"] * shrink**2 < _FILM_UPDATES:
                with suppress(ConfigError, RunError):
                    film = solve_level(problem, level, threads=1)
                    return film, f"solved again on {len(film.x)} cells, at {len(film.t)} times"
        film = result_figures.stored_film(self.result, 2 * _FRAMES)
        return film, f"{len(film.t)} stored snapshots, {finest['cells']} cells"

    def figures(self) -> Iterator[tuple[str, Figure]]:
        if self.problem:
            yield "fluxes", flux_figure.fluxes(self.problem, self.title)
        yield "profiles", result_figures.profiles(self.result)
        yield "xt", result_figures.space_time(self.result, *self.film)
        if figure := result_figures.convergence([self.result], self.title):
            yield "convergence", figure

    def theorems(self) -> list[str]:
        if not self.problem:
            return []
        found = coverage(trial(self.problem, self._level(self.problem)[0]))
        return coverage_lines(found)[: max(1, sum(each["covers"] for each in found))]


def _overlays(results: Sequence[Result]) -> Iterator[tuple[str, Figure]]:
    names = {(result.summary["name"], result.summary["title"]) for result in results}
    title = ": ".join(filter(None, names.pop())) if len(names) == 1 else "Overlay of results"
    yield "overlay-profiles", result_figures.overlay(results, title)
    if figure := result_figures.convergence(results, title):
        yield "overlay-convergence", figure


def _save(folder: Path, files: dict[str, bytes]) -> list[Path]:
    with Folder(folder) as held, writing_to(folder):
        for name, content in files.items():
            with replacing(folder / name) as draft:
                draft.write_bytes(content)
        held.claim(files)
    return [folder / name for name in files]


def _files(figures: Iterator[tuple[str, Figure]], form: str) -> dict[str, bytes]:
    return {f"{name}.{form}": rendered(figure, form) for name, figure in figures}


def draw(results: Sequence[Result], folder: Path, form: str, animate: bool) -> list[Path]:
    """Draws each result into its own folder, and an overlay of several into `folder`."""
    written = []
    for result in results if len(results) <= _ILLUSTRATED_CASES else []:
        exhibit = Exhibit(result)
        files = _files(exhibit.figures(), form)
        if animate:
            files["animation.gif"] = result_figures.animation(result, exhibit.film[0])
        written += _save(result.path, files)
    if len(results) > 1:
        written += _save(folder, _files(_overlays(results), form))
    return written


def draw_problem(problem: Problem, folder: Path) -> list[Path]:
    """The figures of `dflux inspect`."""
    title = ": ".join(filter(None, (problem.case.path, problem.settings.title)))
    figures = {"inspect-fluxes": flux_figure.fluxes(problem, title)}
    with suppress(NotRiemann):
        riemann, end = Riemann.of(problem), problem.settings.time.end
        figures["inspect-waves"] = flux_figure.riemann_solution(riemann, end, title)
    return _save(folder, _files(iter(figures.items()), "png"))


def write_report(results: Sequence[Result], folder: Path, output: Path | None) -> Path:
    """Writes the page to `output`, or as report.html into `folder`."""

    def pictures(figures: Iterator[tuple[str, Figure]]) -> dict[str, bytes]:
        return {name: rendered(figure, "png", dpi=130) for name, figure in figures}

    parts = [page.images(pictures(_overlays(results)))] if len(results) > 1 else []
    for exhibit in map(Exhibit, results):
        figures = pictures(exhibit.figures()) if len(results) <= _ILLUSTRATED_CASES else {}
        parts.append(
            page.section(exhibit.result.summary, exhibit.config, exhibit.theorems(), figures)
        )
    names = dict.fromkeys(result.summary["name"] for result in results)
    text = page.page(f"dflux report: {', '.join(names)}", parts)
    if output is None:
        return _save(folder, {"report.html": text.encode(errors="replace")})[0]
    with writing_to(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        write_text(output, text)
    return output
