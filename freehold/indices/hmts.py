"""Hedonic multilateral time series re-estimation with splicing (Ishaak, Ouwehand, Remøy and de Haan).

For each base s, the imputed prices m_s'b_t are smoothed over t by a smooth-trend model. The index in t is
the geometric mean over the last few bases. That smoother is the Hodrick-Prescott filter, so its variance
ratio and its result both come from one eigendecomposition, for all bases at once.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from freehold.effects import Effect
from freehold.errors import FreeholdError, concerning
from freehold.estimation.levels import Levels
from freehold.estimation.method import Estimate, Market
from freehold.estimation.pooled import PooledFit
from freehold.indices.imputation import PeriodMethod, period_fits
from freehold.settings import PeriodText

_RATIOS = np.logspace(-4, 8, 601)
_FEWEST_PERIODS = 4


class Hmts(PeriodMethod, effect=Effect.FIGURES_LINKED):
    title: ClassVar[str] = "HMTS"

    bases: int = Field(4, ge=1)
    production_since: PeriodText | None = None

    def estimate(self, market: Market) -> Estimate:
        if (sold := np.count_nonzero(market.counts())) < _FEWEST_PERIODS:
            raise FreeholdError(
                f"too few periods have sales: {sold}, and this method smooths over {_FEWEST_PERIODS} or more. "
                "Choose a higher `frequency`, or another method."
            )
        return super().estimate(market)

    def levels(self, fit: PooledFit, market: Market) -> Levels:
        fits, size = period_fits(fit), fit.sample.size
        if len(fits) < _FEWEST_PERIODS:
            return Levels.unknown(fit.sample.counts)
        time, means = np.array([f.period for f in fits]), np.array([f.means for f in fits])
        prices = np.array([f.price_of(means) for f in fits])
        with concerning("production_since"):
            since = market.calendar.span(self.production_since)[0] if self.production_since else size
        trends, variances = np.full((2, len(fits), len(fits)), np.nan)
        # In production, a base's series is smoothed for the last time when the last figure that needs it appears.
        last = np.maximum(
            np.arange(len(fits)) + self.bases, max(np.searchsorted(time, since, "right"), _FEWEST_PERIODS)
        )
        for known in np.unique(last.clip(max=len(fits))):
            due = last.clip(max=len(fits)) == known
            trends[:known, due], variances[:known, due] = _smooth(time[:known], prices[:known, due])
        age = np.subtract.outer(*[np.arange(len(fits))] * 2)
        level, variance = np.full((2, size), np.nan)
        level[time], variance[time] = (
            np.mean(v, axis=1, where=(age >= 0) & (age < self.bases)) for v in (trends - trends[0], variances)
        )
        return Levels(level, fit.sample.counts, variance, None, fit.degrees_of_freedom)


def _smooth(time: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's trend and its variance, at the variance ratio of highest diffuse likelihood."""
    seen = np.isin(np.arange(time[0], time[-1] + 1), time)
    differences = np.diff(np.eye(len(seen)), 2, axis=0)
    full = differences.T @ differences
    unseen = full[seen][:, ~seen]
    roughness, shapes = np.linalg.eigh(full[seen][:, seen] - unseen @ np.linalg.solve(full[~seen][:, ~seen], unseen.T))
    # The first two shapes are straight lines, which cost nothing and say nothing about the ratio.
    roughness[:2] = 0
    parts, noise = shapes.T @ series, 1 - 1 / (1 + np.outer(_RATIOS, roughness))
    squares = np.maximum(noise @ parts**2, 1e-300)
    best = np.argmin((len(time) - 2) * np.log(squares) - np.log(noise[:, 2:]).sum(axis=1)[:, None], axis=0)
    kept, variance = 1 - noise[best].T, squares[best, range(len(best))] / (len(time) - 2)
    return shapes @ (kept * parts), shapes**2 @ kept * variance
