"""The time-dummy hedonic index: log p_i = a_t(i) + x_i'b + e_i, and index_t = exp(a_t − a_base)."""

from typing import ClassVar

from freehold.estimation.hedonic import HedonicMethod
from freehold.estimation.levels import Levels
from freehold.estimation.method import Market
from freehold.estimation.pooled import PooledFit, fit_robust


class TimeDummy(HedonicMethod):
    title: ClassVar[str] = "Time-dummy hedonic"

    robust: bool = False

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        return (fit_robust(fit) if self.robust else fit).levels(market.base)
