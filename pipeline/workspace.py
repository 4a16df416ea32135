"""The code location that workspace.yaml and `freehold ui` load."""

import os
import re
from contextlib import suppress
from pathlib import Path

import dagster as dg

from assets.graph import stages
from freehold.addresses import refuse_address
from freehold.config import Config, load_config, parse_config
from freehold.errors import FreeholdError
from freehold.simulation.demo import demo_config
from freehold.sources.encodings import as_utf8
from pipeline.definitions import build_definitions, market_definitions
from storage.disk import json_hash, log, private_folder, replacing


def _last_sound(path: Path) -> Config:
    """A slip in one config must not stop the sensors: they report it, and try it again once it is mended."""
    if not (home := os.environ.get("DAGSTER_HOME")):
        return load_config(path)
    refuse_address(home, "DAGSTER_HOME")
    copy = Path(home, "freehold", json_hash(str(path.resolve())))
    try:
        stages(config := load_config(path))
    except FreeholdError as error:
        if not copy.exists():
            raise
        log.warning("%s The graph is that of the config as it last was.", error)
        return parse_config(as_utf8(copy.read_bytes())[0].decode()).at(path)
    with suppress(OSError), replacing(private_folder(copy.parent) / copy.name) as temporary:
        temporary.write_bytes(path.read_bytes())
    return config


def _configs() -> list[Config]:
    # The colon of an address separates nothing. Kept whole, the address is refused as one.
    named = [Path(path) for path in re.split(f"{os.pathsep}(?!//)", os.environ.get("FREEHOLD_CONFIG", "")) if path]
    usual = [path for path in (Path("freehold.toml"), Path("demo/freehold.toml")) if path.exists()]
    # Before `make demo` has run there is nothing to build, but the graph can still be shown.
    return [*map(_last_sound, named or usual[:1])] or [parse_config(demo_config()).at(Path("demo/freehold.toml"))]


def _definitions() -> dg.Definitions:
    first, *others = _configs()
    markets = market_definitions(first, *others) if others else build_definitions(first)
    # This location holds nothing else, and the UI's own "Materialize" should run in one process too.
    return dg.Definitions.merge(markets, dg.Definitions(executor=dg.in_process_executor))


defs = _definitions()
