"""Each period's own cross-products, for the methods whose coefficients change over time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from freehold import limits
from freehold.errors import FreeholdError
from freehold.estimation.pooled import PooledFit, Sample
from freehold.regression.solver import invert
from freehold.sales.selection import groups


@dataclass(frozen=True)
class PeriodMoments:
    """Sums about the period's own means."""

    period: int
    total: float
    mean_price: float
    means: np.ndarray
    gram: np.ndarray
    scores: np.ndarray
    scale: np.ndarray
    """The columns' sums of squares about zero, against which a column is judged not to vary."""

    @classmethod
    def of(cls, sample: Sample) -> "PeriodMoments":
        weights = np.ones(len(sample.period)) if sample.weights is None else sample.weights
        total, gram = weights.sum(), sample.design.gram(sample.weights)
        mean_price, means = weights @ sample.log_price / total, sample.design.transposed_dot(weights) / total
        deviations = sample.log_price - mean_price
        scores, within = sample.design.transposed_dot(weights * deviations), gram - total * np.outer(means, means)
        return cls(int(sample.period[0]), total, mean_price, means, within, scores, np.diag(gram))


def by_period(sample: Sample) -> Iterator[tuple[np.ndarray, Sample]]:
    """The rows and sales of each period that has some. Numbers are measured from the first period's medians."""
    if len(sample.design.terms) > limits.COLUMNS_PER_PERIOD:
        raise FreeholdError(
            f"the formula has {len(sample.design.terms):,} columns, and this method takes at most "
            f'{limits.COLUMNS_PER_PERIOD:,}. Use coarser categories, or method = "time_dummy".'
        )
    origin = None
    for rows in groups(sample.period, sample.size):
        if len(rows):
            part = sample.take(rows)
            origin = np.median(part.design.numbers, axis=0) if origin is None else origin
            yield rows, replace(part, design=replace(part.design, numbers=part.design.numbers - origin))


def own_coefficients(
    gram: np.ndarray, scores: np.ndarray, scale: np.ndarray, fit: PooledFit
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares, and a root of the inverse. What these sales cannot tell keeps its pooled value.

    So a category that a period lacks is priced as in all periods together, and none is recoded.
    """
    inverse, departure = invert(gram, scale), scores - gram @ fit.coefficients
    free = np.linalg.qr(inverse.null_space)[0]
    root = inverse.root - free @ (free.T @ inverse.root)
    return fit.coefficients + root @ (inverse.root.T @ departure), root
