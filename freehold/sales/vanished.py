"""Sales that an earlier release used, and that the deliveries no longer hold."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from freehold import periods
from freehold.sales.cleaning import REPEATS

# These verdicts depend on other sales, and can change while the sale stays as it was.
_RELATIVE_RULES = ["outlier", "stray_date", "bundle"]


def excused(aside: pd.DataFrame, then: Mapping[str, Any], now: Mapping[str, Any], same_key: bool) -> pd.Series:
    """The rows set aside that have not vanished, given both releases' settings. A new rule makes none vanish."""
    if not same_key:
        return aside["rule"].notna()
    if then["cleaning"] != now["cleaning"] or _shaping(then["sales"]) != _shaping(now["sales"]):
        newly = ["replaced"] if now["sales"]["cumulative"] > then["sales"]["cumulative"] else []
        return ~aside["rule"].isin(REPEATS) | aside["rule"].isin(["part_of_deed", *newly])
    return aside["rule"].isin(_RELATIVE_RULES) | ((aside["rule"] == "unusable") & (then["index"] != now["index"]))


def _shaping(sales: Mapping[str, Any]) -> list[Any]:
    return [sales[name] for name in ("columns", "derive", "join", "deleted", "cumulative")]


def by_period(by_month: pd.Series, frequency: periods.Frequency) -> pd.Series:
    """Counts by month number as counts by period label."""
    counts = by_month.groupby(by_month.index // periods.MONTHS_IN[frequency]).sum()
    return counts.set_axis(pd.Index(periods.labels(counts.index, frequency), dtype="str"))


def not_found(old: pd.DataFrame, now: pd.DataFrame, key: Sequence[str], new_files: Sequence[str]) -> pd.DataFrame:
    """The `old` sales that are not among those of `now` in the same month.

    One whose key is gone is still there if a new file has an otherwise unknown sale of its date and price, since
    suppliers renumber.
    """
    theirs, ours = (
        _hashes(side[list(key)].astype("str").assign(_month=periods.month_numbers(side["date"]))) for side in (old, now)
    )
    identified = [side[list(key)].notna().all(axis=1).to_numpy() for side in (old, now)]
    missing = old[~(theirs.isin(ours) & identified[0])]
    unknown = now[~(ours.isin(theirs) & identified[1]) & now["source_file"].isin(new_files)]
    wanted, offered = (_numbered(_hashes(side[["date", "price"]])) for side in (missing, unknown))
    return missing[~wanted.isin(offered)]


def _hashes(frame: pd.DataFrame) -> pd.Series:
    return pd.util.hash_pandas_object(frame, index=False)


def _numbered(hashes: pd.Series) -> pd.Series:
    """So that three equal sales need three to match them."""
    return hashes + hashes.groupby(hashes).cumcount().astype(np.uint64)
