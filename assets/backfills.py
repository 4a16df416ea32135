"""The order of a backfill. Each release builds on the one before, and Dagster may start many months at once."""

import dagster as dg
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

from assets.dead_runs import IN_PROGRESS, MARKET_TAG, PARTITION_TAG
from freehold.config import Config
from freehold.errors import FreeholdError, listing
from freehold.store.catalog import Store

BACKFILL_TAG = "dagster/backfill"
_WILL_RETRY_TAG = "dagster/will_retry"


class OutOfOrder(FreeholdError):
    """An earlier month of the same backfill is not published."""


class EarlierMonths:
    """The months of a run's backfill that come before its own, as they stand now. Other runs have none."""

    def __init__(self, run: dg.DagsterRun, instance: dg.DagsterInstance) -> None:
        self._month = run.tags.get(PARTITION_TAG)
        self._last_runs: dict[str, dg.DagsterRun | None] = {}
        self._publishes = not run.asset_selection or any(key.path[-1] == "release" for key in run.asset_selection)
        backfill_id = run.tags.get(BACKFILL_TAG)
        if not backfill_id or not self._month:
            return

        backfill = instance.get_backfill(backfill_id)
        if backfill and backfill.status == BulkActionStatus.REQUESTED:
            self._last_runs = {month: None for month in _list_unsubmitted(backfill) if month < self._month}
        for sibling in instance.get_runs(dg.RunsFilter(tags={BACKFILL_TAG: backfill_id}), ascending=True):
            month = sibling.tags.get(PARTITION_TAG)
            if month and month < self._month and _builds_the_same(sibling, run):
                self._last_runs[month] = sibling

    @property
    def unfinished(self) -> list[str]:
        return sorted(month for month, run in self._last_runs.items() if run is None or not _is_settled(run))

    @property
    def is_one_running(self) -> bool:
        return any(run and run.status in IN_PROGRESS for run in self._last_runs.values())

    def require_published(self, config: Config) -> None:
        """Refuse to leap over a month, as `freehold backfill` stops at the first that fails."""
        if self.unfinished:
            raise OutOfOrder(
                f"this backfill has not started {listing(self.unfinished)}, which must come before {self._month}.",
                cure="Cancel it, and launch it again with the earliest month first.",
            )
        if not self._last_runs or not self._publishes:
            return
        published = {release.month for release in Store.of(config).state().standing}
        if lacking := sorted(self._last_runs.keys() - published):
            raise OutOfOrder(
                f"this backfill did not publish {listing(lacking)}, on which {self._month} would build.",
                cure=f"Mend the run for {lacking[0]}, or approve its draft. Then backfill the remaining months.",
            )


def is_backfill_under_way(instance: dg.DagsterInstance, market: str, release: dg.AssetKey) -> bool:
    """Whether a backfill has unfinished runs of this market's job, or of its asset `release`."""
    unfinished = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.QUEUED, *IN_PROGRESS]))
    return any(
        run.tags.get(MARKET_TAG) == market or release in (run.asset_selection or ())
        for run in unfinished
        if BACKFILL_TAG in run.tags
    )


def _list_unsubmitted(backfill: PartitionBackfill) -> list[str]:
    """The months that may still get a run. A backfill "from failure" passes over those that had succeeded."""
    months = list(backfill.partition_names or ())
    if backfill.last_submitted_partition_name in months:
        return months[months.index(backfill.last_submitted_partition_name) + 1 :]
    return months


def _is_settled(run: dg.DagsterRun) -> bool:
    return run.is_finished and run.tags.get(_WILL_RETRY_TAG) != "true"


def _builds_the_same(sibling: dg.DagsterRun, run: dg.DagsterRun) -> bool:
    """A backfill of assets can span several markets, and other people's assets."""
    if sibling.job_name != run.job_name:
        return False
    if sibling.asset_selection and run.asset_selection:
        return not sibling.asset_selection.isdisjoint(run.asset_selection)
    return True
