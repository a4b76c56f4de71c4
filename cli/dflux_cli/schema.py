"""`dflux schema`."""

from dflux_cli.terminal import show_json


def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from dflux.config.model import Settings

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    show_json(dialect | Settings.model_json_schema() | {"title": "dflux config"})
