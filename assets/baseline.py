"""The sales that today's deliveries must still hold: the last release's, as they were without any dropped delivery."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from assets.stage import required
from freehold.errors import FreeholdError
from freehold.periods import parse_month
from freehold.sales.cleaning import REPEATS
from freehold.sales.selection import WHOLE_MARKET
from freehold.sales.vanished import by_period
from freehold.store.catalog import Release
from freehold.store.manifest import Snapshot
from storage.build import Build
from storage.deliveries import open_accounts
from storage.disk import log
from storage.intake import Intake, scratch_folder
from storage.ledger.cache import Cache
from storage.ledger.rows import Rows
from storage.ledger.verdicts import clean


@dataclass(frozen=True)
class Baseline:
    release: Release
    inputs: list[Snapshot]
    sales_by_period: pd.Series
    sales_by_file: pd.Series
    quarantine: pd.DataFrame

    @property
    def deliveries(self) -> list[Snapshot]:
        return [snapshot for snapshot in self.inputs if snapshot.section == "sales"]

    @property
    def name(self) -> str:
        """For a message."""
        is_whole = self.inputs == self.release.manifest.inputs
        return f"release {self.release.id}" + ("" if is_whole else " without the dropped deliveries")

    def find_gone(self, build: Build) -> list[Snapshot]:
        """Its deliveries whose bytes are no longer read."""
        hashes = {snapshot.sha256 for snapshot in build.inputs("sales")}
        return [snapshot for snapshot in self.deliveries if snapshot.sha256 not in hashes]

    def read_rows(self, build: Build, files: Collection[str]) -> Rows:
        """The rows of some of its deliveries, as the release read them."""
        then = self.release.manifest.config.placed_like(build.config)
        inputs = [s for s in self.inputs if s.section != "sales" or s.name in files]
        return Rows.of(Intake(then), required(then.sales), inputs, build.parts.workers, partial=True)


def find_baseline(build: Build, last: Release) -> Baseline | None:
    """None if all of the release's sales came from deliveries that are dropped on record."""
    panel = last.read("panel")
    published = Baseline(
        release=last,
        inputs=last.manifest.inputs,
        sales_by_period=panel[panel["region"] == WHOLE_MARKET].set_index("period")["sales"],
        sales_by_file=last.read("deliveries").set_index("file")["kept"],
        quarantine=last.read("quarantine"),
    )
    dropped = _find_dropped(build, last)
    if not dropped:
        return published

    remaining = replace(published, inputs=[snapshot for snapshot in published.inputs if snapshot not in dropped])
    if not _holds_sales(remaining):
        return None
    try:
        return _clean_again(build, remaining)
    except FreeholdError as refusal:
        log.warning(
            "The sales of dropped deliveries count as vanished, since release %s cannot be cleaned without them: %s",
            last.id,
            refusal,
        )
        return published


def _find_dropped(build: Build, last: Release) -> set[Snapshot]:
    """The release's files of sales or of joined tables that are dropped on record."""
    hashes = {snapshot.sha256 for snapshot in build.snapshots}
    gone = [snapshot for snapshot in last.manifest.inputs if snapshot.is_of_sales and snapshot.sha256 not in hashes]
    dropped: set[Snapshot] = set()
    for account in open_accounts(build.config, build.state) if gone else ():
        files = {snapshot for snapshot in last.manifest.inputs if snapshot.section == account.section}
        on_record = {snapshot for snapshot in files & set(gone) if snapshot.sha256 in account.reasons_to_drop}
        # Without a whole joined table no sale might be left, and then no other loss could be seen.
        if account.section == "sales" or on_record != files:
            dropped |= on_record
    return dropped


def _holds_sales(published: Baseline) -> bool:
    """Whether its deliveries had a sale that counted, or that another row overruled."""
    files = [snapshot.name for snapshot in published.deliveries]
    rules = published.quarantine["rule"][published.quarantine["file"].isin(files)]
    is_overruled = rules.isin(REPEATS) & (rules != "deletion")
    return bool(published.sales_by_file.reindex(files).any() or is_overruled.any())


def _clean_again(build: Build, published: Baseline) -> Baseline:
    """Clean the remaining deliveries by the release's rules. That undoes all that the others did, and nothing else."""
    release = published.release
    then = release.manifest.config.placed_like(build.config)
    rows = published.read_rows(build, {snapshot.name for snapshot in published.deliveries})
    with scratch_folder(build.config.work_path) as scratch:
        sales = clean(rows, replace(build.parts, cache=Cache(scratch)), then, parse_month(release.month))

    # A sale that a dropped file deleted was not published, so it is no loss if it has left its own file too.
    gone_files = [snapshot.name for snapshot in published.find_gone(build)]
    aside = published.quarantine
    unpublished = rows.indexed(aside[(aside["rule"] == "withdrawn") & aside["file"].isin(gone_files)])
    unpublished = unpublished[~unpublished.index.isin(sales.quarantine.index)]

    kept_by_file = sales.counts.astype({"file": "str"}).groupby("file")["sales"].sum()
    unpublished_by_file = unpublished["file"].astype("str").value_counts().reindex(kept_by_file.index, fill_value=0)
    kept_by_period = by_period(sales.kept.without(unpublished).sizes, then.frequency)
    quarantine = pd.concat([sales.quarantine, unpublished], ignore_index=True)
    return replace(
        published,
        sales_by_period=kept_by_period.reindex(published.sales_by_period.index, fill_value=0),
        sales_by_file=kept_by_file - unpublished_by_file,
        quarantine=quarantine.astype({"file": "str"}),
    )
