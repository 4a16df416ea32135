"""Regions whose prices leap as only a change of unit makes them."""

import numpy as np
import pandas as pd

from freehold.aggregation import Cells, ratio
from freehold.periods import Calendar
from freehold.selection import regions_of

_PERIODS_OF_REFERENCE = 6
# Prices have long tails, and a cell may hold a single sale.
_SDS_ALLOWED = 5


def unit_changes(sales: pd.DataFrame, calendar: Calendar, per: str | None) -> pd.DataFrame:
    """The cells whose median price, `per` a measure of size, is `factor` times that of the region's last periods.

    `excess` is the log of the factor, less what chance and a leap of all regions together explain. A new unit moves
    every price, while a block of flats sold at once leaves the others where they were: `unmoved` is the share of the
    cell's sales that lie on the other side of the earlier median.
    """
    price = sales["price"].to_numpy(float)
    price = price if per is None else ratio(price, sales[per].to_numpy(float, na_value=np.nan))
    known, regions = np.isfinite(price), regions_of(sales)
    cells = Cells.of(regions[known], calendar.positions(sales["date"])[known], len(calendar))
    if len(regions.categories) < 2 or not known.any():
        return pd.DataFrame(columns=["region", "period", "sales", "factor", "excess", "unmoved"])
    logs = np.log(price[known])
    counts, medians, spreads = (
        pd.DataFrame(values[1:].T, calendar.labels, regions.categories)
        for values in (cells.sums(), cells.medians(logs), cells.deviations(logs))
    )
    sold = (
        counts.unstack().rename("sales").rename_axis(["region", "period"]).to_frame().assign(median=medians.unstack())
    )
    sold = sold[sold["sales"] > 0]
    earlier = sold.groupby("region").shift().groupby("region").rolling(_PERIODS_OF_REFERENCE, 1)
    move = (sold["median"] - earlier["median"].median().droplevel(0)).dropna()

    by_period = move.groupby("period")
    common = by_period.transform("min").clip(lower=0) - by_period.transform("max").clip(upper=0)
    common = common.where(by_period.transform("size") > 1, 0)
    typical = np.nan_to_num(spreads.where(counts > 2).stack().median(), nan=1)
    spread = spreads.where(counts > 2).median().fillna(typical).clip(lower=typical)
    chance = np.sqrt(1 / sold["sales"] + 1 / earlier["sales"].sum().droplevel(0)).mul(spread, level="region")
    found = sold[["sales"]].assign(factor=np.exp(move), excess=move.abs() - common - _SDS_ALLOWED * chance)
    found = found[found["excess"] > 0].reset_index()

    cell = (regions.categories.get_indexer(found["region"]) + 1) * len(calendar)
    cell += pd.Index(calendar.labels).get_indexer(found["period"])
    which = pd.Index(cell).get_indexer(cells.cell)
    inside, which = which >= 0, which[which >= 0]
    leap = np.log(found["factor"].to_numpy())
    before = medians.to_numpy().T.ravel()[cell - len(calendar)] - leap
    crossed = (logs[inside] - before[which]) * leap[which] <= 0
    return found.assign(unmoved=np.bincount(which, crossed, len(found)) / found["sales"])
