"""Levels as a chain of links between periods. With mean log price ȳ, mean attributes m and the link's b:

level_t = level_s + (ȳ_t − ȳ_s) − (m_t − m_s)'b,    s the last period that has a level.

A link that b cannot price, as when every label of a category changes at once, is stepped over.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from freehold.estimation.levels import Levels
from freehold.estimation.method import Market
from freehold.estimation.moments import PeriodMoments
from freehold.estimation.windows import Fit, Step
from freehold.regression.design import Dummies


@dataclass(frozen=True)
class Pricing:
    """The regression that prices a link, and the weight that it gives each period of the window."""

    fit: Fit
    weights: dict[int, float]

    @classmethod
    def by_window(cls, step: Step) -> "Pricing":
        return cls(step.fit, {moments.period: 1.0 for moments in step.window})


class Chain:
    """The levels of one set of sales, with the covariance that overlapping windows give their links."""

    def __init__(self, size: int) -> None:
        self.level, self.variance = np.full(size, np.nan), np.full(size, np.nan)
        self.last: PeriodMoments | None = None
        self._covariance = np.zeros((size, size))
        self._recent: deque[tuple[int, dict[int, float], np.ndarray]] = deque()

    def add(self, step: Step, pricing: Pricing) -> None:
        now, before = step.now, self.last
        self.variance[now.period] = step.variance / len(step.rows)
        if before is None:
            self.level[now.period], self.last = 0, now
            return
        change = now.means - before.means
        if step.fit.can_price(change, now.total):
            link = now.mean_price - before.mean_price - change @ pricing.fit.coefficients
            self.level[now.period], self.last = self.level[before.period] + link, now
            self._add_covariance(step, pricing, change)

    def _add_covariance(self, step: Step, pricing: Pricing, change: np.ndarray) -> None:
        """With e = W⁻¹(m_t − m_s), two links covary by σ² Σ w w' e'G e' over the periods that both regressions use."""
        t, effect = step.now.period, pricing.fit.inverse.solve(change)
        self._recent.append((t, pricing.weights, effect))
        while max(self._recent[0][1]) < step.window[0].period:
            self._recent.popleft()
        shared = np.array([pricing.weights[moments.period] * (moments.gram @ effect) for moments in step.window])
        for s, weights, other in self._recent:
            used = np.array([weights.get(moments.period, 0) for moments in step.window])
            self._covariance[s, t] = self._covariance[t, s] = np.nan_to_num(step.variance) * used @ shared @ other

    def levels(self, counts: np.ndarray) -> Levels:
        variance = pd.Series(self.variance * counts).bfill().to_numpy() / np.maximum(counts, 1)
        return Levels.of(self.level, counts, variance, self._covariance.cumsum(axis=0).cumsum(axis=1))


class RegionalChains:
    """The chains of all regions at once, priced with the market's coefficients."""

    def __init__(self, market: Market, names: list[str], columns: int) -> None:
        self._regions = market.regions
        members = np.array([market.members(name) for name in names], float)
        self._members = sparse.csr_array(members.reshape(len(names), len(market.regions.categories)))
        self.level, self.variance = np.full((2, len(names), len(market.calendar)), np.nan)
        self._last_level, self._last_price = np.full((2, len(names)), np.nan)
        self._last_means = np.zeros((len(names), columns))

    def add(self, step: Step, pricing: Pricing) -> None:
        if not len(self.level):
            return
        codes = self._regions.codes[step.rows].astype(np.intp) + 1
        cells = Dummies("region", codes, ["", *self._regions.categories], step.sales.weights)
        counts, totals = self._summed(np.bincount(codes, None, len(cells.levels))), self._summed(cells.sums(None))
        sold = np.flatnonzero(counts)
        price = self._summed(cells.sums(step.sales.log_price))[sold] / totals[sold]
        means = self._summed(step.sales.design.sums_by(cells))[sold] / totals[sold, None]

        first, change = np.isnan(self._last_level[sold]), means - self._last_means[sold]
        link = price - self._last_price[sold] - change @ pricing.fit.coefficients
        level = np.where(first, 0, self._last_level[sold] + link)
        priced = first | step.fit.can_price(change, totals[sold])
        linked = sold[priced]
        self.level[linked, step.now.period] = self._last_level[linked] = level[priced]
        self._last_price[linked], self._last_means[linked] = price[priced], means[priced]
        self.variance[sold, step.now.period] = step.variance / counts[sold]

    def _summed(self, by_code: np.ndarray) -> np.ndarray:
        """Code 0 is for the sales without a region."""
        return self._members @ by_code[1:]
