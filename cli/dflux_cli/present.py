"""`dflux plot`, `dflux report` and `dflux export`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import dflux
from dflux.errors import fault
from dflux_cli.options import check_output
from dflux_cli.terminal import exit_statuses, note, show

if TYPE_CHECKING:
    from dflux import Result

Folders = Annotated[
    list[Path], typer.Argument(metavar="RESULT_DIR...", help="Folders that dflux run wrote.")
]
Vertical = Annotated[
    bool,
    typer.Option(
        "--vertical",
        help="Draw x up and down the page: as a depth, unless its label calls it a height.",
    ),
]


class Format(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


def _results(folders: list[Path]) -> list[Result]:
    results = []
    for folder in folders:
        if folder.suffix.lower() == ".toml" and folder.is_file():
            cure = f"run it, and name the folder of its results: {Path('results', folder.stem)}"
            raise fault("", f"{folder} is a config; {cure}")
        try:
            found = dflux.load_result(folder)
        except dflux.RunError as error:
            raise fault("", str(error)) from None
        results += found if isinstance(found, list) else [found]
    return results


def plot(
    folders: Folders,
    form: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="The kind of file.")
    ] = Format.PNG,
    animate: Annotated[bool, typer.Option("--animate", help="Add an animated GIF.")] = False,
    paths: Annotated[
        bool, typer.Option("--paths", help="Draw vehicle or particle paths on the x-t diagram.")
    ] = False,
    vertical: Vertical = False,
) -> None:
    """Draw figures of results, and overlay several."""
    with exit_statuses():
        results = _results(folders)
        from dflux.report.present import draw

        for path in draw(results, folders[0], form.value, animate, paths, note, vertical):
            show(str(path))


def report(
    folders: Folders,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page. Default: report.html in the first folder."),
    ] = None,
    vertical: Vertical = False,
) -> None:
    """Write one self-contained HTML page."""
    with exit_statuses():
        check_output("--output", output, ".html", ".htm")
        results = _results(folders)
        from dflux.report.present import write_report

        show(str(write_report(results, folders[0], output, note, vertical)))


def export(
    folder: Annotated[
        Path, typer.Argument(metavar="RESULT_DIR", help="A folder that dflux run wrote.")
    ],
    cells: Annotated[
        int | None, typer.Option(metavar="N", help="The level's cells. Default: the finest.")
    ] = None,
) -> None:
    """Write the snapshots to profiles.csv."""
    with exit_statuses():
        from dflux.report.export import export, level_of

        # Every case must have the level, before any file is written.
        chosen = [(result, level_of(result, cells)) for result in _results([folder])]
        for result, level in chosen:
            show(str(export(result, level)))
