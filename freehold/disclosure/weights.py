"""Weights and contributions that do not give away what a thin stratum's homes fetched.

A weight is the value of a stratum's sales, and a contribution is a weight times a published change. Masking the thin
stratum alone would not do, since it is the whole less the others. So both tables are made again, with every stratum's
sales at a rounded mean price. Besides those means they rest only on counts and indices.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.compilation.chaining import Basket
from freehold.compilation.weights import Strata
from freehold.disclosure.rules import DisclosureRules
from freehold.disclosure.summaries import coarse
from freehold.estimation.method import IndexMethod, Surroundings
from freehold.periods import Calendar
from freehold.sales.selection import WHOLE_MARKET


def round_spending(rules: DisclosureRules, spending: np.ndarray, sales: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Value each stratum's n sales at its mean price of the year, whose log is rounded to a step of at least 1/n.

    A stratum whose sum may not be known takes the mean of the others. The arrays are strata × periods.
    """
    by_year = _sum_by_year(sales, years)
    total = _sum_by_year(spending, years)
    # Single prices are not kept, and the dearest is at least the highest mean of a period.
    dearest = pd.DataFrame(ratio(spending, sales).T).groupby(years).max().to_numpy().T
    is_safe = (by_year >= rules.min_sales) & (dearest <= rules.dominance * total)

    mean_price = np.full(total.shape, np.nan)
    log_mean = pd.Series(np.log(total[is_safe] / by_year[is_safe]))
    mean_price[is_safe] = np.exp(coarse(log_mean, 1 / by_year[is_safe]))

    mean_of_others = ratio(np.nansum(mean_price * by_year, axis=0), (by_year * is_safe).sum(axis=0))
    # In a year without a safe stratum the nearest year stands in. If there is none, only the counts are left.
    mean_of_others = pd.Series(mean_of_others).ffill().bfill().fillna(1).to_numpy()
    return sales * np.where(is_safe, mean_price, mean_of_others)[:, years - years[0]]


def value_thin_strata_at_mean(fewest: int, spending: np.ndarray, sales: np.ndarray, years: np.ndarray) -> np.ndarray:
    """For a protected series: a stratum with too few sales in a year takes the market's mean price of each period."""
    is_thin = _sum_by_year(sales, years)[:, years - years[0]] < fewest
    market_price = np.nan_to_num(ratio(spending.sum(axis=0), sales.sum(axis=0)))
    return np.where(is_thin, sales * market_price, spending)


def needs_rounding(strata: pd.DataFrame, rules: DisclosureRules, *, has_close_series: bool = False) -> bool:
    """Whether the public tables of an aggregate with this table of `strata` rest on rounded prices.

    A close series is another aggregate that differs from it by too few sales.
    """
    if rules.weights == "rounded":
        return has_close_series or bool(rules.is_thin(strata["sales"].to_numpy()).any())
    return rules.weights == "rounded_in_figures"


def round_tables(
    tables: Mapping[str, pd.DataFrame],
    method: IndexMethod,
    calendar: Calendar,
    around: Surroundings,
    rules: DisclosureRules,
    *,
    has_close_series: bool = False,
) -> dict[str, pd.DataFrame]:
    """An aggregate's `weights` and `contributions` for the public. They stay exact unless they need rounding."""
    if not needs_rounding(tables["strata"], rules, has_close_series=has_close_series):
        return {name: tables[name] for name in ("weights", "contributions")}

    strata = Strata.from_table(tables["strata"], calendar)
    rounded = strata.revalue(partial(round_spending, rules), calendar)
    basket, weights = rounded.weigh(method, calendar, around.weights)
    exact = tables["contributions"]
    is_whole = (exact["kind"] == "region") & (exact["name"] == WHOLE_MARKET)
    change = exact[is_whole].set_index("period")["contribution"].reindex(calendar.labels).to_numpy()
    contributions = strata.recompute(exact, _match_change(basket, change), calendar, around.parents)
    # The annual rates are worked out from these when they are published.
    return {"weights": weights, "contributions": exact.assign(contribution=contributions, on_year=np.nan)}


def _match_change(basket: Basket, change: np.ndarray) -> Basket:
    """Spread the rounding residual of the market's `change`, in percent, over the strata by their weights."""
    lacking = change - basket.contribution(np.ones(len(basket.now), bool))
    return replace(basket, now=basket.now + basket.before * np.nan_to_num(lacking) / 100)


def _sum_by_year(amounts: np.ndarray, years: np.ndarray) -> np.ndarray:
    return pd.DataFrame(amounts.T).groupby(years).sum().to_numpy().T
