"""The rolling time dummy. Each window is a time-dummy regression, and its last movement is spliced on:

level_t = level_t−1 + (ȳ_t − ȳ_t−1) − (m_t − m_t−1)'b,    b from the window that ends in t.
"""

from typing import ClassVar

from pydantic import Field

from freehold.indices.chains import Chain, Pricing
from freehold.indices.hedonic import HedonicMethod
from freehold.indices.levels import Levels
from freehold.indices.method import Market
from freehold.indices.pooled import PooledFit
from freehold.indices.windows import steps


class RollingTimeDummy(HedonicMethod):
    title: ClassVar[str] = "Rolling time dummy"

    window: int | None = Field(None, ge=2)
    robust: bool = False

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        chain = Chain(fit.sample.size)
        for step in steps(fit.sample, self.window or market.calendar.per_year + 1, robust=self.robust, wait=True):
            chain.add(step, Pricing.by_window(step))
        return chain.levels(fit.sample.counts)
