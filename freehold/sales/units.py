"""Regions whose prices leap as only a change of unit makes them."""

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.periods import Calendar
from freehold.sales.panel import Cells
from freehold.sales.selection import WHOLE_MARKET, regions_of

_PERIODS_OF_REFERENCE = 6
# Prices have long tails, and a cell may hold a single sale.
_SDS_ALLOWED = 5


def unit_changes(sales: pd.DataFrame, calendar: Calendar, per: str | None, market: bool = False) -> pd.DataFrame:
    """The cells whose median price, `per` a measure of size, is `factor` times that of the region's last periods.

    `excess` is the log of the factor, less what chance and a leap of all regions together explain; `market` adds rows
    for that leap. A new unit moves every price, while a block of flats sold at once leaves the others where they were:
    `unmoved` is the share of the cell's sales on the other side of the earlier median. `level_with` is the region's
    period before, if that had leapt already.
    """
    price = sales["price"].to_numpy(float)
    price = price if per is None else ratio(price, sales[per].to_numpy(float, na_value=np.nan))
    known, regions = np.isfinite(price), regions_of(sales)
    cells = Cells.of(regions[known], calendar.positions(sales["date"])[known], len(calendar))
    logs = np.log(price[known])
    names = pd.MultiIndex.from_product(
        [[WHOLE_MARKET, *regions.categories], calendar.labels], names=["region", "period"]
    )
    table = pd.DataFrame({"sales": cells.sums().ravel(), "median": cells.medians(logs).ravel()}, names).reset_index()
    table["spread"] = np.where(table["sales"] > 2, cells.deviations(logs).ravel(), np.nan) if len(logs) else np.nan
    found = _leaps(table[table["sales"] > 0])
    found = found[(found["excess"] > 0) & (market | (found["region"] != WHOLE_MARKET))]

    crossed = np.zeros(len(found))
    for cell in (np.where(cells.cell >= len(calendar), cells.cell, -1), cells.period):
        which = found.index.get_indexer(cell)
        inside, which = which >= 0, which[which >= 0]
        across = (logs[inside] - found["before"].to_numpy()[which]) * found["move"].to_numpy()[which] <= 0
        crossed += np.bincount(which, across, len(found))
    found = found.assign(factor=np.exp(found["move"]), unmoved=crossed / found["sales"])
    return found[["region", "period", "sales", "factor", "excess", "unmoved", "level_with"]]


def _leaps(cells: pd.DataFrame) -> pd.DataFrame:
    region = cells["region"]
    last = cells.groupby(region)[["period", "median", "sales"]].shift()
    earlier = last[["median", "sales"]].groupby(region).rolling(_PERIODS_OF_REFERENCE, 1)
    before = earlier["median"].median().droplevel(0)
    move = cells["median"] - before

    by_period = move.where(region != WHOLE_MARKET).groupby(cells["period"])
    common = by_period.transform("min").clip(lower=0) - by_period.transform("max").clip(upper=0)
    common = common.where((by_period.transform("count") > 1) & (region != WHOLE_MARKET), 0)
    typical = np.nan_to_num(cells["spread"].median(), nan=1)
    spread = cells["spread"].groupby(region).transform("median").fillna(typical).clip(lower=typical)
    chance = spread * np.sqrt(1 / cells["sales"] + 1 / earlier["sales"].sum().droplevel(0))
    level_with = last["period"].where((cells["median"] - last["median"]).abs() < move.abs() / 2)
    excess = (move.abs() - common - _SDS_ALLOWED * chance).where((region == WHOLE_MARKET) | (region.nunique() > 2))
    return cells.assign(before=before, move=move, excess=excess, level_with=level_with)
