"""One regression of log price on attributes and period effects, which every hedonic method starts from.

The period effects are absorbed. With n_t sales and column means m_t in period t,

    W = X'X − Σ n_t m_t m_t',    b = W⁻¹ (X'y − Σ n_t m_t ȳ_t),    a_t = ȳ_t − m_t'b,
    cov(a_s, a_t) = σ² (1[s = t] / n_t + m_s' W⁻¹ m_t).
"""

from dataclasses import dataclass, replace

import numpy as np

from freehold.arrays import ratio
from freehold.estimation.identification import Identification
from freehold.estimation.levels import Levels
from freehold.regression.design import Design, Dummies
from freehold.regression.nonlinear import HUBER, huber_variance, huber_weights, robust_sd
from freehold.regression.solver import Inverse, invert


@dataclass(frozen=True)
class Sample:
    design: Design
    log_price: np.ndarray
    period: np.ndarray
    size: int
    """The number of periods."""
    weights: np.ndarray | None = None

    def take(self, rows: np.ndarray | slice) -> "Sample":
        weights = None if self.weights is None else self.weights[rows]
        return Sample(self.design.take(rows), self.log_price[rows], self.period[rows], self.size, weights)

    def compact(self) -> "Sample":
        return replace(self, design=self.design.compact())

    def centred(self) -> "Sample":
        return replace(self, design=self.design.centred())

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.period, minlength=self.size)

    @property
    def mean_variances(self) -> np.ndarray:
        """By period, the variance of the weighted mean of errors that have variance 1."""
        if self.weights is None:
            return ratio(np.array(1.0), self.counts)
        sums, squares = (np.bincount(self.period, w, self.size) for w in (self.weights, self.weights**2))
        return ratio(squares, sums**2)

    @property
    def unit_variance(self) -> float:
        """Weights say what matters, not what is precise. This factor turns W⁻¹ into a covariance all the same."""
        return 1.0 if self.weights is None else float(self.weights @ self.weights / self.weights.sum())


@dataclass(frozen=True)
class PooledFit:
    sample: Sample
    effects: np.ndarray
    coefficients: np.ndarray
    means: np.ndarray
    inverse: Inverse
    residuals: np.ndarray
    variance: float
    degrees_of_freedom: int
    squares: np.ndarray
    """Each column's sum of squares, the numbers being centred."""

    @property
    def identification(self) -> Identification:
        design, counts = self.sample.design, self.sample.counts
        return Identification(
            design.terms, len(design.number_terms), counts, counts.sum(), self.means, self.inverse, self.squares
        )

    def levels(self, base: np.ndarray) -> Levels:
        return Levels(
            np.where(self.identification.confounded(base).any(axis=1), np.nan, self.effects),
            self.sample.counts,
            self.variance * self.sample.mean_variances,
            np.sqrt(self.variance * self.sample.unit_variance) * self.means @ self.inverse.root,
            self.degrees_of_freedom,
        )


def fit_pooled(sample: Sample) -> PooledFit:
    design, weights, period = sample.design.centred(), sample.weights, sample.period
    by_period = Dummies("period", period.astype(np.intp), [""] * sample.size, weights)
    totals = by_period.sums(None)
    mean_price = ratio(by_period.sums(sample.log_price), totals)
    means = np.nan_to_num(ratio(design.sums_by(by_period), totals[:, None]))
    gram, deviations = design.gram(weights), sample.log_price - mean_price[period]
    inverse = invert(gram - means.T @ (totals[:, None] * means), np.diag(gram))
    coefficients = inverse.solve(design.transposed_dot(deviations if weights is None else weights * deviations))
    effects = mean_price - means @ coefficients
    residuals = sample.log_price - effects[period] - design.dot(coefficients)
    spare = len(design) - int(np.count_nonzero(totals)) - inverse.rank
    variance = float(residuals @ residuals) / spare if spare > 0 else np.nan
    return PooledFit(sample, effects, coefficients, means, inverse, residuals, variance, spare, np.diag(gram).copy())


def fit_robust(fit: PooledFit) -> PooledFit:
    """Huber's M-estimator by reweighting, from a least-squares fit."""
    sample, current = fit.sample, fit
    for _ in range(200):
        sd = robust_sd(current.residuals)
        weights = huber_weights(current.residuals, sd, HUBER) * (1 if sample.weights is None else sample.weights)
        before, current = current, fit_pooled(replace(sample, weights=weights))
        if np.abs(current.residuals - before.residuals).max() < 1e-7:
            break
    variance = huber_variance(current.residuals, sd) * len(sample.period) / fit.degrees_of_freedom
    return replace(
        fit, effects=current.effects, coefficients=current.coefficients, means=current.means, variance=variance
    )
