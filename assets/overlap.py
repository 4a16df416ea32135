"""Today's method on the last release's sales, so that a link measures the change of method and no correction."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from assets.indices import estimates_table
from assets.macro import macro_values
from assets.stage import required
from assets.surroundings import base_period, surroundings
from freehold import periods
from freehold.errors import FreeholdError
from freehold.store.catalog import Release
from freehold.store.manifest import Snapshot
from storage.build import Build
from storage.ledger.cache import Cache
from storage.ledger.rows import Rows
from storage.ledger.series import estimate
from storage.ledger.verdicts import clean


def on_earlier_sales(
    build: Build, series: str, last: Release, today: pd.DataFrame, final_to: str
) -> pd.DataFrame | None:
    """That is `today`'s estimates if no final period's sales have changed, and None if the old files will not do."""
    config, month = build.config, periods.parse_month(last.month)
    then = last.manifest.deliveries
    if not _past_has_changed(build, then, final_to):
        return today
    inputs = then + [s for s in build.snapshots if s.section.startswith(("regions.mergers", "sales.join."))]
    try:
        with tempfile.TemporaryDirectory(dir=config.work_path, prefix="replay-") as scratch:
            parts = replace(build.parts, cache=Cache(Path(scratch)))
            sales = clean(Rows.of(build.intake, required(config.sales), inputs, parts.workers), parts, config, month)
            span, around = config.index[series].calendar_like(sales.calendar), surroundings(build, series)
            around = replace(around, macro={name: macro_values(build, name, span) for name in around.macro})
            index = estimate(sales, parts, series, config.index[series], base_period(build, span), around)
    except FreeholdError:
        return None
    return estimates_table(index, series)


def _past_has_changed(build: Build, then: list[Snapshot], final_to: str) -> bool:
    now, known = build.inputs("sales"), [snapshot.sha256 for snapshot in then]
    if [snapshot.sha256 for snapshot in now if snapshot.sha256 in known] != known:
        return True
    new, rows = {snapshot.name for snapshot in now if snapshot.sha256 not in known}, build.rows
    return any(new & rows.files_in(month) for month in rows.months if 0 <= month <= periods.months_of(final_to)[-1])
