"""Columns that are made from the price, whatever they are called. In a formula they would explain its change away."""

from dataclasses import replace

import numpy as np
import pandas as pd

from freehold.compilation.quality import Trial
from freehold.estimation.pooled import PooledFit, fit_pooled
from freehold.sales.selection import is_category
from freehold.sales.valuations import is_valuation


def leak(trial: Trial, name: str, fit: PooledFit) -> str | None:
    """Why a column seems to be one. `fit` is that of size and region."""
    sales, column = trial.sales, trial.sales[name]
    amounts = [sales["price"], *([sales["price"] / sales["floor_area"]] if "floor_area" in sales else [])]
    if any(_is_a_band_of(amount, column) for amount in amounts):
        return "it can be told from the price alone, as a band or a tax can"
    if is_category(column):
        return None
    if divides_the_price(column, sales["price"]):
        return "it seems to be the price per area"
    if is_valuation(column.rename(""), sales["price"]) or _moves_like_money(column, fit):
        return "it moves with the price as a valuation does"
    return None


def divides_the_price(column: pd.Series, price: pd.Series) -> bool:
    """Whether the price over it is nearly always whole, and like the area of a home."""
    areas = (price / column)[column > 0]
    plausible = len(areas) > 30 and column.nunique() > 30 and 15 < areas.median() < 5000
    return (
        plausible
        and bool(((areas - areas.round()).abs() < 0.15).mean() > 0.8)
        and column.median() > 0.05 * areas.median()
    )


def _is_a_band_of(amount: pd.Series, column: pd.Series) -> bool:
    """Whether its values follow in the order of the amounts, with no gap such as real kinds would leave."""
    known = pd.DataFrame({"amount": amount, "value": column})[(amount > 0) & np.isfinite(amount)].dropna()
    rank = known.groupby("value", observed=True)["amount"].transform("median")[known["amount"].sort_values().index]
    commonest = rank.value_counts(normalize=True).max()
    if not commonest < 0.97 or (rank.to_numpy() != np.sort(rank)).mean() > 0.03 * (1 - commonest):
        return False
    logs, edges = np.log(np.sort(known["amount"])), np.flatnonzero(np.diff(np.sort(rank)))
    near = logs.searchsorted(logs[edges] + 0.03) - logs.searchsorted(logs[edges] - 0.03)
    return bool(near.max() > 0.005 * len(logs) + 2)


def _moves_like_money(column: pd.Series, fit: PooledFit) -> bool:
    """A loan has in it what size and region leave of the price, one for one. A zone's value moves by the year."""
    if column.nunique() < 4 or (column > 0).mean() < 0.5:
        return False
    known = np.flatnonzero(column > 0)
    sample = replace(fit.sample.take(known), log_price=np.log(column.to_numpy(float)[known]))
    own, left = fit_pooled(sample).residuals, fit.residuals[known]
    timeless = fit_pooled(replace(sample, period=0 * sample.period, size=1)).residuals
    slope = own @ left / max(own @ own, 1e-12)
    follows = column.nunique() >= 50 and 0.7 < slope < 1.3 and slope * (own @ left) > 0.5 * (left @ left)
    return bool(follows or own @ own < 0.25 * (timeless @ timeless) - 1e-9)
