"""Pairs of sales of one property."""

from typing import Literal

import numpy as np
import pandas as pd


def sale_pairs(
    property_ids: pd.Series, period: np.ndarray, price: np.ndarray, pairs: Literal["consecutive", "all"] = "consecutive"
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each pair's earlier and later sale. Of sales in one period, the dearest stands."""
    owner = pd.factorize(property_ids)[0]
    order = np.flatnonzero((owner >= 0) & (np.bincount(owner + 1)[owner + 1] > 1))
    order = order[np.lexsort((-price[order], period[order], owner[order]))]
    order = order[(np.diff(owner[order], prepend=-1) != 0) | (np.diff(period[order], prepend=-1) != 0)]
    first, second = [order[:0]], [order[:0]]
    for apart in range(1, len(order) if pairs == "all" else 2):
        same = owner[order[apart:]] == owner[order[:-apart]]
        if not same.any():
            break
        first.append(order[:-apart][same])
        second.append(order[apart:][same])
    return np.concatenate(first), np.concatenate(second)
