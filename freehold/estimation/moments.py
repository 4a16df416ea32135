"""Each period's own cross-products, for the methods whose coefficients change over time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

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
    products: np.ndarray
    """The columns' cross-products about zero."""
    scores: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> "PeriodMoments":
        weights = np.ones(len(sample.period)) if sample.weights is None else sample.weights
        total, products = float(weights.sum()), sample.design.gram(sample.weights)
        mean_price, means = float(weights @ sample.log_price / total), sample.design.transposed_dot(weights) / total
        scores = sample.design.transposed_dot(weights * (sample.log_price - mean_price))
        return cls(int(sample.period[0]), total, mean_price, means, products, scores)

    @cached_property
    def gram(self) -> np.ndarray:
        return self.products - np.outer(self.total**0.5 * self.means, self.total**0.5 * self.means)

    @property
    def scale(self) -> np.ndarray:
        """The columns' sums of squares about zero, against which a column is judged not to vary."""
        return np.diag(self.products)


def by_period(sample: Sample) -> Iterator[Sample]:
    """The sales of each period that has some. Numbers are measured from the first period's medians."""
    check_width(len(sample.design.terms))
    origin = None
    for rows in groups(sample.period, sample.size):
        if len(rows):
            part = sample.take(rows)
            origin = np.median(part.design.numbers, axis=0) if origin is None else origin
            yield replace(part, design=replace(part.design, numbers=part.design.numbers - origin))


def check_width(columns: int) -> None:
    if columns > limits.COLUMNS_PER_PERIOD:
        raise FreeholdError(
            f"the formula has {columns:,} columns, and this method takes at most "
            f'{limits.COLUMNS_PER_PERIOD:,}. Use coarser categories, or method = "time_dummy".'
        )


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
