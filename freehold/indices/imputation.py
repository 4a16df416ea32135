"""Hedonic imputation and repricing. With b_t one period's regression and m_t its mean attributes:

Laspeyres exp(m_0'(b_t − b_0)),    Paasche exp(m_t'(b_t − b_0)),    Fisher their geometric mean.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from freehold.effects import Effect
from freehold.errors import concerning
from freehold.estimation.explaining import alone, of_step, period_findings, yearly
from freehold.estimation.findings import Findings, residual_sums
from freehold.estimation.hedonic import HedonicMethod
from freehold.estimation.levels import Levels
from freehold.estimation.method import Market
from freehold.estimation.moments import PeriodMoments, by_period, own_coefficients
from freehold.estimation.pooled import PooledFit, Sample
from freehold.regression.coefficients import Names, tally
from freehold.settings import PeriodText

_LASPEYRES_SHARE = {"laspeyres": 1.0, "fisher": 0.5, "paasche": 0.0}


@dataclass(frozen=True)
class PeriodFit:
    period: int
    mean_price: float
    means: np.ndarray
    coefficients: np.ndarray
    root: np.ndarray
    """Scaled so that root @ root.T is the covariance of the coefficients."""

    def price_of(self, means: np.ndarray) -> np.ndarray:
        return self.mean_price + (means - self.means) @ self.coefficients


def period_fits(fit: PooledFit, fewest: int = 0) -> list[PeriodFit]:
    """A period with under the `fewest` sales takes the pooled coefficients."""
    fits, sd = [], np.sqrt(fit.variance * fit.sample.unit_variance)
    for sales in by_period(fit.sample):
        moments = PeriodMoments.of(sales)
        coefficients, root = own_coefficients(moments.gram, moments.scores, moments.scale, fit)
        if len(sales.period) < fewest:
            coefficients, root = fit.coefficients, fit.inverse.root
        fits.append(PeriodFit(moments.period, moments.mean_price, moments.means, coefficients, sd * root))
    return fits


class PeriodMethod(HedonicMethod):
    """One that has a regression for each period."""

    regression: ClassVar[str] = "Log price on the formula, in the latest period by itself."

    def findings(self, fit: PooledFit, market: Market) -> Findings:
        return period_findings(fit.sample)


class HedonicImputation(PeriodMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "Hedonic imputation"

    index: Literal["laspeyres", "paasche", "fisher"] = "fisher"
    chain: bool = False

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        fits, share, size = period_fits(fit), _LASPEYRES_SHARE[self.index], fit.sample.size
        level = np.full(size, np.nan)
        level[fits[0].period] = 0
        # The error of a level is a sum of terms g'(error of b_s). These are the g, for the s not yet left behind.
        covariance, reached = np.zeros((size, size)), {fits[0].period: np.zeros((size, len(fit.coefficients)))}
        for before, now in zip(fits if self.chain else fits[:1] * len(fits), fits[1:], strict=False):
            laspeyres, paasche = (
                now.price_of(before.means) - before.mean_price,
                now.mean_price - before.price_of(now.means),
            )
            level[now.period] = level[before.period] + share * laspeyres + (1 - share) * paasche
            affected = slice(now.period, None if self.chain else now.period + 1)
            reached[now.period] = np.zeros_like(reached[before.period])
            reached[now.period][affected] += share * (before.means - now.means)
            reached[before.period][affected] += (1 - share) * (before.means - now.means)
            done = before if self.chain else now
            covariance += _outer(reached.pop(done.period) @ done.root)
        last = fits[-1] if self.chain else fits[0]
        covariance += _outer(reached[last.period] @ last.root)
        return Levels.of(
            level, fit.sample.counts, fit.variance * fit.sample.mean_variances, covariance, fit.degrees_of_freedom
        )


class Repricing(HedonicMethod, effect=Effect.FIGURES_LINKED):
    """The mean residual from one regression on a reference year."""

    title: ClassVar[str] = "Hedonic repricing"
    regression: ClassVar[str] = "Log price on the formula, in the reference year."

    reference: PeriodText | None = None

    def _in_reference(self, sample: Sample, market: Market) -> np.ndarray:
        calendar = market.calendar
        years = np.array(calendar.numbers) // calendar.per_year
        with concerning("reference"):
            chosen = (
                calendar.span(self.reference) if self.reference else np.flatnonzero(years == years[market.period.min()])
            )
        return np.isin(sample.period, chosen)

    def findings(self, fit: PooledFit, market: Market) -> Findings:
        sample, design = fit.sample, fit.sample.design.centred()
        rows = np.flatnonzero(self._in_reference(sample, market))
        step, periods = alone(replace(sample, design=design).take(rows)), sample.period[rows]
        main = of_step(step, Names.of(design), tally(sample.design.take(rows)), len(rows))[0]
        coefficients = own_coefficients(step.now.gram, step.now.scores, step.now.scale, fit)[0]
        level = fit.effects + fit.means @ (fit.coefficients - coefficients)
        residuals = sample.log_price - level[sample.period] - design.dot(coefficients)
        spent = 1 + step.fit.inverse.rank * market.counts(rows) / len(rows)
        sums = residual_sums(sample.log_price, residuals, sample.period, sample.size, spent)
        main = replace(main, first=int(periods.min()), last=int(periods.max()))
        return Findings(main, yearly(sample, market.calendar), sums)

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        sample, inside = fit.sample, self._in_reference(fit.sample, market)
        if not inside.any():
            return Levels.unknown(sample.counts)
        moments = PeriodMoments.of(sample.centred().take(np.flatnonzero(inside)))
        coefficients, root = own_coefficients(moments.gram, moments.scores, moments.scale, fit)
        level = fit.effects + fit.means @ (fit.coefficients - coefficients)
        loadings = np.sqrt(fit.variance * sample.unit_variance) * fit.means @ root
        return Levels(level, sample.counts, fit.variance * sample.mean_variances, loadings, fit.degrees_of_freedom)


def _outer(loadings: np.ndarray) -> np.ndarray:
    return loadings @ loadings.T
