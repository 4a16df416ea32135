"""Ways in which deliveries that overlap could give a wrong figure unseen."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from freehold.errors import counted
from freehold.messages import Message, Setting
from freehold.periods import month_numbers
from freehold.sales.source import BOOKKEEPING

# A file that repeats this share of the sales on its dates is probably meant to replace them all.
CUMULATIVE = 0.9


def overruled_corrections(
    rows: pd.DataFrame, lost: pd.Index, key: list[str], new_files: Collection[str]
) -> pd.DataFrame:
    """The `file` of each `lost` row whose correction is in an `older` file, which wins merely by its name.

    The `rows` hold every version of those sales, in order.
    """
    rows = rows[[*key, "source_file"]]
    winners = rows[rows[key[0]].isin(rows.loc[lost, key[0]])].drop_duplicates(key, keep="last")
    pairs = rows.loc[lost].merge(winners.rename(columns={"source_file": "older"}), on=key)
    return pairs[~pairs["older"].isin(new_files)].rename(columns={"source_file": "file"})[["file", "older"]]


def repeated_by(file: pd.DataFrame, earlier: pd.DataFrame, key: list[str]) -> np.ndarray:
    """Which of the `earlier` sales a file has too."""
    return pd.MultiIndex.from_frame(earlier[key]).isin(pd.MultiIndex.from_frame(file[key]))


def left_out(file: str, earlier: int, repeated: int) -> list[str]:
    """A warning if the file repeats nearly all the earlier sales on its dates, since the others may be withdrawn."""
    if repeated == earlier or repeated < CUMULATIVE * earlier:
        return []
    warning = Message(
        f"{file} repeats the earlier sales on its dates, all but {counted(earlier - repeated, 'sale')}, which "
        "still count. If it replaces the earlier files, remove those, or set ",
        Setting("sales.cumulative", True).with_section(),
        ".",
    )
    return [warning]


def tally_twins(sales: pd.DataFrame) -> pd.DataFrame:
    """By month (`part`) and `file`, what `repeated_rows` needs of the dates that several files have."""
    first_file = pd.Series(sales["source_file"].cat.codes.to_numpy()).groupby(sales["date"].to_numpy()).transform
    shared = sales[(first_file("min") != first_file("max")).to_numpy()]
    code, content = shared["source_file"].cat.codes, shared.drop(columns=list(BOOKKEEPING), errors="ignore")
    whole, unpriced = (pd.util.hash_pandas_object(c, index=False) for c in (content, content.drop(columns="price")))
    day = pd.DataFrame({"date": shared["date"], "code": code})
    sizes = day.groupby(["date", "code"]).size()
    earlier = (sizes.groupby("date").cumsum() - sizes).reindex(pd.MultiIndex.from_frame(day)).to_numpy()
    counts = {
        "shared": 1,
        "rows": code > code.groupby(shared["date"]).transform("min"),
        "twins": code > code.groupby(whole).transform("min"),
        "repriced": code > code.groupby(unpriced).transform("min"),
        "kinds": ~day.assign(content=unpriced).duplicated(),
        "earlier": earlier * ~day.duplicated(),
    }
    rows = pd.DataFrame({"part": month_numbers(shared["date"]), "file": shared["source_file"], **counts})
    return rows.groupby(["part", "file"], observed=True).sum().reset_index()


def repeated_rows(tallied: pd.DataFrame) -> pd.DataFrame:
    """By `file`: its `rows` on dates that an earlier file has too, and the `twins` that are in such a file.

    Rows that are an earlier file's but for the price count where that cannot be chance: if the rows are mostly unlike
    each other, and match most of the earlier rows on their dates.
    """
    files = tallied.drop(columns="part").groupby("file", observed=True).sum()
    sure = (files["kinds"] > 0.8 * files["shared"]) & (files["repriced"] > 0.5 * files["earlier"])
    files["twins"] = files["twins"].clip(lower=files["repriced"].where(sure, 0))
    return files.loc[files["twins"] > 0, ["rows", "twins"]].reset_index()
