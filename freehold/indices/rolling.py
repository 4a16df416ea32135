"""The rolling time dummy. Each window is a time-dummy regression, and its last movement is spliced on:

level_t = level_t−1 + (ȳ_t − ȳ_t−1) − (m_t − m_t−1)'b,    b from the window that ends in t.
"""

from typing import ClassVar

from pydantic import Field

from freehold.estimation.chains import Chain, Pricing, chain_levels
from freehold.estimation.hedonic import HedonicMethod
from freehold.estimation.levels import Levels
from freehold.estimation.method import Market
from freehold.estimation.pooled import PooledFit
from freehold.estimation.windows import waiting_steps


class RollingTimeDummy(HedonicMethod):
    title: ClassVar[str] = "Rolling time dummy"

    window: int | None = Field(None, ge=2)
    robust: bool = False

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        chain, length = Chain(len(fit.sample.design.terms)), self.window or market.calendar.per_year + 1
        steps = waiting_steps(fit.sample, length, robust=self.robust)
        return chain_levels([chain.add(step, Pricing.by_window(step)) for step in steps], fit.sample.counts)
