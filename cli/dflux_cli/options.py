"""The arguments that several commands share, and loading the configs that they name."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dflux.errors import Faults, Issue, fault
from dflux_cli.bundled import bundled

if TYPE_CHECKING:
    from dflux import Config
    from dflux.execution.runner import Runner
    from dflux.study.study import Study

Configs = Annotated[
    list[Path], typer.Argument(metavar="CONFIG...", help="TOML files, or folders of them.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in grid.cells=800."),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Local worker processes. Default: as the work repays.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for results.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def check_output(flag: str, path: Path | None, *suffixes: str) -> None:
    """Refuses to replace what is plainly not an earlier file of this kind."""
    if path and (path.is_dir() or (path.exists() and path.suffix.lower() not in suffixes)):
        raise fault(flag, f"{path} is something else; name a new file, or a {suffixes[0]} file")


def load_configs(
    paths: list[Path], settings: list[str] | None, study: bool = True
) -> "list[Config]":
    """Validated in this process."""
    from dflux.api import Config
    from dflux.execution.runner import Runner

    with Runner(jobs=1) as runner:
        return [Config(each.name, each) for each in load_studies(runner, paths, settings, study)]


def load_studies(
    runner: "Runner", paths: list[Path], settings: list[str] | None, study: bool = True
) -> "list[Study]":
    """Validates every config before any runs, and raises the faults of all together."""
    from dflux.config.keys import parse_setting
    from dflux.config.source import Source

    overrides: dict[str, object] = {}
    for key, value in map(parse_setting, settings or []):
        overrides.pop(key, None)  # the last mention counts, in its place
        overrides[key] = value
    faults = Faults()
    files: dict[Path, Path] = {}
    for path in paths:
        found = [path]
        if path.is_dir():
            found = sorted(path.glob("[!.]*.[tT][oO][mM][lL]"))
            if not found:
                text = "this folder has no .toml file; name a config, or a folder of them"
                faults.issues.append(Issue("", text, str(path)))
        elif not path.exists() and (name := str(path).removesuffix(".toml")) in bundled():
            cure = f"to start from the example, type: dflux examples {name} > {name}.toml"
            if not Path(f"{name}.toml").exists():
                faults.issues.append(Issue("", f"there is no such file; {cure}", str(path)))
                continue
        files |= {file.absolute(): file for file in found}
    studies = []
    for file in files.values():
        with faults.gather():
            studies.append(runner.validate(Source(file, overrides, study)))
    faults.raise_any()
    return studies
