"""`dflux schema`."""

from dflux_cli.terminal import show_json


def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from dflux.config.schema import json_schema

    show_json(json_schema())
