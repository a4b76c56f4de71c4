"""`dflux examples`: the configs that the package carries with it."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dflux.errors import fault, nearest, quoted
from dflux_cli.terminal import exit_statuses, show_table


def _examples() -> dict[str, Path]:
    """A wheel has the configs beside this package; a checkout has them at its top."""
    beside = Path(__file__).parent.parent
    folder = beside / "dflux_examples"
    folder = folder if folder.is_dir() else beside.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _complete(incomplete: str) -> list[str]:
    return [name for name in _examples() if name.startswith(incomplete)]


def examples(
    name: Annotated[
        str | None, typer.Argument(help="The example to print.", autocompletion=_complete)
    ] = None,
) -> None:
    """List the bundled configs, or print one."""
    with exit_statuses():
        known = _examples()
        if name is None:
            import tomli

            from dflux.report.tables import Sheet

            titles = {
                key: tomli.loads(path.read_text("utf-8"))["title"] for key, path in known.items()
            }
            show_table(Sheet("", ["name", "title"], [*map(list, titles.items())], words=(0, 1)))
        elif path := known.get(name.lower().removesuffix(".toml")):
            sys.stdout.buffer.write(path.read_bytes())  # UTF-8, whatever the terminal's encoding
        else:
            match = nearest(name, known)
            cure = f'did you mean "{match}"?' if match else "dflux examples lists them"
            raise fault("", f"there is no example {quoted(name)}; {cure}")
