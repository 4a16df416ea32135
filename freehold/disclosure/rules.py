"""The [disclosure] section."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from freehold.effects import Effect
from freehold.estimation.method import IndexMethod
from freehold.settings import Names, Settings

ALL_SERIES = "*"
# The figures of these methods are sums of prices, so the difference of two is a sum of prices too.
SUMS_OF_PRICES = ("mean",)


class DisclosureRules(Settings, effect=Effect.FIGURES_REVISED):
    series: Names | None = None
    min_sales: int = Field(3, ge=2)
    dominance: float = Field(0.5, gt=0, le=1)
    round_summaries: bool = True
    weights: Literal["rounded", "rounded_in_figures", "exact"] = "rounded"
    decimals: int | None = Field(None, ge=0, le=6)

    def is_safe(self, count: float, total: float, largest: float) -> bool:
        """Whether the sum of some prices may be known."""
        return count == 0 or (count >= self.min_sales and largest <= self.dominance * total)

    def is_thin(self, counts: np.ndarray) -> np.ndarray:
        """Where there are sales, but too few for their sum to be known."""
        return (counts > 0) & (counts < self.min_sales)

    def protected(self, methods: Mapping[str, IndexMethod]) -> list[str]:
        """The [index.NAME] sections whose cells are held to the rules."""
        if self.series is None:
            return [name for name, method in methods.items() if method.method in SUMS_OF_PRICES]
        return [name for name in methods if {name, ALL_SERIES} & set(self.series)]
