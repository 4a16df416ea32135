"""Each period's own cross-products, for the methods whose coefficients change over time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from freehold import limits
from freehold.errors import FreeholdError
from freehold.estimation.pooled import PooledFit, Sample
from freehold.messages import Message, Setting
from freehold.regression.solver import invert
from freehold.sales.selection import groups


@dataclass(frozen=True)
class Products:
    """The entries of X'WX that are not zero, row by row. Dummies of one term never meet, so these are often few."""

    size: int
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Products":
        places = np.flatnonzero(matrix != 0)
        return cls(len(matrix), *np.divmod(places, max(len(matrix), 1)), matrix.ravel()[places])

    @classmethod
    def from_array(cls, size: int, entries: np.ndarray) -> "Products":
        return cls(size, entries[0].astype(np.intp), entries[1].astype(np.intp), entries[2])

    def to_array(self) -> np.ndarray:
        return np.array([self.row, self.column, self.value])

    def moved(self, size: int, positions: np.ndarray) -> "Products":
        """In a larger matrix, in which its columns have these positions."""
        return Products(size, positions[self.row], positions[self.column], self.value)

    @cached_property
    def places(self) -> np.ndarray:
        return self.row * self.size + self.column

    @cached_property
    def diagonal(self) -> np.ndarray:
        return np.bincount(self.row, self.value * (self.row == self.column), self.size)

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self._matrix @ vector

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        starts = self.row.searchsorted(np.arange(self.size + 1))
        return sparse.csr_array((self.value, self.column, starts), (self.size, self.size))


def summed(products: Sequence[Products]) -> np.ndarray:
    places, values = (np.concatenate([getattr(own, name) for own in products]) for name in ("places", "value"))
    size = products[0].size
    return np.bincount(places, values, size**2).astype(float, copy=False).reshape(size, size)


@dataclass(frozen=True)
class PeriodMoments:
    """Sums about the period's own means."""

    period: int
    total: float
    mean_price: float
    means: np.ndarray
    products: Products
    """The columns' cross-products about zero."""
    scores: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> "PeriodMoments":
        weights = np.ones(len(sample.period)) if sample.weights is None else sample.weights
        total, products = float(weights.sum()), Products.of(sample.design.gram(sample.weights))
        mean_price, means = float(weights @ sample.log_price / total), sample.design.transposed_dot(weights) / total
        scores = sample.design.transposed_dot(weights * (sample.log_price - mean_price))
        return cls(int(sample.period[0]), total, mean_price, means, products, scores)

    @property
    def gram(self) -> np.ndarray:
        return gram_of([self])

    def gram_times(self, vector: np.ndarray) -> np.ndarray:
        return self.products.times(vector) - self.total * (self.means @ vector) * self.means

    @property
    def scale(self) -> np.ndarray:
        """The columns' sums of squares about zero, against which a column is judged not to vary."""
        return self.products.diagonal


def gram_of(periods: Sequence[PeriodMoments]) -> np.ndarray:
    """The cross-products within these periods."""
    means, gram = np.array([own.total**0.5 * own.means for own in periods]), summed([own.products for own in periods])
    gram -= means.T @ means.copy()  # The copy keeps numpy from a symmetric routine that is slower here.
    return gram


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
            f"the formula has {columns:,} columns, and this method takes at most {limits.COLUMNS_PER_PERIOD:,}.",
            cure=Message("Use coarser categories, or ", Setting("method", "time_dummy"), "."),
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
