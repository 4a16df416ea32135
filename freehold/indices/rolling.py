"""The rolling time dummy, and the real-time version of it that is our default.

Each window is a time-dummy regression, and its last movement is spliced on:

    level_t = level_t−1 + (ȳ_t − ȳ_t−1) − (m_t − m_t−1)'b,    b from the window that ends in t.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import sparse

from freehold.aggregation import ratio
from freehold.indices.hedonic import HedonicMethod
from freehold.indices.levels import Levels
from freehold.indices.method import Estimate, Market
from freehold.indices.moments import PeriodMoments, by_period
from freehold.indices.pooled import PooledFit, Sample, fit_pooled, review
from freehold.regression.design import Dummies
from freehold.regression.nonlinear import HUBER, huber_variance, huber_weights, robust_sd
from freehold.regression.solver import Inverse, invert
from freehold.selection import WHOLE_MARKET, groups

_REWEIGHTINGS = 3
_SHORT_WINDOW = 9
# This many sales a period show whether a formula can be estimated.
_REVIEWED_SALES = 3000


@dataclass(frozen=True)
class _Step:
    """One period, and the regression that links it to the one before."""

    rows: np.ndarray
    sales: Sample
    window: tuple[PeriodMoments, ...]
    coefficients: np.ndarray
    inverse: Inverse
    variance: float


class RollingTimeDummy(HedonicMethod):
    title: ClassVar[str] = "Rolling time dummy"
    real_time: ClassVar[bool] = False
    window_years: ClassVar[int] = 1

    window: int | None = Field(None, ge=2)
    robust: bool = False

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        chain = _Chain(fit.sample.size)
        for step in self._steps(fit.sample, market):
            chain.add(step)
        return chain.levels(fit.sample.counts)

    def _steps(self, sample: Sample, market: Market) -> Iterator[_Step]:
        """A window holds the last periods that have sales. Unless `real_time`, the first window waits until full."""
        length = self.window or self.window_years * market.calendar.per_year + 1
        window: deque[PeriodMoments] = deque(maxlen=length)
        spreads: deque[tuple[float, int]] = deque(maxlen=length)
        waiting, periods = [], int(np.count_nonzero(sample.counts))
        solved: tuple[Inverse, np.ndarray] | None = None
        for number, (rows, sales) in enumerate(by_period(sample), 1):
            given = sales.weights
            window.append(PeriodMoments.of(sales))
            earlier = [sum(getattr(m, name) for m in list(window)[:-1]) for name in ("gram", "scale", "scores")]
            # One period barely moves a long window's b, so the last b can set its weights, unless a category is new.
            steady = len(window) > _SHORT_WINDOW and not (window[-1].scale * (earlier[1] == 0)).any()
            for _ in range(_REWEIGHTINGS if self.robust else 0):
                solved = solved if solved and steady else _solve(earlier, window[-1])
                # A sale's weight is settled in its own period, so later sales cannot revise it.
                residuals = _residuals(sales, solved[1])
                sd = robust_sd(residuals) if len(rows) > 2 * solved[0].rank + 10 else np.inf
                weights = huber_weights(residuals, min(sd, 1e9), HUBER)
                sales = replace(sales, weights=weights if given is None else given * weights)
                if not steady:
                    window[-1] = PeriodMoments.of(sales)
            if steady and self.robust:
                window[-1] = PeriodMoments.of(sales)
            inverse, b = solved = _solve(earlier, window[-1])
            residuals = _residuals(sales, b)
            spread = huber_variance(residuals, min(sd, 1e9)) if self.robust else float(np.mean(residuals**2))
            spreads.append((spread * len(rows), len(rows)))
            squares, count = np.sum(spreads, axis=0)
            variance = float(ratio(squares, np.array(count - len(window) - inverse.rank)))
            waiting.append((rows, sales, given))
            if self.real_time or number >= min(length, periods):
                for rows, sales, given in waiting:
                    unit = replace(sales, weights=given).unit_variance
                    yield _Step(rows, sales, tuple(window), b, inverse, variance * unit)
                waiting.clear()


def _solve(earlier: list[Any], now: PeriodMoments) -> tuple[Inverse, np.ndarray]:
    gram, scale, scores = earlier
    inverse = invert(gram + now.gram, scale + now.scale)
    return inverse, inverse.solve(scores + now.scores)


def _residuals(sales: Sample, coefficients: np.ndarray) -> np.ndarray:
    adjusted = sales.log_price - sales.design.dot(coefficients)
    return adjusted - np.average(adjusted, weights=sales.weights)


class RealTime(RollingTimeDummy):
    """No figure uses a later sale. Regions share the market's coefficients, which thin ones could not estimate."""

    title: ClassVar[str] = "Real-time hedonic"
    real_time: ClassVar[bool] = True
    window_years: ClassVar[int] = 2

    robust: bool = True

    def estimate(self, market: Market) -> Estimate:
        sample = self.sample(market)
        some = np.concatenate(
            [rows[:: len(rows) // _REVIEWED_SALES or 1] for rows in groups(market.period, sample.size)]
        )
        notes = review(fit_pooled(sample.take(some)), market.base, market.calendar.labels)
        counts = {name: market.counts(rows) for name, rows in market.by_region()} if self.regions else {}
        chain, regional = _Chain(sample.size), _RegionalChains(market, list(counts), len(sample.design.terms))
        for step in self._steps(sample, market):
            chain.add(step)
            regional.add(step)
        levels = {WHOLE_MARKET: chain.levels(sample.counts)}
        for i, (name, sales) in enumerate(counts.items()):
            levels[name] = Levels(regional.level[i], sales, regional.variance[i])
        return Estimate(levels, {"residual_sd": float(np.sqrt(step.variance))}, notes)


class _Chain:
    """The spliced levels, with the covariance that overlapping windows give their links."""

    def __init__(self, size: int) -> None:
        self.level, self.variance = np.full(size, np.nan), np.full(size, np.nan)
        self._links = np.zeros((size, size))
        self._last: PeriodMoments | None = None
        self._recent: deque[tuple[int, int, np.ndarray]] = deque()

    def add(self, step: _Step) -> None:
        t, before = int(step.sales.period[0]), self._last
        now = next(moments for moments in step.window if moments.period == t)
        self.variance[t] = step.variance / len(step.rows)
        if before is None:
            self.level[t], self._last = 0, now
            return
        change = now.means - before.means
        if (np.abs(change @ step.inverse.null_space) * np.sqrt(now.total) > 1e-5).any():
            # The window cannot tell this period's attributes from its price level, so the chain steps over it.
            return
        self.level[t] = self.level[before.period] + now.mean_price - before.mean_price - change @ step.coefficients
        self._last, effect = now, step.inverse.solve(change)
        self._recent.append((t, step.window[-1].period, effect))
        while self._recent[0][1] < step.window[0].period:
            self._recent.popleft()
        shared = np.cumsum([moments.gram @ effect for moments in step.window], axis=0)
        ends = [moments.period for moments in step.window]
        for s, end, other in self._recent:
            self._links[s, t] = self._links[t, s] = np.nan_to_num(step.variance) * other @ shared[ends.index(end)]

    def levels(self, counts: np.ndarray) -> Levels:
        variance = pd.Series(self.variance * counts).bfill().to_numpy() / np.maximum(counts, 1)
        return Levels.of(self.level, counts, variance, self._links.cumsum(axis=0).cumsum(axis=1))


class _RegionalChains:
    def __init__(self, market: Market, names: list[str], columns: int) -> None:
        self._market = market
        members = np.array([market.members(name) for name in names], float)
        self._members = sparse.csr_array(members.reshape(len(names), len(market.regions.categories)))
        self.level, self.variance = np.full((2, len(names), len(market.calendar)), np.nan)
        # Each region's last level, mean log price and mean attributes.
        self._last = np.full((len(names), 2 + columns), np.nan)

    def add(self, step: _Step) -> None:
        if not len(self._last):
            return
        t, sales, regions = int(step.sales.period[0]), step.sales, self._market.regions
        cells = Dummies(
            "region", regions.codes[step.rows].astype(np.intp) + 1, ["", *regions.categories], sales.weights
        )
        sums = np.column_stack([cells.sums(None), cells.sums(sales.log_price), sales.design.sums_by(cells)])
        sums = self._members @ sums[1:]
        sold = sums[:, 0] > 0
        now = sums[sold] / sums[sold, :1]
        change = now - self._last[sold]
        now[:, 0] = np.nan_to_num(self._last[sold, 0] + change[:, 1] - change[:, 2:] @ step.coefficients)
        self._last[sold], self.level[sold, t] = now, now[:, 0]
        self.variance[sold, t] = (
            step.variance / (self._members @ np.bincount(cells.codes, None, len(cells.levels))[1:])[sold]
        )
