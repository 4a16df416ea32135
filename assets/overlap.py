"""Today's method on the last release's sales, so that a link measures the change of method and no correction."""

from dataclasses import replace

import pandas as pd

from assets.indices import estimates_table, surroundings
from assets.macro import macro_values
from assets.rows import read_rows, repeated_files
from assets.sales import clean_sales
from assets.stage import required
from freehold import periods
from freehold.compilation.index import estimate_series, usable_by_none
from freehold.errors import FreeholdError
from freehold.sales import cleaning
from storage.build import Build
from storage.intake import Snapshot
from storage.store import Release


def on_earlier_sales(
    build: Build, series: str, last: Release, today: pd.DataFrame, final_to: str
) -> pd.DataFrame | None:
    """That is `today`'s estimates if no final period's sales have changed, and None if the old files will not do."""
    config, month = build.config, periods.parse_month(last.month)
    then = [Snapshot(**entry) for entry in last.manifest["inputs"] if entry["section"] == "sales"]
    if not _past_has_changed(build, then, final_to):
        return today
    try:
        rows = read_rows(build, build.intake.deliveries(then, required(config.sales)))[0]
        sales = cleaning.clean(
            rows,
            config.cleaning,
            config.frequency,
            month,
            repeated_files(then),
            lambda rows: usable_by_none(config.index.values(), rows),
        ).kept
        span, around = periods.Calendar.covering(sales["date"], config.frequency, month), surroundings(build, series)
        around = replace(around, macro={name: macro_values(build, name, span) for name in around.macro})
        index = estimate_series(sales, config.index[series], span, config.base or span.labels[0], around)
    except FreeholdError:
        return None
    return estimates_table(index, series)


def _past_has_changed(build: Build, then: list[Snapshot], final_to: str) -> bool:
    now, known = build.inputs("sales"), [snapshot.sha256 for snapshot in then]
    if [snapshot.sha256 for snapshot in now if snapshot.sha256 in known] != known:
        return True
    new = [snapshot.name for snapshot in now if snapshot.sha256 not in known]
    end = pd.Timestamp(periods.label(periods.months_of(final_to)[-1] + 1))
    sides = [(clean_sales(build), "source_file"), (build.read("clean_sales", "quarantine"), "file")]
    return any((rows[file].isin(new) & (rows["date"] < end)).any() for rows, file in sides)
