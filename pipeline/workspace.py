"""The code location that workspace.yaml and `freehold ui` load."""

import os
from pathlib import Path

from freehold.config import Config, load_config, parse_config
from freehold.simulation.demo import demo_config
from pipeline.definitions import build_definitions


def _config() -> Config:
    if path := os.environ.get("FREEHOLD_CONFIG"):
        return load_config(path)
    for candidate in (Path("freehold.toml"), Path("demo/freehold.toml")):
        if candidate.exists():
            return load_config(candidate)
    # Before `make demo` has run there is nothing to build, but the graph can still be shown.
    return parse_config(demo_config()).at(Path("demo/freehold.toml"))


defs = build_definitions(_config())
