"""The arguments that several commands share, and loading the configs that they name."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dflux.errors import ConfigError, Issue, fault
from dflux_cli.bundled import bundled

if TYPE_CHECKING:
    from dflux import Config
    from dflux.api import Reader

Configs = Annotated[
    list[Path],
    typer.Argument(metavar="CONFIG...", help="The configs: TOML files, or folders of them."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the config, as in grid.cells=800. It may be given several times.",
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1,
        help="Use this many local worker processes. By default they start if the work repays it.",
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Write the results into this folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]


def check_output(flag: str, path: Path | None, *suffixes: str) -> None:
    """Refuses to replace what is plainly not an earlier file of this kind."""
    if path and (path.is_dir() or (path.exists() and path.suffix.lower() not in suffixes)):
        raise fault(flag, f"{path} is something else; name a new file, or a {suffixes[0]} file")


def load_configs(paths: list[Path], settings: list[str] | None, study: bool = True) -> list[Config]:
    """Validated in this process."""
    from dflux.api import Config, validate_configs
    from dflux.execution.runner import Runner

    with Runner(jobs=1) as runner:
        studies = validate_configs(readers(paths, settings, study), runner)
    return [Config(each.name, each) for each in studies]


def readers(paths: list[Path], settings: list[str] | None, study: bool = True) -> list[Reader]:
    """A reader for each config that the paths name. A path that names none has one that raises,
    so that its fault is reported together with those of the configs."""
    from dflux.config.keys import parse_setting
    from dflux.config.source import ConfigSource

    overrides: dict[str, object] = {}
    for key, value in map(parse_setting, settings or []):
        overrides.pop(key, None)  # the last mention counts, in its place
        overrides[key] = value

    def read(path: Path) -> ConfigSource:
        _check_names_a_config(path)
        return ConfigSource(path, overrides, study)

    files: dict[Path, Path] = {}
    for path in paths:
        inside = sorted(path.glob("[!.]*.[tT][oO][mM][lL]")) if path.is_dir() else []
        files |= {file.absolute(): file for file in inside or [path]}
    return [partial(read, file) for file in files.values()]


def _check_names_a_config(path: Path) -> None:
    if path.is_dir():
        text = "this folder has no .toml file; name a config, or a folder of them"
        raise ConfigError(Issue("", text, str(path)))
    name = str(path).removesuffix(".toml")
    if not (path.exists() or Path(f"{name}.toml").exists()) and name in bundled():
        cure = f"to start from the example, type: dflux examples {name} > {name}.toml"
        raise ConfigError(Issue("", f"there is no such file; {cure}", str(path)))
