"""GEKS over hedonic imputation. Each pair of a window's periods is compared by Fisher's imputation index,

    P_lt = ȳ_t − ȳ_l + (m_l − m_t)'(b_l + b_t) / 2,

and a period's level is the mean of P_lt over all l, which makes the comparisons transitive. Windows are spliced.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from freehold.effects import Effect
from freehold.estimation.levels import Levels
from freehold.estimation.method import Market
from freehold.estimation.pooled import PooledFit
from freehold.estimation.splices import Span, Splice, spliced
from freehold.indices.imputation import PeriodFit, PeriodMethod, period_fits

_WINDOW_YEARS = 2
# A regression on fewer prices the homes of other periods wildly.
_SALES_A_COLUMN = 3


class Geks(PeriodMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "GEKS of hedonic imputation"

    window: int | None = Field(None, ge=2)
    splice: Splice = "mean"

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        fits, sample = period_fits(fit, _SALES_A_COLUMN * fit.inverse.rank), fit.sample
        length = min(self.window or _WINDOW_YEARS * market.calendar.per_year + 1, len(fits))
        spans = (_span(fits[start : start + length]) for start in range(len(fits) - length + 1))
        return spliced(spans, self.splice, sample.counts, fit.variance * sample.mean_variances, fit.degrees_of_freedom)


def _span(fits: Sequence[PeriodFit]) -> Span:
    prices, means, slopes = (
        np.array([getattr(own, name) for own in fits]) for name in ("mean_price", "means", "coefficients")
    )
    apart = means[:, None] - means
    comparisons = prices - prices[:, None] + (apart * (slopes[:, None] + slopes)).sum(axis=2) / 2

    def errors(contrast: np.ndarray) -> list[np.ndarray]:
        gradients = (contrast[:, None] * (means.mean(axis=0) - means) - contrast @ means / len(fits)) / 2
        return [gradient @ own.root for gradient, own in zip(gradients, fits, strict=True)]

    return Span([own.period for own in fits], comparisons.mean(axis=0), lambda _: True, errors)
