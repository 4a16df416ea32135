"""The region × period panel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.periods import Calendar, Frequency
from freehold.sales.delivery import BOOKKEEPING, IDENTIFIERS
from freehold.sales.selection import WHOLE_MARKET, is_category, regions_of, require_columns

# Beyond this a column is more like an address than a type, and its shares would swamp the table.
MOST_LEVELS_SHARED = 30


@dataclass(frozen=True)
class Panel:
    """Every region, and the whole market, in every period. A cell without sales has no values."""

    prices: pd.DataFrame
    attributes: pd.DataFrame


def regional_panel(sales: pd.DataFrame, frequency: Frequency = "month") -> Panel:
    """Counts, mean and median prices, means of attributes and shares of categories, from clean sales."""
    require_columns(sales, ["price", "date"])
    return aggregate(sales, Calendar.covering(sales["date"], frequency))


def aggregate(sales: pd.DataFrame, calendar: Calendar) -> Panel:
    regions = regions_of(sales)
    cells = Cells.of(regions, calendar.positions(sales["date"]), len(calendar))
    keys = pd.DataFrame(
        {
            "region": pd.Categorical([WHOLE_MARKET, *regions.categories]).repeat(len(calendar)),
            "period": pd.Categorical(calendar.labels * (len(regions.categories) + 1)),
        }
    )
    statistics = cells.price_statistics(sales["price"].to_numpy(float))
    prices = keys.assign(**{name: values.ravel() for name, values in statistics.items()})
    described = [name for name in sales if name not in ("date", "price", "region", *IDENTIFIERS, *BOOKKEEPING)]
    names, levels, values = [], [], []
    for name in described:
        for level, means in _means(sales[name], cells).items():
            names.append(name)
            levels.append(level)
            values.append(means.ravel())
    attributes = keys.iloc[np.tile(np.arange(len(keys)), len(values))].assign(
        attribute=pd.Categorical(names).repeat(len(keys)),
        level=pd.Categorical(levels).repeat(len(keys)),
        value=np.concatenate([[], *values]),
    )
    return Panel(prices, attributes.dropna(subset="value").reset_index(drop=True))


@dataclass(frozen=True)
class Cells:
    """Statistics as arrays of (1 + groups) × periods. Row 0 is the whole market."""

    period: np.ndarray
    cell: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(cls, groups: pd.Categorical, period: np.ndarray, periods: int) -> "Cells":
        # Sales in no group fall in row 0, which is then overwritten with the whole market.
        return cls(
            period,
            (groups.codes.astype(np.intp) + 1) * periods + period,
            (len(groups.categories) + 1, periods),
        )

    def sums(self, values: np.ndarray | None = None) -> np.ndarray:
        sums = np.bincount(self.cell, values, self.shape[0] * self.shape[1]).reshape(self.shape)
        sums[0] = sums.sum(axis=0)
        return sums

    def means(self, values: np.ndarray) -> np.ndarray:
        known = ~np.isnan(values)
        if known.all():
            return ratio(self.sums(values), self.sums())
        return ratio(self.sums(np.where(known, values, 0)), self.sums(known))

    def medians(self, values: np.ndarray) -> np.ndarray:
        def by(codes: np.ndarray, size: int) -> np.ndarray:
            groups = pd.Categorical.from_codes(codes, range(size))
            return pd.Series(values).groupby(groups, observed=False).median().to_numpy(copy=True)

        medians = by(self.cell, self.shape[0] * self.shape[1]).reshape(self.shape)
        medians[0] = by(self.period, self.shape[1])
        return medians

    def deviations(self, values: np.ndarray) -> np.ndarray:
        values, counts = values - values.mean(), self.sums()
        squares = self.sums(values**2) - ratio(self.sums(values) ** 2, counts)
        return np.sqrt(ratio(np.maximum(squares, 0), counts - 1))

    def price_statistics(self, prices: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "sales": self.sums(),
            "mean_price": self.means(prices),
            "median_price": self.medians(prices),
            "sd_price": self.deviations(prices),
            "sd_log_price": self.deviations(np.log(prices)),
        }


def _means(column: pd.Series, cells: Cells) -> dict[str, np.ndarray]:
    if not is_category(column):
        return {"": cells.means(column.to_numpy(float, na_value=np.nan))}
    labels = pd.Categorical(column)
    used = np.flatnonzero(np.bincount(labels.codes.astype(np.intp) + 1)[1:])
    if len(used) > MOST_LEVELS_SHARED:
        return {}
    known = cells.sums(labels.codes >= 0)
    return {str(labels.categories[i]): ratio(cells.sums(labels.codes == i), known) for i in used}
