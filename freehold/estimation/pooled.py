"""One regression of log price on attributes and period effects, which every hedonic method starts from.

The period effects are absorbed. With n_t sales and column means m_t in period t,

    W = X'X − Σ n_t m_t m_t',    b = W⁻¹ (X'y − Σ n_t m_t ȳ_t),    a_t = ȳ_t − m_t'b,
    cov(a_s, a_t) = σ² (1[s = t] / n_t + m_s' W⁻¹ m_t).
"""

from dataclasses import dataclass, replace

import numpy as np

from freehold.arrays import ratio
from freehold.errors import FreeholdError, listing
from freehold.estimation.levels import Levels
from freehold.regression.design import Design, Dummies
from freehold.regression.nonlinear import HUBER, huber_variance, huber_weights, robust_sd
from freehold.regression.solver import Inverse, invert

# With fewer residual degrees of freedom than this, an interval would mean little.
FEWEST_SPARE_SALES = 3
# Once this many of the latest periods cannot be compared with the base, waiting will not help.
_LASTING_BREAK = 3
_CURE = "Remove it from the formula or, if its labels have changed, give old and new sales the same ones."


@dataclass(frozen=True)
class Sample:
    design: Design
    log_price: np.ndarray
    period: np.ndarray
    size: int
    """The number of periods."""
    weights: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Sample":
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

    def confounded(self, base: np.ndarray) -> np.ndarray:
        """Periods × redundant columns: where a column hides the price change since the base."""
        counts = self.sample.counts
        reference = base[np.argmax(counts[base])] if counts[base].any() else np.argmax(counts)
        drift = (self.means - self.means[reference]) @ self.inverse.null_space
        # The null space is scaled to unit sums of squares, so this is the drift in standard deviations.
        return (np.abs(drift) * np.sqrt(counts.sum()) > 1e-5) & (counts > 0)[:, None]

    def levels(self, base: np.ndarray) -> Levels:
        return Levels(
            np.where(self.confounded(base).any(axis=1), np.nan, self.effects),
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
    return PooledFit(sample, effects, coefficients, means, inverse, residuals, variance, spare)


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


def review(fit: PooledFit, base: np.ndarray, labels: list[str]) -> list[str]:
    """Refuse a formula that cannot be estimated for the whole market, and note what is merely odd."""
    design, periods = fit.sample.design, np.count_nonzero(fit.sample.counts)
    if fit.degrees_of_freedom < FEWEST_SPARE_SALES:
        raise FreeholdError(
            f"{len(design):,} sales are too few for the formula's {len(design.terms)} columns and {periods} periods. "
            "Use fewer terms or a lower frequency."
        )
    notes, terms, confounded = [], np.array(design.terms), fit.confounded(base)
    if confounded.any():
        culprits = listing(dict.fromkeys(terms[fit.inverse.redundant[confounded.any(axis=0)]]))
        lost = np.array(labels)[confounded.any(axis=1)]
        problem = f"{culprits} is collinear with the period: its effect cannot be told from price change"
        if len(lost) >= periods / 2:
            raise FreeholdError(f"the formula cannot be estimated. {problem}. {_CURE}")
        latest = confounded[fit.sample.counts > 0].sum(axis=1) > 0
        if latest[-_LASTING_BREAK:].all():
            since = lost[-int(np.argmin(latest[::-1]))]
            raise FreeholdError(f"the index cannot go on from {since}. {problem}. {_CURE}")
        notes.append(f"{problem} in {listing(lost)}, which have no value. Remove it, or merge its categories.")
    for j, direction in zip(fit.inverse.redundant, fit.inverse.null_space.T, strict=True):
        if j >= len(design.number_terms) or design.number_terms.count(terms[j]) > 1:
            continue
        if not np.ptp(design.numbers[:, j]):
            notes.append(f"{terms[j]} is the same for every sale, so it adjusts for nothing.")
            continue
        sizes = np.abs(direction[:j]) * design.numbers[:, :j].std(axis=0)
        twins = terms[:j][sizes > 1e-6 * abs(direction[j]) * design.numbers[:, j].std()]
        raise FreeholdError(
            f"the formula cannot be estimated. {terms[j]} is collinear with {listing(twins) or 'the period'}. "
            "Remove one of them."
        )
    return notes
