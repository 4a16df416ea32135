"""Whether an index's base rests on enough sales. Every figure shares the base's error."""

from dataclasses import dataclass

import pandas as pd

from freehold import periods
from freehold.errors import counted

_YEARS_AROUND = 2
# So many sales make a sound base, however many more the other periods have.
_ENOUGH = 200


@dataclass(frozen=True)
class BaseSales:
    base: str
    sales: int
    usual: float
    fewest: int

    @property
    def shortfall(self) -> float:
        if self.sales < self.fewest:
            return 1.0
        return 0.0 if self.sales >= min(_ENOUGH, self.usual) else 1 - self.sales / self.usual

    def __str__(self) -> str:
        return f"the base, {self.base}, rests on {counted(self.sales, 'sale')}, where about {self.usual:,.0f} are usual"


def base_sales(sales: pd.Series, base: str, fewest: int) -> BaseSales:
    """From the whole market's sales, by period label."""
    frequency = periods.parse(sales.index[0])[1]
    inside, reach = periods.periods_of(base, frequency), _YEARS_AROUND * periods.per_year(frequency)
    around = sales.reindex(periods.labels(range(inside[0] - reach, inside[-1] + reach + 1), frequency))
    usual = around[around > 0].median() * len(inside) if (around > 0).any() else 0
    return BaseSales(base, int(sales.reindex(periods.labels(inside, frequency)).sum()), float(usual), fewest)
