"""The persistent local Dagster instance, which holds the history that the UI shows."""

import os
from pathlib import Path

import dagster as dg

from freehold.config import Config
from storage.disk import private_folder, remove, replacing

_SETTINGS = """\
telemetry:
  enabled: false
# Releases build on one another, so backfills take one month at a time, in order.
concurrency:
  runs:
    max_concurrent_runs: 1
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


def dagster_home(config: Config) -> Path:
    """The instance's folder. Its dagster.yaml is written once, and is then the user's to edit."""
    home = config.work_path / "dagster"
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    if not home.exists():
        # Made aside and then renamed, since a half-made database would fail every later run.
        new = private_folder(config.work_path) / "dagster.new"
        remove(new)
        with replacing(private_folder(new) / "dagster.yaml") as settings:
            settings.write_text(_SETTINGS)
        with dg.DagsterInstance.from_config(str(new)) as instance:
            instance.get_runs(limit=1)
            instance.all_asset_keys()
        new.rename(home)
    return home


def open_instance(config: Config) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(config)))
