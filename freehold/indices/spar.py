"""The sale price appraisal ratio, the official Dutch method: mean price over mean appraisal, by period."""

from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.arrays import ratio
from freehold.effects import Effect
from freehold.errors import FreeholdError, counted
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.messages import DECLARE_NUMBER, Message, Setting
from freehold.sales.selection import WHOLE_MARKET, is_category

_USUAL_TRIM = (0.5, 2)
_ENOUGH_FOR_A_MEDIAN, _PERIODS_REMEMBERED = 5, 7


class Spar(IndexMethod, effect=Effect.FIGURES_LINKED):
    """Appraisals must all be of one date, unless they are renewed each January and `previous` has last year's."""

    title: ClassVar[str] = "Sale price appraisal ratio"

    appraisal: str = "appraisal"
    previous: str | None = None
    trim: tuple[Annotated[float, Field(ge=0, lt=1)], Annotated[float, Field(gt=1)]] | None = None

    @property
    def columns(self) -> set[str]:
        return super().columns | self.numbers

    @property
    def numbers(self) -> set[str]:
        return {self.appraisal} | ({self.previous} if self.previous else set())

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        for column in filter(None, (self.appraisal, self.previous)):
            if is_category(sales[column]):
                raise FreeholdError(f"{column} holds text.", cure=Message(DECLARE_NUMBER, "."))
        return {self.appraisal: ~(sales[self.appraisal] > 0).to_numpy()}

    def estimate(self, market: Market) -> Estimate:
        low, high = self.trim or _USUAL_TRIM
        multiples = _against_the_usual(market, market.sales[self.appraisal].to_numpy(float))
        inside = multiples.between(low, high).to_numpy()
        notes: list[str] = []
        if (outside := int((~inside).sum())) and not self.trim:
            note = Message(
                f"{counted(outside, 'sale')} fetched under half or over twice the usual multiple of the appraisal, "
                "and each moves its period. To leave such sales out, set ",
                Setting("trim", [0.5, 2]),
                ".",
            )
            notes.append(note)
        market = market.take(np.flatnonzero(inside)) if self.trim else market
        parts = [(WHOLE_MARKET, np.arange(len(market.sales))), *(market.by_region() if self.regions else ())]
        return Estimate(
            {region: self._levels(market, rows) for region, rows in parts},
            {"trimmed": outside} if self.trim else {},
            notes,
        )

    def price_ranks(self, market: Market) -> np.ndarray:
        return market.ranks(market.sales[self.appraisal].to_numpy(float))

    def _levels(self, market: Market, rows: np.ndarray) -> Levels:
        period, price, size = market.period[rows], market.price[rows], len(market.calendar)
        appraisal, counts = market.sales[self.appraisal].to_numpy(float)[rows], market.counts(rows)
        ratios = ratio(np.bincount(period, price, size), np.bincount(period, appraisal, size))
        # The variance of a ratio of sums, with the spread of single ratios pooled over periods.
        spread = ratio(
            np.sum((price / (ratios[period] * appraisal) - 1) ** 2), np.array(len(rows) - np.count_nonzero(counts))
        )
        variance = spread * ratio(np.bincount(period, appraisal**2, size), np.bincount(period, appraisal, size) ** 2)
        level, sold = np.log(ratios), np.flatnonzero(counts)
        if self.previous:
            previous = market.sales[self.previous].to_numpy(float, na_value=np.nan)[rows]
            years = np.array(market.calendar.numbers)[sold] // market.calendar.per_year
            for t, passed in zip(sold[1:], np.diff(years), strict=True):
                if passed:
                    # The year's first sales, appraised both ways, link the two rounds.
                    both = (period == t) & (previous > 0) & (passed == 1)
                    level[t:] += np.log(ratio(appraisal[both].sum(), previous[both].sum()))
        return Levels(level, counts, variance, None, max(len(rows) - len(sold), 1))


def _against_the_usual(market: Market, appraisal: np.ndarray) -> pd.Series:
    """Each ratio over its region's median. A thin region's distance from the market is that of its last periods."""
    ratios = pd.Series(market.price / appraisal)
    ratios /= ratios.groupby(market.period).transform("median")
    cells = ratios.groupby([market.regions.codes, market.period])
    own = cells.median()
    recent = own.groupby(level=0).rolling(_PERIODS_REMEMBERED, 3).median().fillna(1).to_numpy()
    return ratios / np.where(cells.size() >= _ENOUGH_FOR_A_MEDIAN, own, recent)[cells.ngroup()]
