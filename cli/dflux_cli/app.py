"""The list of commands."""

from typing import Annotated

import typer

from dflux import __version__
from dflux_cli import bundled, check, inspect, present, run, schema

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"dflux {__version__}")
        raise typer.Exit


@app.callback()
def dflux(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solve u_t + F(x,u)_x = 0 where the flux jumps in space.

    To start: dflux examples btk_example3 > a.toml && dflux run a.toml
    """


for command in (
    run.run,
    run.validate,
    check.check,
    inspect.inspect,
    present.plot,
    present.report,
    present.export,
    bundled.examples,
    schema.schema,
):
    app.command()(command)
