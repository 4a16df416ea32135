"""Deliveries that overlap, looked at only in the months that they share."""

from collections.abc import Collection

import pandas as pd

from freehold.sales import cleaning, overlaps
from storage.ledger.parsed import UNDATED, months_of
from storage.ledger.rows import Rows
from storage.ledger.verdicts import CleanSales


def overruled_corrections(rows: Rows, sales: CleanSales, key: list[str], new_files: Collection[str]) -> pd.DataFrame:
    """How many `rows` of each new `file` lost to an `older` one, merely because that one's name sorts later."""
    aside, columns = sales.quarantine, [*key, "source_file"]
    last_old = max((i for i, file in enumerate(rows.files) if file.snapshot.name not in new_files), default=0)
    lost = aside[(aside["rule"] == "superseded") & aside["file"].isin(new_files) & (aside["file"].cat.codes < last_old)]
    replaced = aside[(aside["rule"] == "replaced") & aside["file"].isin(new_files) & ~aside["detail"].isin(new_files)]
    pairs = [replaced[["file", "detail"]].rename(columns={"detail": "older"})] if len(replaced) else []
    for batch in rows.only(months_of(lost["date"])).batches():
        own = batch.load(columns)[columns]
        versions = pd.concat([own, sales.wanderers.loc[~sales.wanderers.index.isin(own.index), columns]]).sort_index()
        pairs.append(overlaps.overruled_corrections(versions, lost.index.intersection(own.index), key, new_files))
    if not pairs:
        return pd.DataFrame(columns=["file", "older", "rows"])
    return pd.concat(pairs).groupby(["file", "older"], observed=True).size().reset_index(name="rows")


def left_out(rows: Rows, sales: CleanSales, key: list[str]) -> list[str]:
    """A warning if the last file repeats nearly all the earlier sales on its dates."""
    file, aside, counts = rows.files[-1].snapshot.name, sales.quarantine, sales.counts
    months = [month for month in rows.months if month != UNDATED and file in rows.files_in(month)]
    if rows.vocabulary.source.cumulative or not (
        key and months and (aside["rule"].isin(cleaning.REPEATS) & (aside["file"] == file)).any()
    ):
        return []
    between = counts["month"].between(months[0], months[-1], "neither") & (counts["file"] != file)
    if overlaps.CUMULATIVE * counts["sales"][between].sum() > rows.files[-1].rows:
        return []
    columns = [*key, "date", "source_file"]
    dates = rows.only([months[0], months[-1]]).load(columns).query("source_file == @file")["date"]
    earlier, repeated = 0, 0
    for batch in rows.only(range(months[0], months[-1] + 1)).batches():
        own = batch.load(columns)
        in_file = own["source_file"] == file
        others = own[~in_file & ~own.index.isin(aside.index) & own["date"].between(dates.min(), dates.max())]
        earlier += len(others)
        repeated += int(overlaps.repeated_by(own[in_file], others, key).sum())
    return overlaps.left_out(file, earlier, repeated)
