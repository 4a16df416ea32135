"""Ways in which deliveries that overlap could give a wrong figure unseen."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from freehold.errors import counted
from freehold.sales.cleaning import REPEATS, Cleaned
from freehold.sales.delivery import BOOKKEEPING

# A file that repeats this share of the sales on its dates is probably meant to replace them all.
_CUMULATIVE = 0.9


def overruled_corrections(
    sales: pd.DataFrame, quarantine: pd.DataFrame, key: Sequence[str], new_files: Collection[str]
) -> pd.DataFrame:
    """How many rows of each new `file` lost to an `older` one, merely because that one's name sorts later."""
    lost = quarantine.index[(quarantine["rule"] == "superseded") & quarantine["file"].isin(new_files)]
    if lost.empty:
        return pd.DataFrame(columns=["file", "older", "rows"])
    rows = sales[[*key, "source_file"]]
    winners = rows[rows[key[0]].isin(rows.loc[lost, key[0]])].drop_duplicates(list(key), keep="last")
    pairs = rows.loc[lost].merge(winners.rename(columns={"source_file": "older"}), on=list(key))
    pairs = pairs[~pairs["older"].isin(new_files)].rename(columns={"source_file": "file"})
    return pairs.groupby(["file", "older"], observed=True).size().reset_index(name="rows")


def left_out(sales: pd.DataFrame, cleaned: Cleaned, key: Sequence[str], file: str) -> list[str]:
    """A warning if the file repeats nearly all the earlier sales on its dates, since the others may be withdrawn."""
    kept, aside = cleaned.kept, cleaned.quarantine
    if not key or not (aside["rule"].isin(REPEATS) & (aside["file"] == file)).any():
        return []
    dates = pd.concat([kept["date"][kept["source_file"] == file], aside["date"][aside["file"] == file]])
    earlier = kept.loc[(kept["source_file"] != file) & kept["date"].between(dates.min(), dates.max()), list(key)]
    repeated = pd.MultiIndex.from_frame(earlier).isin(
        pd.MultiIndex.from_frame(sales.loc[sales["source_file"] == file, list(key)])
    )
    if repeated.all() or repeated.mean() < _CUMULATIVE:
        return []
    return [
        f"{file} repeats the earlier sales on its dates, all but {counted(int((~repeated).sum()), 'sale')}, which "
        "still count. If it replaces the earlier files, remove those."
    ]


def repeated_rows(sales: pd.DataFrame) -> pd.DataFrame:
    """By `file`: its `rows` on dates that an earlier file has too, and the `twins` that are in such a file."""
    first_file = pd.Series(sales["source_file"].cat.codes.to_numpy()).groupby(sales["date"].to_numpy()).transform
    shared = sales[(first_file("min") != first_file("max")).to_numpy()]
    codes = shared["source_file"].cat.codes
    content = pd.util.hash_pandas_object(shared.drop(columns=list(BOOKKEEPING), errors="ignore"), index=False)
    flags = {
        name: codes.to_numpy() > codes.groupby(np.asarray(by)).transform("min").to_numpy()
        for name, by in {"rows": shared["date"], "twins": content}.items()
    }
    counts = pd.DataFrame(flags).groupby(shared["source_file"].to_numpy()).sum()
    counts["twins"] = counts["twins"].clip(lower=_repriced(shared).reindex(counts.index, fill_value=0))
    return counts[counts["twins"] > 0].rename_axis("file").reset_index()


def _repriced(shared: pd.DataFrame) -> pd.Series:
    """By file, its rows that are an earlier file's but for the price, where that cannot be chance.

    It cannot if the rows are mostly unlike each other, and match most of the earlier rows on their dates.
    """
    rows = pd.DataFrame({"file": shared["source_file"].cat.codes, "date": shared["date"]})
    rows["content"] = pd.util.hash_pandas_object(
        shared.drop(columns=[*BOOKKEEPING, "price"], errors="ignore"), index=False
    )
    rows["twin"] = rows["file"] > rows.groupby("content")["file"].transform("min")
    sizes = rows.groupby(["date", "file"]).size()
    earlier = (sizes.groupby("date").cumsum() - sizes).groupby("file").sum()
    files = rows.groupby("file").agg(twins=("twin", "sum"), kinds=("content", "nunique"), rows=("twin", "size"))
    twins = files["twins"].where((files["kinds"] > 0.8 * files["rows"]) & (files["twins"] > 0.5 * earlier), 0)
    return twins.set_axis(shared["source_file"].cat.categories[twins.index])
