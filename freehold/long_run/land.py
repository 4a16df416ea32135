"""Land prices implied by house prices and construction costs (section III)."""

import warnings
from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd

from freehold.breaks.order import times_of
from freehold.calls import public
from freehold.errors import FreeholdError
from freehold.tables.given import Index, as_series, one_index

_LEAST_GROWTH, _SHARES = 0.01, (-1, 2)


@public
def impute_land(
    house: Index,
    cost: Index,
    alpha: float = 0.5,
    technology: Literal["cobb_douglas", "leontief"] = "cobb_douglas",
    *,
    around: Hashable | None = None,
) -> pd.Series:
    """The land price index, where `alpha` is land's share of the value of housing.

    Cobb-Douglas is on the inputs' own base. Leontief chains growth factors both ways from the period `around`, by
    default the first with both inputs, where it equals Cobb-Douglas. It steps over gaps, and ends where land would
    lose all its value.
    """
    return _imputed(*_aligned(house, cost), alpha, technology, around)


def _aligned(house: Index, cost: Index) -> tuple[pd.Series, pd.Series]:
    """Under their own labels, or else by period."""
    first, second = as_series(house, "house"), as_series(cost, "cost")
    if len(first) and len(second) and not set(first.index) & set(second.index):
        first, second = one_index(first, "house"), one_index(second, "cost")
        if not set(first.index) & set(second.index):
            raise FreeholdError("`house` and `cost` have no period in common. Give them one frequency and span.")
    return first, second


def _imputed(house: pd.Series, cost: pd.Series, alpha: float, technology: str, around: Hashable | None) -> pd.Series:
    if not 0 < alpha <= 1 or technology not in ("cobb_douglas", "leontief"):
        raise FreeholdError('`alpha` must be above 0 and at most 1, and `technology` "cobb_douglas" or "leontief".')
    if (house <= 0).any() or (cost <= 0).any():
        raise FreeholdError("house prices and costs must be positive index levels. Check the series.")
    land = house * (house / cost) ** (1 / alpha - 1)
    known = land.dropna().index
    known = known if (times := times_of(known)) is None else known[np.argsort(times)]
    if technology == "cobb_douglas" or known.empty:
        return land
    growth = (house[known] / house[known].shift() - (1 - alpha) * cost[known] / cost[known].shift()) / alpha
    if around is not None and around not in known:
        raise FreeholdError(f"there is no house price or no construction cost for {around}. Change `around`.")
    start = known[0] if around is None else around
    stretch, levels = (~(growth > 0)).cumsum(), growth.where(growth > 0, 1).cumprod()
    return (levels * land[start] / levels[start]).where(stretch == stretch[start]).reindex(land.index)


@public
def land_contribution(house: Index, cost: Index, start: Hashable, end: Hashable, alpha: float = 0.5) -> float:
    """Land's share of the growth in house prices: α ln(land growth) / ln(house growth)."""
    prices, costs = _aligned(house, cost)
    land = impute_land(prices, costs, alpha)
    start, end = (own if own in land.index or str(own) not in land.index else str(own) for own in (start, end))
    for period in (start, end):
        if pd.isna(land.get(period)):
            raise FreeholdError(f"there is no house price or no construction cost for {period}. Choose another span.")
    if prices[end] == prices[start]:
        raise FreeholdError(f"house prices are the same in {start} and {end}, so there is no growth to share out.")
    growth, from_land = np.log(prices[end] / prices[start]), alpha * np.log(land[end] / land[start])
    if np.isnan(share_of(pd.Series([from_land]), pd.Series([growth])).item()):
        warnings.warn(
            f"house prices are nearly flat from {start} to {end}, so a share of their growth says little. Land adds "
            f"{from_land:+.3f} log points and costs {growth - from_land:+.3f}.",
            stacklevel=3,
        )
    return float(from_land / growth)


def share_of(from_land: pd.Series, growth: pd.Series) -> pd.Series:
    """Blank where growth is next to nothing, or what little is left of two parts that cancel."""
    share = from_land / growth.where(growth.abs() > _LEAST_GROWTH)
    return share.where(share.between(*_SHARES))
