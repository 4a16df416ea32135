"""Prices that are far from those of their region and period. A verdict never depends on later sales."""

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.arrays import MAD_TO_SD, ratio
from freehold.effects import Effect
from freehold.periods import Frequency, per_year, period_numbers
from freehold.sales.cells import Cells
from freehold.sales.selection import WHOLE_MARKET, numbers_in, regions_of
from freehold.settings import Names, Positive, Settings

_YEARS_OF_MEMORY = 2


class Outliers(Settings, effect=Effect.FIGURES_LINKED):
    """Log prices more than `threshold` robust standard deviations from their cell's median.

    A cell with fewer than `min_sales` cannot speak for itself. Its centre is the whole market's median plus
    the region's usual distance from it over the last two years. `by` splits regions further, say by type.
    """

    threshold: Positive = 4.0
    min_sales: int = Field(10, ge=3)
    per: str | None = None
    by: Names = ()

    @property
    def columns(self) -> list[str]:
        return [*filter(None, [self.per]), *self.by]

    def find(self, sales: pd.DataFrame, frequency: Frequency) -> np.ndarray:
        return self.flags(sales, self.centres(self.medians(sales, frequency), frequency), frequency)

    def medians(self, sales: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
        """The `sales` and `median` of each `group` in each period, by number (`part`). They need no other period."""
        _, log_price, cells, keys = self._cells(sales, frequency)
        table = keys.assign(sales=cells.sums().ravel(), median=cells.medians(log_price).ravel())
        return table[table["sales"] > 0]

    def centres(self, medians: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
        """The cells of all periods, each with its `centre`."""
        if medians.empty:
            return medians.assign(centre=0.0)
        group, names = pd.factorize(medians["group"])
        period, market = (medians["part"] - medians["part"].min()).to_numpy(), list(names).index(WHOLE_MARKET)
        counts, own = np.zeros((period.max() + 1, len(names))), np.full((period.max() + 1, len(names)), np.nan)
        counts[period, group], own[period, group] = medians["sales"], medians["median"]
        large, whole = counts >= self.min_sales, own[:, [market]]

        memory = _YEARS_OF_MEMORY * per_year(frequency)
        offsets = pd.DataFrame(own - whole).rolling(memory, 1).median().to_numpy()
        remembered = self.min_sales <= pd.DataFrame(counts).rolling(memory, 1).sum().to_numpy()
        centres = np.where(large, own, np.where(remembered & large[:, [market]], whole + offsets, np.nan))
        return medians.assign(centre=centres[period, group])

    def flags(self, sales: pd.DataFrame, centres: pd.DataFrame, frequency: Frequency) -> np.ndarray:
        """The outliers among all the sales of some periods."""
        judged, log_price, cells, keys = self._cells(sales, frequency)
        centres = centres[centres["part"].isin(keys["part"].unique())]
        known = keys.astype({"group": "str"}).merge(centres.astype({"group": "str"}), "left", ["part", "group"])
        distance = np.abs(log_price - known["centre"].to_numpy()[cells.cell])
        spreads, large = MAD_TO_SD * cells.medians(distance), cells.sums() >= self.min_sales
        # By chance, or through a row of identical new homes, a cell's own spread can be near zero.
        spreads = np.where(large, np.fmax(spreads, spreads[0]), spreads[0]).ravel()[cells.cell]
        flags = np.zeros(len(sales), bool)
        flags[judged] = (spreads > 0) & (distance > self.threshold * spreads)
        return flags

    def _cells(self, sales: pd.DataFrame, frequency: Frequency) -> tuple[np.ndarray, np.ndarray, Cells, pd.DataFrame]:
        unit_price = ratio(numbers_in(sales, "price"), numbers_in(sales, self.per) if self.per else np.array(1))
        judged, groups = unit_price > 0, regions_of(sales)
        if self.by:
            keys = sales[list(self.by)].assign(region=groups)
            codes = keys.groupby(list(keys), dropna=False, observed=True).ngroup().to_numpy()
            firsts = keys.iloc[np.unique(codes, return_index=True)[1]].astype(object)
            groups = pd.Categorical.from_codes(codes, [repr(row) for row in firsts.itertuples(False, None)])
        cells, names = Cells.by_period(groups[judged], period_numbers(sales["date"][judged], frequency))
        return judged, np.log(unit_price[judged]), cells, names.rename(columns={"region": "group"})
