"""Chain-linked aggregates of strata. Each link is Σ q p_t / Σ q p_t−1 for some quantities q, so parts add up.

Laspeyres, as Regulation (EU) 2023/1470 asks: q is the previous year's expenditure, price-updated to its last period.
Fisher: q = q_t−1 + q_t / Q with Q Fisher's quantity index, which gives Fisher's price index (van IJzeren 1952).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.periods import Calendar

# With so many sales a year, a stratum's last year says as much of its importance as the years before.
_HALF_TRUSTED = 60
# A stratum that usually has so many sales a period, and now has none, is taken for undelivered, for some years.
_MISSED, _YEARS_MISSED = 5, 2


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


def yearly_quantities(levels: np.ndarray, weights: dict[int, np.ndarray], calendar: Calendar) -> np.ndarray:
    years = years_of(calendar)
    return np.column_stack([weights[year] / levels[:, link(years, year)] for year in years])


def basket(levels: np.ndarray, weights: dict[int, np.ndarray], calendar: Calendar) -> Basket:
    quantities = yearly_quantities(levels, weights, calendar)
    return Basket(quantities * levels, quantities * _lagged(levels))


def sold_quantities(spending: np.ndarray, sales: np.ndarray, levels: np.ndarray, per_year: int) -> np.ndarray:
    """The trend of what each stratum sells, at constant prices: its last year's mean, carried on to the present.

    A chain on each period's own sales would drift with the seasons, and one on the plain mean, which lags, with
    the cycle. A thin stratum leans on its earlier years.
    """
    sold = np.flatnonzero(sales.any(axis=0))
    yearly = _yearly_means(np.array([spending / levels, sales])[..., sold], per_year)
    usual, usual_sales = (pd.DataFrame(own.T).ewm(com=per_year).mean().to_numpy().T for own in yearly)
    trust = 1 / (1 + (_HALF_TRUSTED / (per_year * usual_sales).clip(1e-9)) ** 2)
    half = max(per_year // 2, 1)
    growth = np.nan_to_num(ratio(yearly[0], yearly[0][:, (np.arange(len(sold)) - half).clip(0)]), nan=1).clip(0.5, 2)
    present = yearly[0] * growth ** ((per_year - 1) / 2 / half)
    quantities = trust * present + (1 - trust) * usual * present.sum(axis=0) / usual.sum(axis=0)
    return quantities[:, (sold.searchsorted(np.arange(sales.shape[1]), "right") - 1).clip(0)]


def _yearly_means(amounts: np.ndarray, per_year: int) -> np.ndarray:
    """Of quantities and sales, each strata × periods. The first year's periods all have that year's mean."""
    amounts, idle = amounts.astype(float), np.zeros(amounts.shape[1])
    means = np.repeat(amounts[..., :per_year].mean(axis=2, keepdims=True), amounts.shape[2], axis=2)
    for t in range(per_year, amounts.shape[2]):
        idle = np.where(amounts[1, :, t] > 0, 0, idle + 1)
        missed = (idle > 0) & (idle <= _YEARS_MISSED * per_year) & (means[1, :, t - 1] >= _MISSED)
        amounts[:, missed, t] = amounts[:, missed, t - per_year]
        means[..., t] = amounts[..., t + 1 - per_year : t + 1].mean(axis=2)
    return means


def fisher_basket(levels: np.ndarray, quantities: np.ndarray) -> Basket:
    earlier, before = _lagged(quantities), _lagged(levels)
    growth = [ratio((prices * quantities).sum(axis=0), (prices * earlier).sum(axis=0)) for prices in (before, levels)]
    mean = (earlier + quantities / np.sqrt(growth[0] * growth[1])) / 2
    return Basket(mean * levels, mean * before)


def _lagged(values: np.ndarray) -> np.ndarray:
    return np.column_stack([values[:, 0], values[:, :-1]])
