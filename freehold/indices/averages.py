"""Mean, median and stratified median indices, from the panel's cells. They do not adjust for quality.

Intervals use each region's spread of prices pooled over periods. The median's takes log prices as normal.
"""

from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from freehold.arrays import ratio
from freehold.effects import Effect
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.sales.age import for_comparing
from freehold.sales.cells import Cells
from freehold.sales.selection import WHOLE_MARKET
from freehold.settings import Names

# The variance of a normal sample's median, relative to that of its mean.
_MEDIAN_VARIANCE = np.pi / 2


class Mean(IndexMethod):
    title: ClassVar[str] = "Mean price"

    def estimate(self, market: Market) -> Estimate:
        names, cells = _by_region(self, market)
        variance = _pooled_variance(cells["sd_price"] / cells["mean_price"], cells["sales"])
        return _estimate(names, np.log(cells["mean_price"]), cells["sales"], variance)


class Median(IndexMethod):
    title: ClassVar[str] = "Median price"

    def estimate(self, market: Market) -> Estimate:
        names, cells = _by_region(self, market)
        variance = _MEDIAN_VARIANCE * _pooled_variance(cells["sd_log_price"], cells["sales"])
        return _estimate(names, np.log(cells["median_price"]), cells["sales"], variance)


class StratifiedMedian(IndexMethod, effect=Effect.FIGURES_LINKED):
    """Σ w_s median_st / median_s,base over the strata that sold in both, with base expenditure as weights."""

    title: ClassVar[str] = "Stratified median"

    strata: Names = Field(("region",), min_length=1)

    @property
    def columns(self) -> set[str]:
        return super().columns | set(self.strata)

    @property
    def labels(self) -> set[str]:
        return super().labels | set(self.strata)

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        return {column: sales[column].isna().to_numpy() for column in self.strata}

    def estimate(self, market: Market) -> Estimate:
        strata = pd.DataFrame({name: for_comparing(market.sales, name) for name in self.strata})
        whole, left_out = self._levels(market, strata, np.arange(len(market.sales)))
        levels = {WHOLE_MARKET: whole}
        for region, rows in market.by_region() if self.regions else ():
            levels[region] = self._levels(market, strata, rows)[0]
        notes = [f"{left_out:,} sales are in strata with no sale in the base period, and carry no weight."]
        return Estimate(levels, notes=notes if left_out else [])

    def _levels(self, market: Market, strata: pd.DataFrame, rows: np.ndarray) -> tuple[Levels, int]:
        codes = strata.iloc[rows].groupby(list(strata), observed=True).ngroup()
        cells = Cells.of(pd.Categorical(codes), market.period[rows], len(market.calendar))
        statistics = {name: values[1:] for name, values in cells.price_statistics(market.price[rows]).items()}
        counts, medians = statistics["sales"], np.nan_to_num(statistics["median_price"])
        in_base = (counts[:, market.base] > 0).sum(axis=1, keepdims=True)
        base_median = ratio(medians[:, market.base].sum(axis=1, keepdims=True), in_base)
        spending = np.nansum((counts * statistics["mean_price"])[:, market.base], axis=1, keepdims=True)
        weights = spending * (counts > 0)
        parts = np.nan_to_num(weights * medians / base_median)
        shares = ratio(parts, parts.sum(axis=0))
        variances = _MEDIAN_VARIANCE * _pooled_variance(statistics["sd_log_price"], counts)
        # A stratum that never has two sales at once has no spread of its own.
        pooled = _MEDIAN_VARIANCE * ratio(np.log(market.price[rows]).var(), counts)
        variance = (shares**2 * np.nan_to_num(np.where(np.isnan(variances), pooled, variances))).sum(axis=0)
        level = np.log(ratio(parts.sum(axis=0), weights.sum(axis=0)))
        return Levels(level, counts.sum(axis=0), variance), int(counts[in_base[:, 0] == 0].sum())


def _by_region(method: IndexMethod, market: Market) -> tuple[list[str], dict[str, np.ndarray]]:
    """The panel's statistics as regions × periods, with rows for the larger regions too."""

    def statistics(part: Market) -> dict[str, np.ndarray]:
        return Cells.of(part.regions, part.period, len(part.calendar)).price_statistics(part.price)

    names, cells = [WHOLE_MARKET, *market.regions.categories], statistics(market)
    for name, rows in market.by_region() if market.surroundings.parents else ():
        if name not in names:
            names.append(name)
            cells = {key: np.vstack([cells[key], values[0]]) for key, values in statistics(market.take(rows)).items()}
    return names if method.regions else names[:1], cells


def _pooled_variance(deviations: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The variance of each cell's mean, from its row's pooled standard deviation."""
    spare = np.maximum(counts - 1, 0)
    pooled = ratio(np.nansum(spare * deviations**2, axis=1), spare.sum(axis=1))
    return ratio(pooled[:, None], counts)


def _estimate(names: list[str], log_level: np.ndarray, counts: np.ndarray, variance: np.ndarray) -> Estimate:
    spare = np.maximum(np.maximum(counts - 1, 0).sum(axis=1), 1)
    return Estimate({n: Levels(log_level[i], counts[i], variance[i], None, spare[i]) for i, n in enumerate(names)})
