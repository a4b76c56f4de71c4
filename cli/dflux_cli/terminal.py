"""Output. Results go to standard output and messages to standard error, always as plain text:
nothing that a user wrote is read as markup, and no number is cut to fit."""

import json
import logging
import os
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dflux import ConfigError, RunError
from dflux.errors import one_line

if TYPE_CHECKING:
    from dflux.report.sheet import Sheet

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

_WIDTH = 80  # that a table may take on any terminal


def _console(stderr: bool = False, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def show(text: str = "", style: str = "") -> None:
    _console().print(Text(one_line(text), style), soft_wrap=True)


def tell(text: str, style: str = "") -> None:
    lines = "\n".join(map(one_line, text.split("\n")))
    _console(stderr=True).print(Text(lines, style), soft_wrap=True)


def note(text: str) -> None:
    tell(f"note: {text}", "yellow")


def tell_traces(traces: Iterable[str]) -> None:
    """The tracebacks of bugs if they are asked for, and otherwise how to ask."""
    distinct = [trace for trace in dict.fromkeys(traces) if trace]
    if os.environ.get("DFLUX_TRACEBACK", "0") not in ("", "0"):
        for trace in distinct:
            tell(trace.rstrip())
    elif distinct:
        tell(
            "An unexpected error is a bug in dflux. To get its full traceback for a report, "
            "run the command again with DFLUX_TRACEBACK=1 in the environment."
        )


def show_json(value: Any) -> None:
    sys.stdout.write(json.dumps(value, indent=2, allow_nan=False) + "\n")


def show_table(sheet: Sheet) -> None:
    """A table that is wider than the terminal comes in several parts."""
    width = max(_console().width, _WIDTH)
    if sheet.caption:
        show(sheet.caption, "italic")
    for index, panel in enumerate(sheet.panels(width)):
        if index > 0:
            show()
        _console(width=max(width, panel.width())).print(_rich_table(panel), crop=False)
    for remark in sheet.remarks:
        for line in textwrap.wrap(remark, _WIDTH):
            show(line)


def _rich_table(sheet: Sheet) -> Table:
    from dflux.report.sheet import VIOLATED

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(sheet.headings):
        has_words = column in sheet.words
        table.add_column(
            Text("\n".join(map(one_line, heading.split("\n")))),
            justify="left" if has_words else "right",
            no_wrap=not has_words,
            min_width=sheet.least_width(column),
        )
    for row in sheet.rows:
        table.add_row(
            *(Text(one_line(cell), "bold red" if cell == VIOLATED else "") for cell in row)
        )
    return table


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 1 else "under a second"


@contextmanager
def progress_bar(quiet: bool, warned: bool = False) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, once the work has proved long; and anywhere, word of a long wait."""
    started = time.monotonic()
    bar: Any = None

    def update(share: float) -> None:
        nonlocal bar, warned
        elapsed = time.monotonic() - started
        if not warned and elapsed > 5 and share * 3600 < elapsed and share > 0:
            tell(f"At this rate the run takes about {duration(elapsed / share)}.", "yellow")
            warned = True
        if bar is None and not quiet and elapsed > 0.7 and _console(stderr=True).is_terminal:
            from rich.progress import Progress

            bar = shown.enter_context(Progress(console=_console(stderr=True), transient=True))
            bar.add_task("Solving", total=1.0)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=share)

    with ExitStack() as shown:
        yield update


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage(), "yellow")


logging.getLogger("dflux").addHandler(_Notes())


@contextmanager
def exit_statuses(on_interrupt: str = "Interrupted.") -> Iterator[None]:
    """Turns the library's errors into a message and the documented exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}", "yellow")
            yield
    except ConfigError as error:
        for message in error.messages:
            tell(f"error: {message}", "red")
        raise typer.Exit(BAD_INPUT) from None
    except RunError as error:
        tell(f"error: {error}", "red")
        raise typer.Exit(FAILED) from None
    except MemoryError:
        tell("error: the memory ran out; use fewer cells or snapshots", "red")
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        tell(on_interrupt, "yellow")
        raise typer.Exit(INTERRUPTED) from None
