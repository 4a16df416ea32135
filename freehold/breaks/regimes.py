"""The regressions between given breaks, their covariances, and the F test that they are all alike."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.linalg import block_diag, matmul_toeplitz

from freehold.effects import Effect
from freehold.settings import Settings


class Errors(Settings, effect=Effect.FIGURES_REVISED):
    """What the errors may be like. White's allow any heteroskedasticity, and HAC autocorrelation too."""

    errors: Literal["classical", "white", "hac"] = "hac"
    regime_variances: bool = True
    prewhiten: bool = True


@dataclass(frozen=True)
class Regime:
    count: int
    coefficients: np.ndarray
    moments: np.ndarray
    """Q, the mean of xx'."""
    long_run: np.ndarray
    """Ω, the long-run covariance of x e."""

    @property
    def covariance(self) -> np.ndarray:
        inverse = np.linalg.pinv(self.moments, hermitian=True)
        return inverse @ self.long_run @ inverse / self.count


def fit_regimes(
    y: np.ndarray, x: np.ndarray, breaks: list[int], settings: Errors, edges: np.ndarray | None = None
) -> list[Regime]:
    """With `edges`, the rows at which periods begin and end, each period's scores are summed and count as one."""
    edges = np.arange(len(y) + 1) if edges is None else edges
    spans = list(pairwise([0, *breaks, len(edges) - 1]))
    rows = [slice(edges[start], edges[end]) for start, end in spans]
    coefficients = [np.linalg.lstsq(x[own], y[own])[0] for own in rows]
    residuals = np.concatenate([y[own] - x[own] @ b for own, b in zip(rows, coefficients, strict=True)])
    scores, regimes = np.add.reduceat(x * residuals[:, None], edges[:-1]), []
    for (start, end), own, b in zip(spans, rows, coefficients, strict=True):
        moments = x[own].T @ x[own] / (end - start)
        if settings.errors == "classical":
            long_run = np.mean(residuals[own if settings.regime_variances else slice(None)] ** 2) * moments
        else:
            long_run = long_run_covariance(scores[start:end] if settings.regime_variances else scores, settings)
        regimes.append(Regime(end - start, b, moments, long_run))
    return regimes


def long_run_covariance(scores: np.ndarray, settings: Errors) -> np.ndarray:
    if settings.errors == "white" or not scores.any():
        return scores.T @ scores / len(scores)
    return _prewhitened(scores) if settings.prewhiten else _quadratic_spectral(scores)


def f_statistic(regimes: list[Regime]) -> float:
    """(T − (k + 1) q) / (T k) times the Wald statistic, the scale of Bai and Perron's tables."""
    k, q, size = len(regimes) - 1, len(regimes[0].coefficients), sum(regime.count for regime in regimes)
    contrasts = np.kron(np.diff(np.eye(k + 1), axis=0), np.eye(q))
    shifts = contrasts @ np.concatenate([regime.coefficients for regime in regimes])
    covariance = contrasts @ block_diag(*(regime.covariance for regime in regimes)) @ contrasts.T
    # Regimes that fit perfectly have no variance, and then only a shift beyond rounding counts.
    floor = (1e-10 * max(np.abs(regime.coefficients).max() for regime in regimes)) ** 2 + 1e-300
    return (
        float(shifts @ np.linalg.solve(covariance + floor * np.eye(k * q), shifts)) * (size - (k + 1) * q) / (size * k)
    )


def _prewhitened(scores: np.ndarray) -> np.ndarray:
    """Andrews and Monahan (1992): filter by a VAR(1), estimate, and colour again."""
    transition = np.linalg.lstsq(scores[:-1], scores[1:])[0]
    colour = np.linalg.pinv(np.eye(len(transition)) - transition.T)
    return colour @ _quadratic_spectral(scores[1:] - scores[:-1] @ transition) @ colour.T


def _quadratic_spectral(scores: np.ndarray) -> np.ndarray:
    """Andrews (1991), with the bandwidth that an AR(1) for each column implies."""
    size, tiny = len(scores), np.finfo(float).tiny
    rho = (scores[1:] * scores[:-1]).sum(axis=0) / np.maximum((scores[:-1] ** 2).sum(axis=0), tiny)
    variance = ((scores[1:] - rho * scores[:-1]) ** 2).mean(axis=0)
    gap = np.maximum(np.abs(1 - rho), 1e-6)
    weights = (variance / max(variance.max(), tiny)) ** 2 / gap**4
    bandwidth = 1.3221 * (size * (4 * rho**2 / gap**4) @ weights / max(weights.sum(), tiny)) ** 0.2
    z = 1.2 * np.pi * np.arange(1, size) / max(bandwidth, 1e-6)
    kernel = np.append(1, 3 * (np.sin(z) / z - np.cos(z)) / z**2)
    return scores.T @ matmul_toeplitz(kernel, scores) / max(size - scores.shape[1], 1)
