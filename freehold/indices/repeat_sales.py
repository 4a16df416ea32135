"""Repeat-sales indices, with standard errors clustered by property.

Each pair is a row with +1 in its later period and −1 in its earlier one. Bailey, Muth and Nourse (1963) regress
the log price change on that. Case and Shiller (1987) weight by the inverse of a variance that is linear in
the gap. Shiller's (1991) arithmetic index puts the prices in those places, and uses the signs as instruments.
"""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from freehold.effects import Effect
from freehold.errors import FreeholdError, counted, listing
from freehold.estimation.findings import Findings, Regression, residual_sums
from freehold.estimation.levels import CONFIDENCE, Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.estimation.pairs import properties, sale_pairs
from freehold.limits import FEWEST_SALES_SHOWN
from freehold.regression.coefficients import Coefficients
from freehold.regression.nonlinear import HUBER, huber_weights, robust_sd
from freehold.sales.selection import WHOLE_MARKET


@dataclass(frozen=True)
class _Pairs:
    periods: np.ndarray
    prices: np.ndarray
    """Both 2 × pairs: the earlier sale, then the later."""
    owner: np.ndarray

    def take(self, rows: np.ndarray) -> "_Pairs":
        return _Pairs(self.periods[:, rows], self.prices[:, rows], self.owner[rows])

    def matrix(self, values: np.ndarray, size: int) -> sparse.csc_array:
        rows = np.tile(np.arange(len(self.owner)), 2)
        return sparse.csc_array(((values * [[-1], [1]]).ravel(), (rows, self.periods.ravel())), (len(self.owner), size))


