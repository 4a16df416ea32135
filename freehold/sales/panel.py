"""The region × period panel."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.calls import public
from freehold.periods import Calendar, Frequency, period_numbers
from freehold.sales.cells import Cells
from freehold.sales.cleaning import Cleaned
from freehold.sales.frames import Uses, check_clean, typed
from freehold.sales.own_columns import mapping_of, renamed
from freehold.sales.selection import WHOLE_MARKET, is_category, regions_of
from freehold.sales.source import BOOKKEEPING, IDENTIFIERS
from freehold.sources.frames import Frame

# Beyond this a column is more like an address than a type, and its shares would swamp the table.
MOST_LEVELS_SHARED = 30
_Column = tuple[str | None, np.ndarray, np.ndarray]
"""A level of an attribute, some cells, and its value in each."""


@dataclass(frozen=True)
class Panel:
    """Every region, and the whole market, in every period. A cell without sales has no values."""

    prices: pd.DataFrame
    """The number of sales and statistics of their prices."""
    attributes: pd.DataFrame
    """The mean of each number, and the share of each category."""


@public
def regional_panel(
    sales: Frame | Cleaned, frequency: Frequency = "month", *, columns: Mapping[str, Hashable] | None = None
) -> Panel:
    """For each region and period, the `prices` (counts, means and medians) and the means and shares of `attributes`.

    `sales` and `columns` are as for `price_index`.
    """
    found = typed(given := renamed(*mapping_of(sales, columns)[:2]), Uses())
    check_clean(found, given)
    return _panel_of(found.sales[list(given)], frequency)


def _panel_of(sales: pd.DataFrame, frequency: Frequency) -> Panel:
    calendar = Calendar.covering(sales["date"], frequency)
    used = {name: pd.Categorical(sales[name]).categories for name in attributes_of(sales) if is_category(sales[name])}
    order = {name: list(map(str, used.get(name, [""]))) for name in attributes_of(sales)}
    return assemble(describe(sales, frequency), calendar, regions_of(sales).categories, order)


def attributes_of(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name not in ("date", "price", "region", *IDENTIFIERS, *BOOKKEEPING)]


def describe(sales: pd.DataFrame, frequency: Frequency) -> dict[str, pd.DataFrame]:
    """The `prices` and `attributes` of the cells that have sales. A period's rows need no other period."""
    cells, keys = Cells.by_period(regions_of(sales), period_numbers(sales["date"], frequency))
    statistics = cells.price_statistics(sales["price"].to_numpy(float))
    prices = keys.assign(**{name: values.ravel() for name, values in statistics.items()})
    found = [(name, *column) for name in attributes_of(sales) for column in _means(sales[name], cells)]
    return {"prices": prices[prices["sales"] > 0], "attributes": _stacked(keys, found)}


def assemble(
    described: Mapping[str, pd.DataFrame], calendar: Calendar, regions: Iterable[str], levels: Mapping[str, list[str]]
) -> Panel:
    """The panel, from all periods' descriptions. The `regions` and each attribute's `levels` give the order."""
    cells, attributes = described["prices"], described["attributes"]
    with_sales = set(cells["region"].unique())
    names = pd.Index([WHOLE_MARKET, *(name for name in regions if name in with_sales)], dtype="str")
    keys = pd.DataFrame(
        {
            "region": pd.Categorical(names).repeat(len(calendar)),
            "period": pd.Categorical(calendar.labels)[np.tile(np.arange(len(calendar)), len(names))],
        }
    )

    def place(rows: pd.DataFrame) -> np.ndarray:
        region = names.get_indexer(rows["region"].cat.categories)[rows["region"].cat.codes]
        return region * len(calendar) + rows["part"].to_numpy() - calendar.numbers[0]

    prices = cells.drop(columns=["part", "region"]).set_axis(place(cells)).reindex(keys.index)
    prices = pd.concat([keys, prices.assign(sales=prices["sales"].fillna(0).astype(int))], axis=1)
    places, values, found = place(attributes), attributes["value"].to_numpy(), []
    for name, order in levels.items():
        rows = np.flatnonzero(attributes["attribute"] == name)
        found += [
            (name, *column) for column in _filled(attributes["level"].array[rows], places[rows], values[rows], order)
        ]
    return Panel(prices, _stacked(keys, found))


def _stacked(keys: pd.DataFrame, found: list[tuple[str, str | None, np.ndarray, np.ndarray]]) -> pd.DataFrame:
    names, levels, cells, values = zip(*found, strict=True) if found else ((), (), (), ())
    sizes = np.array([len(own) for own in cells], int)
    rows = keys.iloc[np.concatenate([np.empty(0, int), *cells])].reset_index(drop=True)
    labels = (pd.Categorical(pd.array(column, "str")).repeat(sizes) for column in (names, levels))
    return rows.assign(attribute=next(labels), level=next(labels), value=np.concatenate([[], *values]))


def _means(column: pd.Series, cells: Cells) -> Iterator[_Column]:
    """Each level with the cells that have it, and its share there. None marks a period with too many levels."""
    if not is_category(column):
        means = cells.means(column.to_numpy(float, na_value=np.nan)).ravel()
        yield "", np.flatnonzero(~np.isnan(means)), means[~np.isnan(means)]
        return
    labels = pd.Categorical(column)
    known, size = labels.codes >= 0, len(labels.categories)
    period, level = np.divmod(pd.unique((cells.period.astype(np.intp) * size + labels.codes)[known]), max(size, 1))
    crowded = np.bincount(period, minlength=cells.shape[1]) > MOST_LEVELS_SHARED
    yield None, np.flatnonzero(crowded), np.zeros(crowded.sum())
    totals = cells.sums(known) * ~crowded
    for code in np.unique(level[~crowded[period]]):
        shares = ratio(cells.sums(labels.codes == code), totals).ravel()
        yield str(labels.categories[code]), np.flatnonzero(shares > 0), shares[shares > 0]


def _filled(levels: pd.Categorical, places: np.ndarray, values: np.ndarray, order: list[str]) -> Iterator[_Column]:
    """An attribute's values in every cell that has any. A category that a cell lacks has a share of zero."""
    used = set(levels.categories[np.unique(levels.codes[levels.codes >= 0])])
    if levels.isna().any() or len(used) > MOST_LEVELS_SHARED:
        return
    cells = np.flatnonzero(np.bincount(places))
    for level in (level for level in order if level in used):
        column, own = np.zeros(cells[-1] + 1), levels == level
        column[places[own]] = values[own]
        yield level, cells, column[cells]
