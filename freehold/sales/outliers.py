"""Prices that are far from those of their region and period. A verdict never depends on later sales."""

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.arrays import MAD_TO_SD
from freehold.periods import Calendar, Frequency
from freehold.sales.panel import Cells
from freehold.sales.selection import regions_of
from freehold.settings import Names, Positive, Settings

_YEARS_OF_MEMORY = 2


class Outliers(Settings):
    """Log prices more than `threshold` robust standard deviations from their cell's median.

    A cell with fewer than `min_sales` cannot speak for itself. Its centre is the whole market's median plus
    the region's usual distance from it over the last two years. `by` splits regions further, say by type.
    """

    threshold: Positive = 4.0
    min_sales: int = Field(10, ge=3)
    per: str | None = None
    by: Names = ()

    def find(self, sales: pd.DataFrame, unit_price: np.ndarray, frequency: Frequency) -> np.ndarray:
        """Flag outliers among the sales whose `unit_price` is not NaN."""
        judged, flags = unit_price > 0, np.zeros(len(sales), bool)
        if not judged.any():
            return flags
        dates, log_price = sales["date"][judged], np.log(unit_price[judged])
        calendar = Calendar.covering(dates, frequency)
        groups = regions_of(sales)
        if self.by:
            keys = sales[list(self.by)].assign(region=groups.codes)
            groups = pd.Categorical(keys.groupby(list(keys), dropna=False, observed=True).ngroup())
        cells = Cells.of(groups[judged], calendar.positions(dates), len(calendar))
        counts, medians = cells.sums(), cells.medians(log_price)
        large = counts >= self.min_sales

        memory = _YEARS_OF_MEMORY * calendar.per_year
        offsets = pd.DataFrame((medians - medians[0]).T).rolling(memory, 1).median().to_numpy().T
        remembered = self.min_sales <= pd.DataFrame(counts.T).rolling(memory, 1).sum().to_numpy().T
        centres = np.where(large, medians, np.where(remembered & large[0], medians[0] + offsets, np.nan))
        distance = np.abs(log_price - centres.ravel()[cells.cell])

        spreads = MAD_TO_SD * cells.medians(distance)
        # By chance, or through a row of identical new homes, a cell's own spread can be near zero.
        spreads = np.where(large, np.fmax(spreads, spreads[0]), spreads[0]).ravel()[cells.cell]
        flags[judged] = (spreads > 0) & (distance > self.threshold * spreads)
        return flags
