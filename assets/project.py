"""The Dagster resource through which assets reach the config and the build."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import PrivateAttr

from freehold.config import Config, load_config
from freehold.errors import FreeholdError
from storage.alerts import tell
from storage.build import Build, Request
from storage.journal import one_line
from storage.locks import lock_work_folder

FETCH_TAG, RESTATE_TAG, PERIODS_TAG = "freehold/fetch", "freehold/restate", "freehold/periods"
DRAFT_TAG, BY_TAG, THROUGH_TAG = "freehold/draft", "freehold/by", "freehold/through"


def tags_of(request: Request) -> dict[str, str]:
    tags = {
        FETCH_TAG: "true" * request.fetch,
        RESTATE_TAG: request.restate,
        PERIODS_TAG: request.periods,
        DRAFT_TAG: "true" * request.draft,
        BY_TAG: request.by,
        THROUGH_TAG: request.through,
    }
    return {tag: value for tag, value in tags.items() if value}


def _request_of(tags: Mapping[str, str]) -> Request:
    def flag(tag: str) -> bool:
        if (value := tags.get(tag, "false").strip().lower()) not in ("true", "false"):
            raise FreeholdError(f"the run's tag {tag} is '{value}'. Set it to true or false.")
        return value == "true"

    def text(tag: str) -> str | None:
        return one_line(tags[tag], f"the tag {tag}") if tags.get(tag) else None

    through = text(THROUGH_TAG) or "Dagster"
    return Request(flag(FETCH_TAG), text(RESTATE_TAG), text(PERIODS_TAG), flag(DRAFT_TAG), text(BY_TAG), through)


class Project(dg.ConfigurableResource):
    """One Freehold config, with its store and work folder."""

    config_path: str
    takes_lock: bool = True
    """Steps in several processes then take turns. Without it, nothing keeps two runs out of one work folder."""
    workers: dg.ResourceDependency[Any]

    _config: Config = PrivateAttr()
    _builds: dict[str, Build] = PrivateAttr(default_factory=dict)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Project"]:
        self._config = load_config(Path(self.config_path))
        with lock_work_folder(self._config) if self.takes_lock else nullcontext():
            try:
                yield self
            finally:
                self._builds.clear()
                tell(self._config)

    @property
    def settings(self) -> Config:
        return self._config

    def build(self, context: dg.AssetExecutionContext) -> Build:
        month = context.partition_key
        if month not in self._builds:
            self._builds[month] = Build(self._config, month, _request_of(context.run.tags), self.workers)
        return self._builds[month]
