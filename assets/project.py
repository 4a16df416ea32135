"""The Dagster resource through which assets reach the config and the build."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import PrivateAttr

from assets.admission import Admission
from assets.backfills import EarlierMonths
from assets.turns import take_turn
from freehold.config import Config, load_config
from freehold.errors import FreeholdError
from freehold.store.catalog import Store
from storage.alerts import tell
from storage.build import COMMAND_LINE, Build, Request
from storage.editions import mend_list
from storage.journal import one_line
from storage.known_store import require_known_store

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
    """Without it, nothing keeps two runs out of one work folder, or the months of a backfill in order."""
    workers: dg.ResourceDependency[Any]

    _config: Config = PrivateAttr()
    _builds: dict[str, Build] = PrivateAttr(default_factory=dict)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Project"]:
        self._config = load_config(Path(self.config_path))
        with ExitStack() as stack:
            if self.takes_lock and context.run and context.instance:
                stack.enter_context(Admission(self._config, context.run, context.instance).hold_turn())
            elif self.takes_lock:
                stack.enter_context(take_turn(self._config))
            stack.callback(tell, self._config)
            stack.callback(self._builds.clear)
            mend_list(Store.of(self._config))
            yield self

    @property
    def settings(self) -> Config:
        return self._config

    def build(self, context: dg.AssetExecutionContext) -> Build:
        """The run's build, unless the store is missing or the run has come before its turn in a backfill."""
        month = context.partition_key
        if month not in self._builds:
            request = _request_of(context.run.tags)
            require_known_store(self._config, may_start_anew=request.through == COMMAND_LINE)
            if self.takes_lock:
                EarlierMonths(context.run, context.instance).require_published(self._config)
            self._builds[month] = Build(self._config, month, request, self.workers)
        return self._builds[month]
