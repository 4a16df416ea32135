"""An annually chain-linked Laspeyres-type aggregate of strata, as Regulation (EU) 2023/1470 asks.

In each year the aggregate moves by Σ w_s I_s,t / I_s,link from the last period of the year before. Weights
are that year's expenditure, price-updated to the link period.
"""

from dataclasses import dataclass

import numpy as np

from freehold.arrays import ratio
from freehold.periods import Calendar


@dataclass(frozen=True)
class Basket:
    """Strata × periods: each stratum's price-updated weight in a period, and in the one before at the same weights."""

    now: np.ndarray
    before: np.ndarray

    def log_level(self, members: np.ndarray) -> np.ndarray:
        """The aggregate of some strata. It is NaN until they have weight, and wherever they have none."""
        change = np.log(ratio(self.now[members].sum(axis=0), self.before[members].sum(axis=0)))
        level = np.where(np.isnan(change), np.nan, np.nancumsum(change))
        if (first := np.argmax(np.isfinite(change))) > 0:
            level[first - 1] = 0
        return level

    def contribution(self, members: np.ndarray) -> np.ndarray:
        """What some strata add to the whole's change on the period before, in percentage points."""
        return 100 * ratio((self.now - self.before)[members].sum(axis=0), self.before.sum(axis=0))


def years_of(calendar: Calendar) -> np.ndarray:
    return np.array(calendar.numbers) // calendar.per_year


def filled(log_levels: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """Index levels in which a stratum without a figure takes the change of those that have one."""
    levels, known = log_levels.copy(), np.isfinite(log_levels)
    start = known.any(axis=0).argmax()
    levels[:, : start + 1] = np.nan_to_num(levels[:, [start]])
    for t in range(start + 1, levels.shape[1]):
        # A stratum's first figure sets its level and says nothing of change.
        new, moving = known[:, t] & ~known[:, :t].any(axis=1), known[:, t] & known[:, :t].any(axis=1)
        shares = importance[moving, t]
        common = (
            np.log(shares @ np.exp(levels[moving, t] - levels[moving, t - 1]) / shares.sum()) if shares.any() else 0
        )
        levels[new, :t] += (levels[new, t] - levels[new, t - 1] - common)[:, None]
        levels[~known[:, t], t] = levels[~known[:, t], t - 1] + common
    return np.exp(levels)


def expenditure_weights(spending: np.ndarray, levels: np.ndarray, calendar: Calendar) -> dict[int, np.ndarray]:
    """By year, last year's spending at the prices of its last period. The first year has only its own."""
    years, weights = years_of(calendar), {}
    for year in map(int, np.unique(years)):
        earlier = years[(years < year) & spending.any(axis=0)]
        source = years == (earlier.max() if len(earlier) else year)
        weights[year] = spending[:, source].sum(axis=1) * levels[:, link(years, year)] / levels[:, source].mean(axis=1)
    return weights


def link(years: np.ndarray, year: int) -> int:
    return max(int(np.argmax(years == year)) - 1, 0)


def basket(levels: np.ndarray, weights: dict[int, np.ndarray], calendar: Calendar) -> Basket:
    years = years_of(calendar)
    quantities = np.column_stack([weights[year] / levels[:, link(years, year)] for year in years])
    return Basket(quantities * levels, quantities * np.column_stack([levels[:, 0], levels[:, :-1]]))
