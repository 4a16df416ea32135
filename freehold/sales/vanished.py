"""Sales that an earlier release used, and that the deliveries no longer hold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from freehold import periods
from freehold.effects import Change, Effect
from freehold.sales.cleaning import REPEATS

# These verdicts depend on other sales, and can change while the sale stays as it was.
_RELATIVE_RULES = ["outlier", "stray_date", "bundle"]


def excused(aside: pd.DataFrame, changes: Sequence[Change], same_key: bool) -> pd.Series:
    """The rows set aside that have not vanished, given the settings that have changed. A new rule makes none vanish."""
    rule = aside["rule"]
    if not same_key:
        return rule.notna()
    changed_methods = {change.path[0] for change in changes if change.effect is Effect.FIGURES_LINKED}
    of_sales = {change.path[1] for change in changes if change.path[0] == "sales" and len(change.path) > 1}

    if changed_methods & {"cleaning", "sales"} or of_sales & {"deleted", "cumulative"}:
        is_excused = ~rule.isin(REPEATS) | (rule == "part_of_deed")
        if "cumulative" in of_sales:
            is_excused |= rule == "replaced"
        return is_excused
    if any(change.path[0] == "index" for change in changes):
        return rule.isin([*_RELATIVE_RULES, "unusable"])
    return rule.isin(_RELATIVE_RULES)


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
