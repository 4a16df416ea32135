"""Typical prices in currency: the geometric mean price of the base year's sales, carried on by the index."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from freehold.estimation.method import Market
from freehold.limits import FEWEST_SALES_SHOWN
from freehold.periods import Calendar, Frequency, period_numbers
from freehold.sales.plausible import plausible_prices
from freehold.sales.selection import WHOLE_MARKET, regions_of, segment_labels

# Fewer would say too much of single sales.


def reference_year(market: Market) -> range:
    """The positions of the year that ends with the base, or else of the first year."""
    return year_up_to(int(market.base[-1]), market.calendar)


def year_up_to(position: int, calendar: Calendar) -> range:
    end = min(max(position + 1, calendar.per_year), len(calendar))
    return range(max(end - calendar.per_year, 0), end)


def price_sums(sales: pd.DataFrame, segments: Sequence[str], frequency: Frequency) -> pd.DataFrame:
    """By period number (`part`), `region` and `segment`: the `sales`, and the `sum` of their log prices."""
    part, region, segment = period_numbers(sales["date"], frequency), regions_of(sales), segment_labels(sales, segments)
    cell = region.codes.astype(np.intp) * len(segment.categories) + segment.codes
    logs = pd.Series(np.log(plausible_prices(sales["price"].to_numpy(float), part, cell)))
    keys = [pd.Series(own, name=name) for name, own in {"part": part, "region": region, "segment": segment}.items()]
    return logs.groupby(keys, observed=True, dropna=False).agg(sales="size", sum="sum").reset_index()


def factors(sums: pd.DataFrame, regions: Sequence[str], values: np.ndarray, market: Market) -> np.ndarray:
    """What turns each region's index into its typical price. `values` are regions × periods."""
    inside = np.column_stack([market.membership(regions), np.zeros(len(regions))])
    inside[np.array(regions) == WHOLE_MARKET] = 1
    year = reference_year(market)
    cells = market.regions.categories.get_indexer(sums["region"]), sums["part"] - market.calendar.numbers[year[0]]
    counts, logs = np.zeros((2, inside.shape[1], len(year)))
    np.add.at(counts, cells, sums["sales"].to_numpy())
    np.add.at(logs, cells, sums["sum"].to_numpy())
    index = np.log(values[:, year])
    counts, logs = (np.where(np.isnan(index), 0, inside @ by_cell) for by_cell in (counts, logs))
    mean = (logs - counts * np.nan_to_num(index)).sum(axis=1) / counts.sum(axis=1).clip(1)
    return np.where(counts.sum(axis=1) >= FEWEST_SALES_SHOWN, np.exp(mean), np.nan)
