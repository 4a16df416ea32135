"""The rolling time dummy. Each window is a time-dummy regression, and by default its last movement is spliced on:

level_t = level_t−1 + (ȳ_t − ȳ_t−1) − (m_t − m_t−1)'b,    b from the window that ends in t.
"""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from freehold.arrays import matrix_root
from freehold.effects import Effect
from freehold.estimation.chains import Chain, Pricing, chain_levels
from freehold.estimation.explaining import stepwise_findings
from freehold.estimation.findings import Findings
from freehold.estimation.hedonic import HedonicMethod
from freehold.estimation.levels import Levels
from freehold.estimation.method import Market
from freehold.estimation.pooled import PooledFit
from freehold.estimation.splices import Span, Splice, spliced
from freehold.estimation.windows import Step, waiting_steps


class RollingTimeDummy(HedonicMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "Rolling time dummy"
    regression: ClassVar[str] = "Log price on the formula and an effect for each period, over the latest window."

    window: int | None = Field(None, ge=2)
    robust: bool = False
    splice: Splice = "movement"

    def _steps(self, fit: PooledFit, market: Market) -> Iterator[Step]:
        return waiting_steps(fit.sample, self.window or market.calendar.per_year + 1, robust=self.robust)

    def findings(self, fit: PooledFit, market: Market) -> Findings:
        return stepwise_findings(fit.sample, self._steps(fit, market))

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        chain, steps = Chain(len(fit.sample.design.terms)), self._steps(fit, market)
        if self.splice != "movement":
            sample, sd = fit.sample, np.sqrt(fit.variance * fit.sample.unit_variance)
            spans = _spans(steps, sd)
            return spliced(
                spans, self.splice, sample.counts, fit.variance * sample.mean_variances, fit.degrees_of_freedom
            )
        return chain_levels([chain.add(step, Pricing.by_window(step)) for step in steps], fit.sample.counts)


def _spans(steps: Iterable[Step], sd: float) -> Iterator[Span]:
    """A contrast α of a window's levels ȳ − m'b errs by −α'm W⁻¹ times the sum of its periods' scores."""
    roots: dict[int, np.ndarray] = {}
    for step in (step for step in steps if step.now.period == step.window[-1].period):
        roots = {own.period: roots[own.period] if own.period in roots else matrix_root(own.gram) for own in step.window}
        yield _span(step, sd * np.array(list(roots.values())))


def _span(step: Step, roots: np.ndarray) -> Span:
    means, fit = np.array([own.means for own in step.window]), step.fit
    return Span(
        [own.period for own in step.window],
        np.array([own.mean_price for own in step.window]) - means @ fit.coefficients,
        lambda contrast: bool(fit.can_price(contrast @ means, step.now.total)),
        lambda contrast: fit.inverse.solve(-contrast @ means) @ roots,
    )