class RepeatSales(IndexMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "Repeat sales"
    regression: ClassVar[str] = (
        "The change in log price of each pair of sales, on its two periods. Errors are clustered by property, and the "
        "fit counts pairs in place of sales."
    )
    version: ClassVar[int] = 2
    revises_itself: ClassVar[bool] = True

    estimator: Literal["bailey_muth_nourse", "case_shiller", "arithmetic", "arithmetic_equal"] = "bailey_muth_nourse"
    pairs: Literal["consecutive", "all"] = "consecutive"
    min_gap: int = Field(1, ge=1)
    robust: bool = False
    falling_variance: Literal["flatten", "drop"] = "flatten"

    @property
    def columns(self) -> set[str]:
        return super().columns | {"property_id"}

    def estimate(self, market: Market) -> Estimate:
        ids, notes = properties(market.sales)
        ends = np.array(sale_pairs(ids, market.period, market.price, self.pairs))
        ends = ends[:, np.diff(market.period[ends], axis=0)[0] >= self.min_gap]
        if not ends.size:
            raise FreeholdError("no property is sold in two periods. Check property_id and `min_gap`.")
        owner = pd.factorize(ids.iloc[ends[1]])[0]
        pairs = _Pairs(market.period[ends], market.price[ends], owner)
        levels = {WHOLE_MARKET: self._levels(pairs, market, notes)}
        if len(lost := np.array(market.calendar.labels)[np.isnan(levels[WHOLE_MARKET].log_level)]):
            notes.append(f"no chain of repeat sales connects {listing(lost)} to the base, so there is no value.")
        for region, _ in market.by_region() if self.regions else ():
            inside = np.append(market.members(region), False)[market.regions.codes[ends[1]]]
            levels[region] = self._levels(pairs.take(inside), market, [])
        findings = {"": partial(_findings, pairs, levels[WHOLE_MARKET], market)}
        return Estimate(levels, {"pairs": len(owner), "paired_sales": len(np.unique(ends))}, notes, findings=findings)

    def price_ranks(self, market: Market) -> np.ndarray:
        """By the mean rank of all a property's sales. By the first alone, the cheapest tier would seem to gain most."""
        ranks, ids = pd.Series(market.ranks(market.price)), properties(market.sales)[0].to_numpy()
        return ((ranks.groupby(ids).transform("mean").fillna(ranks).rank() - 0.5) / len(ranks)).to_numpy()

    def _levels(self, pairs: _Pairs, market: Market, notes: list[str]) -> Levels:
        weights = np.ones(len(pairs.owner))
        levels, residuals = self._fit(pairs, weights, market)
        used = np.isfinite(residuals)
        if self.estimator == "case_shiller" and used.any():
            weights[used] = self._case_shiller(residuals[used], np.diff(pairs.periods, axis=0)[0][used], notes)
            levels, residuals = self._fit(pairs, weights, market)
        for _ in range(100 if self.robust and used.any() else 0):
            scaled = np.nan_to_num(residuals) * np.sqrt(weights)
            before = np.nan_to_num(residuals)
            levels, residuals = self._fit(
                pairs, weights * huber_weights(scaled, robust_sd(scaled[used]), HUBER), market
            )
            if np.abs(np.nan_to_num(residuals) - before).max() < 1e-7:
                break
        return levels

    def _case_shiller(self, residuals: np.ndarray, gaps: np.ndarray, notes: list[str]) -> np.ndarray:
        design = np.column_stack([np.ones(len(gaps)), gaps])
        intercept, slope = np.linalg.lstsq(design, residuals**2)[0]
        variance = intercept + slope * gaps
        if self.falling_variance == "drop":
            if dropped := int((variance <= 0).sum()):
                notes.append(f"{counted(dropped, 'pair')} have a fitted variance below zero, and get no weight.")
            return np.divide(1, variance, out=np.zeros(len(gaps)), where=variance > 0)
        if slope <= 0:
            notes.append("the variance of price changes falls with the gap between sales, so all pairs weigh the same.")
            return np.ones(len(gaps))
        return 1 / (max(intercept, 0) + slope * gaps)

    def _fit(self, everything: _Pairs, all_weights: np.ndarray, market: Market) -> tuple[Levels, np.ndarray]:
        """The levels, and each pair's residual: NaN for pairs that are not connected to the base."""
        size, residuals = len(market.calendar), np.full(len(all_weights), np.nan)
        counts, edges = np.bincount(everything.periods.ravel(), minlength=size), everything.periods[:, all_weights > 0]
        group = connected_components(sparse.coo_array((np.ones(edges.shape[1]), edges), (size, size)), directed=False)[
            1
        ]
        sizes = np.bincount(group, counts)[group]
        anchor = market.base[np.argmax(sizes[market.base])] if counts[market.base].any() else np.argmax(sizes)
        used = (group[everything.periods] == group[anchor]).all(axis=0) & (all_weights > 0)
        pairs, weights, free = everything.take(used), all_weights[used], np.flatnonzero(group == group[anchor])
        free, clusters = free[free != anchor], len(np.unique(pairs.owner))
        if len(weights) - len(free) < 3 or clusters < 2:
            return Levels.unknown(counts), residuals

        signs = pairs.matrix(np.ones(pairs.prices.shape), size)[:, free]
        if arithmetic := self.estimator.startswith("arithmetic"):
            full = pairs.matrix(pairs.prices / (pairs.prices[0] if self.estimator == "arithmetic_equal" else 1), size)
            x, y = full[:, free], -full[:, [anchor]].toarray()[:, 0]
        else:
            x, y = signs, np.log(pairs.prices[1] / pairs.prices[0])
        instruments = sparse.diags_array(weights) @ signs
        bread = np.linalg.inv((instruments.T @ x).toarray())
        beta = bread @ (instruments.T @ y)
        residuals[used] = errors = y - x @ beta
        scores = sparse.csr_array((errors, (pairs.owner, np.arange(len(errors))))) @ instruments
        correction = clusters / (clusters - 1) * (len(errors) - 1) / (len(errors) - len(free))
        spread = correction * bread @ (scores.T @ scores).toarray() @ bread.T

        level, covariance = np.full(size, np.nan), np.zeros((size, size))
        # An arithmetic coefficient is the reciprocal of the index.
        level[anchor], level[free] = 0, -np.log(beta) if arithmetic else beta
        covariance[np.ix_(free, free)] = spread / np.outer(beta, beta) if arithmetic else spread
        return Levels.of(level, counts, np.zeros(size), covariance, clusters - 1), residuals


def _findings(pairs: _Pairs, levels: Levels, market: Market) -> Findings:
    """The coefficients are the log index. A pair's residual counts in its later period."""
    changes = np.log(pairs.prices[1] / pairs.prices[0])
    residuals = changes - np.diff(levels.log_level[pairs.periods], axis=0)[0]
    used, known = np.isfinite(residuals), np.flatnonzero(np.isfinite(levels.log_level))
    sums = residual_sums(changes[used], residuals[used], pairs.periods[1, used], len(market.calendar), 1)
    value, _, upper = levels.rebased(market.base)
    shown = known if len(market.base) > 1 else known[known != market.base[0]]
    coefficients = Coefficients(
        ["period"] * len(shown),
        [market.calendar.labels[t] for t in shown],
        [market.base_label] * len(shown),
        np.log(value / 100)[shown],
        np.log(upper / value)[shown] / stdtrit(levels.degrees_of_freedom, 0.5 + CONFIDENCE / 2),
        levels.sales[shown] < FEWEST_SALES_SHOWN,
    )
    first, last = int(pairs.periods.min()), int(pairs.periods.max())
    return Findings(Regression(first, last, int(used.sum()), levels.degrees_of_freedom, coefficients), [], sums)
