"""Regions whose prices leap as only a change of unit makes them."""

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.periods import month_numbers
from freehold.sales.cells import Cells
from freehold.sales.selection import WHOLE_MARKET, regions_of

_PERIODS_OF_REFERENCE = 6
# Prices have long tails, and a cell may hold a single sale.
_SDS_ALLOWED = 5


def unit_prices(sales: pd.DataFrame, per: str | None) -> pd.DataFrame:
    """By `region` and month (`part`), the `sales`, `median` and `spread` of the log price `per` a measure of size."""
    logs, cells, keys = _cells(sales, per)
    counts = cells.sums().ravel()
    spread = np.where(counts > 2, cells.deviations(logs).ravel(), np.nan)
    return keys.assign(sales=counts, median=cells.medians(logs).ravel(), spread=spread)[counts > 0]


def unit_changes(prices: pd.DataFrame, market: bool = False) -> pd.DataFrame:
    """The cells of all months' `unit_prices` whose median is `factor` times that of the region's last months.

    `excess` is the log of the factor, less what chance and a leap of all regions together explain; `market` adds rows
    for that leap. `level_with` is the region's month before, if that had leapt already.
    """
    found = _leaps(prices.rename(columns={"part": "month"}).sort_values("month", kind="stable", ignore_index=True))
    found = found[(found["excess"] > 0) & (market | (found["region"] != WHOLE_MARKET))]
    return found.assign(factor=np.exp(found["move"]), region=found["region"].astype("str"))


def crossings(changes: pd.DataFrame, sales: pd.DataFrame, per: str | None) -> np.ndarray:
    """For each change, how many of these sales are in its cell and on the other side of the earlier median.

    A new unit moves every price, while a block of flats sold at once leaves the others where they were.
    """
    logs, cells, keys = _cells(sales, per)
    which = pd.MultiIndex.from_frame(changes[["month", "region"]]).get_indexer(pd.MultiIndex.from_frame(keys))
    crossed = np.zeros(len(changes))
    for change in (np.where(cells.cell >= cells.shape[1], which[cells.cell], -1), which[cells.period]):
        inside, change = change >= 0, change[change >= 0]
        across = (logs[inside] - changes["before"].to_numpy()[change]) * changes["move"].to_numpy()[change] <= 0
        crossed += np.bincount(change, across, len(changes))
    return crossed


def _cells(sales: pd.DataFrame, per: str | None) -> tuple[np.ndarray, Cells, pd.DataFrame]:
    price = sales["price"].to_numpy(float)
    price = price if per is None else ratio(price, sales[per].to_numpy(float, na_value=np.nan))
    known = np.isfinite(price)
    return np.log(price[known]), *Cells.by_period(regions_of(sales)[known], month_numbers(sales["date"])[known])


def _leaps(cells: pd.DataFrame) -> pd.DataFrame:
    region = cells["region"]
    last = cells.groupby(region)[["month", "median", "sales"]].shift()
    earlier = last[["median", "sales"]].groupby(region).rolling(_PERIODS_OF_REFERENCE, 1)
    before = earlier["median"].median().droplevel(0)
    move = cells["median"] - before

    by_period = move.where(region != WHOLE_MARKET).groupby(cells["month"])
    common = by_period.transform("min").clip(lower=0) - by_period.transform("max").clip(upper=0)
    common = common.where((by_period.transform("count") > 1) & (region != WHOLE_MARKET), 0)
    typical = np.nan_to_num(cells["spread"].median(), nan=1)
    spread = cells["spread"].groupby(region).transform("median").fillna(typical).clip(lower=typical)
    chance = spread * np.sqrt(1 / cells["sales"] + 1 / earlier["sales"].sum().droplevel(0))
    level_with = last["month"].where((cells["median"] - last["median"]).abs() < move.abs() / 2)
    excess = (move.abs() - common - _SDS_ALLOWED * chance).where((region == WHOLE_MARKET) | (region.nunique() > 2))
    return cells.assign(before=before, move=move, excess=excess, level_with=level_with)
