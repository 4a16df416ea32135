"""Prices for sums and means, in which one with mistyped zeros would otherwise outweigh all the others."""

import numpy as np
import pandas as pd

_FEWEST_FOR_A_MEDIAN = 3
_WITHIN_A_CELL, _WITHIN_A_MARKET = 5, 20


def plausible_prices(price: np.ndarray, period: np.ndarray, group: np.ndarray) -> np.ndarray:
    """A price that is far from the median of its group and period counts as that median.

    Where the group has too few sales then, the period's median takes its place, with a wider margin.
    """
    prices = pd.Series(price)
    own = prices.groupby([period, group])
    enough = own.transform("size").to_numpy() >= _FEWEST_FOR_A_MEDIAN
    median = np.where(enough, own.transform("median"), prices.groupby(period).transform("median"))
    far = np.abs(np.log(price / median)) > np.log(np.where(enough, _WITHIN_A_CELL, _WITHIN_A_MARKET))
    return np.where(far, median, price)
