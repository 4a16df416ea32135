"""The time-dummy hedonic index: log p_i = a_t(i) + x_i'b + e_i, and index_t = exp(a_t − a_base)."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from freehold.arrays import ratio
from freehold.effects import Effect
from freehold.estimation.cross_products import CellProducts, SummedFit, cell_products
from freehold.estimation.explaining import pooled_findings, years_of
from freehold.estimation.findings import SUMS, Findings, residual_sums
from freehold.estimation.hedonic import HedonicMethod
from freehold.estimation.identification import FEWEST_SPARE_SALES, review
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, Market
from freehold.estimation.pooled import PooledFit, fit_robust
from freehold.regression.coefficients import Names
from freehold.sales.selection import WHOLE_MARKET, regions_of


class TimeDummy(HedonicMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "Time-dummy hedonic"

    robust: bool = False

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        return (fit_robust(fit) if self.robust else fit).levels(market.base)

    def findings(self, fit: PooledFit, market: Market) -> Findings:
        return pooled_findings(fit, market.calendar, fit_robust) if self.robust else super().findings(fit, market)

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
        facts = {"residual_sd": fit.variance**0.5, "pooled_coefficients": slopes}
        return Estimate(levels, facts, notes, findings={"": partial(_from_sums, fit, tables, outline)})

    def with_residuals(self, found: Estimate, recent: Market) -> Estimate:
        findings, sample = found.findings[""](), self.sample(recent)
        main, counts = findings.main, sample.counts
        adjusted = sample.log_price - sample.design.dot(main.coefficients.for_columns(Names.of(sample.design)))
        residuals = adjusted - ratio(np.bincount(sample.period, adjusted, sample.size), counts)[sample.period]
        spent = 1 + np.isfinite(main.coefficients.estimate).sum() * counts / main.sales
        sums = residual_sums(sample.log_price, residuals, sample.period, sample.size, spent)
        return replace(found, findings={"": lambda: replace(findings, residuals=sums)})


def _from_sums(fit: SummedFit, tables: Mapping[str, pd.DataFrame], outline: Market) -> Findings:
    years, first = years_of(outline.calendar, len(fit.columns)), outline.calendar.numbers[0]
    parts = {name: tables[name].groupby(years[tables[name]["part"].to_numpy() - first]).indices for name in tables}
    yearly = (
        CellProducts({name: tables[name].iloc[rows[year]] for name, rows in parts.items()}, outline).fit()
        for year in parts["means"]
        if year >= 0
    )
    main, spare, (total, within) = fit.regression, fit.degrees_of_freedom, fit.squares
    totals = {"sales": main.sales, "spare": spare, "e2": fit.variance * spare, "within": within, "total": total}
    path = [own.regression for own in yearly if own.degrees_of_freedom > 0]
    return Findings(main, path, np.zeros((len(years), len(SUMS))), totals)
