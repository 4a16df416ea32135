"""The persistent local Dagster instance, which holds the history that the UI shows."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import dagster as dg
from sqlalchemy import Engine, event
from sqlalchemy.exc import SQLAlchemyError

from freehold.config import Config
from freehold.errors import FreeholdError
from freehold.redaction import hide_secrets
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
_RETENTION = """\
# The sensor ticks twice a minute, and months of ticks would make the history slow.
retention:
  sensor:
    purge_after_days:
      skipped: 1
      failure: 7
      success: 90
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
            settings.write_text(_SETTINGS + _RETENTION)
        with _without_waiting(), dg.DagsterInstance.from_config(str(new)) as instance:
            instance.get_runs(limit=1)
            instance.all_asset_keys()
        new.rename(home)
    _add_retention(home / "dagster.yaml")
    return home


def _add_retention(path: Path) -> None:
    """Complete the settings that Freehold 0.2 wrote, unless the user has rewritten them or chosen a retention."""
    text = path.read_text() if path.is_file() else ""
    if text.startswith(_SETTINGS) and "retention:" not in text:
        with replacing(path) as temporary:
            temporary.write_text(text.rstrip("\n") + "\n" + _RETENTION)
            shutil.copymode(path, temporary)


@contextmanager
def open_instance(config: Config) -> Iterator[dg.DagsterInstance]:
    try:
        instance = dg.DagsterInstance.from_config(str(dagster_home(config)))
    except Exception as error:
        # The settings are the user's and can name any plug-in, so this can fail in any way.
        raise _unusable(config, error) from None
    try:
        with _without_waiting(), instance, _held_open(dagster_home(config)):
            yield instance
    except (SQLAlchemyError, sqlite3.Error) as error:
        raise _unusable(config, error) from None


@contextmanager
def _held_open(home: Path) -> Iterator[None]:
    """Dagster connects anew for each event, and SQLite rewrites its log whenever the last connection closes."""
    with ExitStack() as connections:
        for path in (home / "history/runs.db", home / "history/runs/index.db"):
            if path.exists():
                connections.enter_context(closing(sqlite3.connect(path))).execute("pragma schema_version").fetchall()
        yield


@contextmanager
def _without_waiting() -> Iterator[None]:
    """Dagster would wait for the disk after each event. A power cut may now lose the last ones, but breaks nothing."""

    def relax(connection: object, _: object) -> None:
        if isinstance(connection, sqlite3.Connection):
            connection.execute("pragma synchronous = normal")

    event.listen(Engine, "connect", relax)
    try:
        yield
    finally:
        event.remove(Engine, "connect", relax)


def _unusable(config: Config, error: Exception) -> FreeholdError:
    # Hidden before it is cut, since the end of an address no longer looks like one.
    cause = hide_secrets(" ".join(str(getattr(error, "orig", None) or error).split()))[-300:]
    return FreeholdError(
        f"Dagster's history in {config.work_path / 'dagster'} cannot be used ({cause}). Check the free space and its "
        "dagster.yaml, or delete that folder, on which no release depends."
    )
