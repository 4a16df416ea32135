"""Arguments that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from freehold.config import Config


def _load(context: click.Context, parameter: Any, path: Path) -> "Config":
    from freehold.config import load_config

    return load_config(path)


config_argument = click.argument("config", type=click.Path(path_type=Path), callback=_load)
release_option = click.option(
    "--release",
    "wanted",
    metavar="R",
    help="A month (2016-12) or an edition (2016-12.1). Default: the latest.",
)
