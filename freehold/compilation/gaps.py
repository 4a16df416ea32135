"""How far figures have moved since they were published, in logs, beside their standard errors."""

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.derived import by_frequency
from freehold.compilation.revisions import KEY, LINE, is_final
from freehold.sales.selection import WHOLE_MARKET

_INTERVAL_IN_ERRORS = 2 * 1.96
_FEWEST_SALES, _UNBOUNDED = 10, 1e3


def _errors(table: pd.DataFrame) -> pd.Series:
    """A thin region's interval rests on too little to say what is chance, so its error is taken as unbounded."""
    errors = (np.log(table["upper"] / table["lower"].clip(1e-300)) / _INTERVAL_IN_ERRORS).fillna(0)
    thin = (table["sales"] < _FEWEST_SALES) | table["status"].str.endswith("modelled")
    return errors.mask(thin & (table["region"] != WHOLE_MARKET), _UNBOUNDED)


def last_revisions(published: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The `revision` of each figure that was provisional and is now final."""
    before, now = published[~is_final(published) & published["value"].notna()], table[is_final(table)]
    sides = [side[[*KEY, "value"]].assign(error=_errors(side)) for side in (now, before)]
    both = sides[0].merge(sides[1], on=KEY, suffixes=("", "_before"))
    return both[KEY].assign(
        revision=np.log(both["value"] / both["value_before"]), error=np.maximum(both["error"], both["error_before"])
    )


def final_gaps(before: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """The `gap` from each final figure to its latest estimate, and what it was in the release `before`.

    Both tables are as `revisions.with_latest` gives them.
    """
    sides = [side[KEY].assign(gap=np.log(side["latest"] / side["value"])) for side in (now, before)]
    return sides[0].assign(error=_errors(now)).merge(sides[1], "left", KEY, suffixes=("", "_before"))


def yearly_gaps(gaps: pd.DataFrame) -> pd.DataFrame:
    """The mean gap over each index's last final year, now and a release ago."""
    parts = [_yearly_gaps(own, periods.per_year(kind)) for kind, own in (by_frequency(gaps) or {"year": gaps}).items()]
    return pd.concat(parts, ignore_index=True)


def _yearly_gaps(gaps: pd.DataFrame, per_year: int) -> pd.DataFrame:
    now = gaps.groupby(LINE, sort=False).tail(per_year).groupby(LINE, sort=False)
    earlier = gaps.dropna(subset="gap_before").groupby(LINE, sort=False).tail(per_year).groupby(LINE, sort=False)
    found = now.agg(first=("period", "min"), last=("period", "max"), gap=("gap", "mean"), error=("error", "median"))
    return found.assign(gap_before=earlier["gap_before"].mean()).fillna({"gap_before": 0}).reset_index()
