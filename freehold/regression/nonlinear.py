"""Non-linear least squares with bounds, whose Jacobian is a `Design` and so never a dense matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from freehold.arrays import MAD_TO_SD
from freehold.errors import FreeholdError
from freehold.regression.design import Design
from freehold.regression.solver import invert

# Huber's constants. Residuals beyond one, in robust standard deviations, count in proportion and not squared.
# The first is the usual one, and the second is milder.
HUBER, _MILD_HUBER = 1.345, 2.0
_MOST_STEPS = 200


@dataclass(frozen=True)
class Solution:
    parameters: np.ndarray
    covariance: np.ndarray
    sd: float
    """The robust standard deviation of the residuals."""


def robust_sd(residuals: np.ndarray) -> float:
    # np.median would select three times over: for both middle values, and in search of blanks.
    sizes, middle = np.abs(residuals), len(residuals) // 2
    sizes.partition(middle)
    below = sizes[middle] if len(sizes) % 2 else sizes[:middle].max()
    return max(MAD_TO_SD * float(below + sizes[middle]) / 2, 1e-6)


def huber_weights(residuals: np.ndarray, sd: float, constant: float = _MILD_HUBER) -> np.ndarray:
    return constant * sd / np.maximum(np.abs(residuals), constant * sd)


def huber_variance(residuals: np.ndarray, sd: float) -> float:
    """What takes the place of σ² in the covariance of Huber's estimator."""
    limit = HUBER * sd
    return float(np.mean(residuals.clip(-limit, limit) ** 2) / max(np.mean(np.abs(residuals) <= limit), 0.5) ** 2)


def least_squares(
    residuals: Callable[[np.ndarray], np.ndarray],
    jacobian: Callable[[np.ndarray], Design],
    start: np.ndarray,
    prior: tuple[np.ndarray, np.ndarray],
    bounds: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
) -> Solution:
    """Robust Gauss-Newton. `prior` is a mean and a precision; `jacobian` is that of the fitted values."""
    (centre, precision), (lower, upper) = prior, bounds
    point = np.clip(start, lower, upper)
    errors = residuals(point)
    for _ in range(_MOST_STEPS):
        sd = robust_sd(errors)
        importance, slopes = weights * huber_weights(errors, sd) / sd**2, jacobian(point)
        gradient = slopes.transposed_dot(importance * errors) - precision @ (point - centre)
        curvature = slopes.gram(importance) + precision
        step, inverse = _bounded_step(curvature, gradient, point <= lower, point >= upper)
        before = importance @ errors**2 + (point - centre) @ precision @ (point - centre)
        for size in 0.5 ** np.arange(20):
            trial = np.clip(point + size * step, lower, upper)
            trial_errors = residuals(trial)
            gain = before - importance @ trial_errors**2 - (trial - centre) @ precision @ (trial - centre)
            if gain > 0:
                point, errors = trial, trial_errors
                break
        # The gain is a chi-square, so this is a move of a tenth of a standard error.
        if gain < 0.01:
            return Solution(point, inverse, sd)
    raise FreeholdError(f"the fit did not converge in {_MOST_STEPS} steps. Use fewer attributes, or add an anchor.")


def _bounded_step(
    curvature: np.ndarray, gradient: np.ndarray, at_lower: np.ndarray, at_upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's step, holding still any parameter that it would push through its bound."""
    held = (at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0))
    while True:
        root = invert(curvature * np.outer(~held, ~held)).root
        step = root @ (root.T @ gradient)
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not blocked.any():
            return step, root @ root.T
        held |= blocked
