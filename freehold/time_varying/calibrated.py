"""Intervals and bands that keep their level in samples of ordinary size. This is not in the paper.

The paper's bootstrap covers too little for three reasons, and each has a remedy here.

1. Smoothing bias. The limits are centred on the twiced estimate θ̂ + fit(residuals), and use its variance.
2. Serial dependence. The variance sums each period's score with weights γ^|t−s|, where γ is the paper's
   rule of thumb 0.01^(1 / 1.75 T^⅓). Summing over units first allows any dependence between them.
3. That variance is noisy and too low, above all at the ends. So critical values come from simulating the
   t-statistics themselves, for a smoothed series whose errors are AR(1) like the mean residual.
"""

import numpy as np

from freehold.time_varying.bootstrap import multipliers
from freehold.time_varying.lldv import Estimator, Fit

_MOST_PERSISTENCE = 0.9


def limits(estimator: Estimator, fit: Fit, draws: int, level: float, seed: int) -> dict[str, np.ndarray]:
    """Each limit as periods × terms."""
    data = estimator.data
    residuals = data.y - fit.fitted
    scores = estimator.contributions(residuals)[0]
    centre = fit.paths + scores.sum(axis=-1)
    # How the estimate of each term responds to each term's path: the smoother, as a matrix.
    smoother = np.stack([estimator.contributions(x)[0] for x in (np.ones(data.y.shape), *data.raw_x)], axis=-1)
    scores = 2 * scores - np.tensordot(smoother, scores, 2)
    errors = _standard_errors(scores)
    pointwise, band = _critical_values(estimator, residuals, draws, level, seed)
    return {
        "lower": centre - pointwise[:, None] * errors,
        "upper": centre + pointwise[:, None] * errors,
        "band_lower": centre - band[:, None] * errors,
        "band_upper": centre + band[:, None] * errors,
    }


def _standard_errors(scores: np.ndarray) -> np.ndarray:
    """The root of Σ_t Σ_s γ^|t−s| score_t score_s along the last axis."""
    weight = 0.01 ** (1 / (1.75 * scores.shape[-1] ** (1 / 3)))
    lags = np.abs(np.subtract.outer(*[np.arange(scores.shape[-1])] * 2))
    return np.sqrt(np.einsum("...t,...t->...", scores @ weight**lags, scores))


def _critical_values(
    estimator: Estimator, residuals: np.ndarray, draws: int, level: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    data, kernels = estimator.data, estimator.window.kernels
    sums = kernels.sum(axis=2, keepdims=True)
    smoother = (kernels[0] * sums[2] - kernels[1] * sums[1]) / (sums[0] * sums[2] - sums[1] ** 2)
    persistence = _persistence(np.average(residuals, axis=0, weights=data.weights), smoother, data.steps)
    errors = multipliers(data.steps[-1] + 1, draws, persistence, seed)[data.steps].T
    left = errors - errors @ smoother.T
    twiced = 2 * smoother - smoother @ smoother
    ratios = np.abs([errors @ weights / _standard_errors(left * weights) for weights in twiced])
    pointwise = np.quantile(ratios, level, axis=1)
    return pointwise, pointwise * np.quantile((ratios / pointwise[:, None]).max(axis=0), level)


def _persistence(mean_residual: np.ndarray, smoother: np.ndarray, steps: np.ndarray) -> float:
    """The AR(1) coefficient that, once smoothing has taken its share, leaves the autocorrelation we see."""
    candidates, expected = np.linspace(0, _MOST_PERSISTENCE, 10), []
    maker = np.eye(len(steps)) - smoother
    for coefficient in candidates:
        covariance = maker @ coefficient ** np.abs(steps[:, None] - steps) @ maker.T
        expected.append(np.trace(covariance, 1) / np.trace(covariance))
    seen = mean_residual[1:] @ mean_residual[:-1] / max(mean_residual @ mean_residual, np.finfo(float).tiny)
    return float(np.interp(seen, expected, candidates))
