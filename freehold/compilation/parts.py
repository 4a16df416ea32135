"""The parts of a series that are published beside it: its segments, price tiers and smoothed forms."""

import numpy as np

from freehold.compilation.smoothing import smoothed_name
from freehold.estimation.method import IndexMethod, Market
from freehold.regression.solver import one_blas_thread
from freehold.sales.selection import segment_labels


def tier_names(method: IndexMethod) -> list[str]:
    return [f"tier_{number + 1}" for number in range(method.tiers or 0)]


def tiers_of(market: Market, method: IndexMethod) -> dict[str, np.ndarray]:
    """Flags for the sales of each tier, the cheapest first."""
    if not method.tiers:
        return {}
    with one_blas_thread():
        tier = (method.tiers * method.price_ranks(market)).astype(int)
    return {name: tier == number for number, name in enumerate(tier_names(method))}


def parts_of(market: Market, method: IndexMethod) -> dict[str, np.ndarray]:
    """Flags for the sales of each part, with the whole under ''."""
    labels = segment_labels(market.sales, method.segments)
    parts = {"": np.ones(len(labels), bool)} | {name: np.asarray(labels == name) for name in labels.categories}
    parts |= {smoothed_name(name): rows for name, rows in parts.items() if method.smooth}
    return parts | tiers_of(market, method)
