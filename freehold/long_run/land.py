"""Land prices implied by house prices and construction costs (section III)."""

from typing import Literal

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError


def impute_land(
    house: pd.Series,
    cost: pd.Series,
    alpha: float = 0.5,
    technology: Literal["cobb_douglas", "leontief"] = "cobb_douglas",
) -> pd.Series:
    """The land price index, where `alpha` is land's share of the value of housing.

    Cobb-Douglas is on the inputs' own base. Leontief chains growth factors from the first period with both
    inputs, where it equals Cobb-Douglas; it steps over gaps, and ends if land would lose all its value.
    """
    if not 0 < alpha <= 1 or technology not in ("cobb_douglas", "leontief"):
        raise FreeholdError('`alpha` must be above 0 and at most 1, and `technology` "cobb_douglas" or "leontief".')
    if (house <= 0).any() or (cost <= 0).any():
        raise FreeholdError("house prices and costs must be positive index levels. Check the series.")
    land = house * (house / cost) ** (1 / alpha - 1)
    known = land.dropna().index
    if technology == "cobb_douglas" or known.empty:
        return land
    growth = (house[known] / house[known].shift() - (1 - alpha) * cost[known] / cost[known].shift()) / alpha
    growth.iloc[0] = land[known].iloc[0]
    return growth.where(growth > 0).cumprod(skipna=False).reindex(land.index)


def land_contribution(house: pd.Series, cost: pd.Series, start: object, end: object, alpha: float = 0.5) -> float:
    """Land's share of the growth in house prices: α ln(land growth) / ln(house growth)."""
    land = impute_land(house, cost, alpha)
    for period in (start, end):
        if pd.isna(land.get(period)):
            raise FreeholdError(f"there is no house price or no construction cost for {period}. Choose another span.")
    if house[end] == house[start]:
        raise FreeholdError(f"house prices are the same in {start} and {end}, so there is no growth to share out.")
    return float(alpha * np.log(land[end] / land[start]) / np.log(house[end] / house[start]))
