"""The time-dummy hedonic index: log p_i = a_t(i) + x_i'b + e_i, and index_t = exp(a_t − a_base)."""

from collections.abc import Mapping
from typing import ClassVar

import pandas as pd

from freehold.estimation.cross_products import CellProducts, cell_products
from freehold.estimation.hedonic import HedonicMethod
from freehold.estimation.identification import FEWEST_SPARE_SALES, review
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, Market
from freehold.estimation.pooled import PooledFit, fit_robust
from freehold.sales.selection import WHOLE_MARKET, regions_of


class TimeDummy(HedonicMethod):
    title: ClassVar[str] = "Time-dummy hedonic"

    robust: bool = False

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        return (fit_robust(fit) if self.robust else fit).levels(market.base)

    @property
    def summarises(self) -> bool:
        """Robust weights, and the errors' variance under given ones, need every sale's residual."""
        return not (self.robust or self.weights)

    def summarise(self, part: Market) -> Mapping[str, pd.DataFrame]:
        regions = part.regions if self.regions else regions_of(part.sales[[]])
        return cell_products(self.sample(part), regions, part.calendar.numbers[0])

    def from_summaries(self, tables: Mapping[str, pd.DataFrame], outline: Market) -> Estimate:
        cells, base = CellProducts(tables, outline), outline.base
        fit = cells.fit()
        notes, levels = review(fit.identification, base, outline.calendar.labels), {WHOLE_MARKET: fit.levels(base)}
        for region, _ in outline.by_region() if self.regions else ():
            local = cells.fit(outline.members(region))
            enough = local.degrees_of_freedom >= FEWEST_SPARE_SALES
            levels[region] = local.levels(base) if enough else Levels.unknown(local.identification.counts)
        slopes = dict(
            zip(fit.identification.terms[: fit.identification.numbers], fit.coefficients.tolist(), strict=False)
        )
        return Estimate(levels, {"residual_sd": fit.variance**0.5, "pooled_coefficients": slopes}, notes)
