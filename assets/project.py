"""The Dagster resource through which assets reach the config and the build."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import PrivateAttr

from freehold.config import Config, load_config
from storage.build import Build, Request
from storage.intake import one_run_at_a_time

FETCH_TAG, RESTATE_TAG, PERIODS_TAG = "freehold/fetch", "freehold/restate", "freehold/periods"


class Project(dg.ConfigurableResource):
    """One Freehold config, with its store and work folder."""

    config_path: str
    takes_lock: bool = True
    """False under an executor that runs steps in several processes, which would wait for one another."""
    workers: dg.ResourceDependency[Any]

    _config: Config = PrivateAttr()
    _builds: dict[str, Build] = PrivateAttr(default_factory=dict)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Project"]:
        self._config = load_config(Path(self.config_path))
        with one_run_at_a_time(self._config) if self.takes_lock else nullcontext():
            try:
                yield self
            finally:
                self._builds.clear()

    def build(self, context: dg.AssetExecutionContext) -> Build:
        month, tags = context.partition_key, context.run.tags
        if month not in self._builds:
            request = Request(
                tags.get(FETCH_TAG) == "true", tags.get(RESTATE_TAG) or None, tags.get(PERIODS_TAG) or None
            )
            self._builds[month] = Build(self._config, month, request, self.workers)
        return self._builds[month]
