"""What the methods that explain log price by a formula have in common."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from freehold.effects import Effect
from freehold.errors import FreeholdError
from freehold.estimation.explaining import pooled_findings
from freehold.estimation.findings import Findings
from freehold.estimation.identification import FEWEST_SPARE_SALES, review
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, IndexMethod, Market
from freehold.estimation.pooled import PooledFit, Sample, fit_pooled
from freehold.estimation.windows import waiting_steps
from freehold.regression.formula import FormulaText, parse_formula
from freehold.sales.selection import WHOLE_MARKET, is_category


class HedonicMethod(IndexMethod, effect=Effect.FIGURES_LINKED):
    """A subclass gives `levels`, which is called for the whole market and then for each region."""

    regression: ClassVar[str] = "Log price on the formula and an effect for each period, over all sales."

    formula: FormulaText
    weights: str | None = None

    @property
    def columns(self) -> set[str]:
        return super().columns | parse_formula(self.formula).columns | ({self.weights} if self.weights else set())

    @property
    def labels(self) -> set[str]:
        return super().labels | parse_formula(self.formula).labels

    @property
    def numbers(self) -> set[str]:
        return super().numbers | ({self.weights} if self.weights else set())

    @property
    def formulas(self) -> list[str]:
        return [self.formula]

    def unusable(self, sales: pd.DataFrame) -> dict[str, np.ndarray]:
        reasons = parse_formula(self.formula).undefined(sales)
        if self.weights and is_category(sales[self.weights]):
            raise FreeholdError(f"`weights` must name a column of numbers, and {self.weights} holds text.")
        return reasons | ({f"weight {self.weights}": ~(sales[self.weights] > 0).to_numpy()} if self.weights else {})

    def estimate(self, market: Market) -> Estimate:
        fit = fit_pooled(self.sample(market))
        notes = review(fit.identification, market.base, market.calendar.labels)
        levels = {WHOLE_MARKET: _where_identified(self.levels(fit, market), fit, market)}
        for region, rows in market.by_region() if self.regions else ():
            local = fit_pooled(fit.sample.take(rows).compact())
            enough = local.degrees_of_freedom >= FEWEST_SPARE_SALES
            levels[region] = (
                _where_identified(self.levels(local, market), local, market)
                if enough
                else Levels.unknown(local.sample.counts)
            )
        slopes = dict(zip(fit.sample.design.number_terms, fit.coefficients.tolist(), strict=False))
        facts = {"residual_sd": float(np.sqrt(fit.variance)), "pooled_coefficients": slopes}
        return Estimate(levels, facts, notes, findings={"": partial(self.findings, fit, market)})

    def findings(self, fit: PooledFit, market: Market) -> Findings:
        return pooled_findings(fit, market.calendar)

    def sample(self, market: Market, *, as_given: bool = False) -> Sample:
        """Weights have a mean of 1, unless they are wanted `as_given`."""
        weights = market.sales[self.weights].to_numpy(float) if self.weights else None
        design = parse_formula(self.formula).design(market.sales)
        scaled = weights if weights is None or as_given else weights / weights.mean()
        return Sample(design, np.log(market.price), market.period, len(market.calendar), scaled)

    def price_ranks(self, market: Market) -> np.ndarray:
        """By what the formula makes of each home, as fitted to the last two years."""
        worth, steps = (
            np.zeros(len(market.sales)),
            waiting_steps(self.sample(market), 2 * market.calendar.per_year, robust=False),
        )
        for step in steps:
            worth[market.by_period[step.now.period]] = step.sales.design.dot(step.fit.coefficients)
        return market.ranks(worth.round(9))

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        raise NotImplementedError


class SteppingMethod(HedonicMethod):
    """A subclass gives `stepper` instead, which takes one period after another."""

    resumes: ClassVar[bool] = True

    def estimate(self, market: Market) -> Estimate:
        stepper = self.stepper(market)
        return stepper.estimate([figures for _, figures, _ in stepper.advance(market)])


def _where_identified(levels: Levels, fit: PooledFit, market: Market) -> Levels:
    """A period that all the sales together cannot compare with the base has no figure under any method."""
    return replace(
        levels, log_level=np.where(fit.identification.confounded(market.base).any(axis=1), np.nan, levels.log_level)
    )
