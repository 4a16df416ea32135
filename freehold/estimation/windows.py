"""Time-dummy regressions on a moving window of periods, with robust weights that later sales cannot revise."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from freehold.arrays import ratio
from freehold.estimation.moments import PeriodMoments, by_period
from freehold.estimation.pooled import Sample
from freehold.regression.nonlinear import HUBER, huber_variance, huber_weights, robust_sd
from freehold.regression.solver import Inverse, invert

_REWEIGHTINGS = 3
_SHORT_WINDOW = 9
# With fewer sales a region's median cannot tell one wrong price from a move of the region.
_FEWEST_FOR_A_MEDIAN = 3
_MEDIAN_VARIANCE = np.pi / 2


@dataclass(frozen=True)
class Sums:
    """The cross-products of some periods together."""

    gram: np.ndarray
    scores: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, periods: Sequence[PeriodMoments]) -> "Sums":
        totals: list[Any] = [sum(getattr(moments, name) for moments in periods) for name in ("gram", "scores", "scale")]
        return cls(*totals)

    def plus(self, other: "Sums | PeriodMoments", weight: float = 1) -> "Sums":
        return Sums(
            self.gram + weight * other.gram, self.scores + weight * other.scores, self.scale + weight * other.scale
        )

    def fit(self) -> "Fit":
        inverse = invert(self.gram, self.scale)
        return Fit(self, inverse, inverse.solve(self.scores))


@dataclass(frozen=True)
class Fit:
    sums: Sums
    inverse: Inverse
    coefficients: np.ndarray

    def can_price(self, changes: np.ndarray, total: float | np.ndarray) -> np.ndarray:
        """Whether each change of mean attributes can be told from a change of price. `total` is its sales' weight."""
        return np.abs(changes @ self.inverse.null_space).max(axis=-1, initial=0) * np.sqrt(total) <= 1e-5


@dataclass(frozen=True)
class Step:
    """One period, and the regression on its window."""

    rows: np.ndarray
    sales: Sample
    now: PeriodMoments
    window: tuple[PeriodMoments, ...]
    fit: Fit
    variance: float


def steps(
    sample: Sample, length: int, *, robust: bool, wait: bool, regions: np.ndarray | None = None
) -> Iterator[Step]:
    """A window holds the last periods that have sales. With `wait`, the first window is fitted only once it is full.

    Given each sale's region, robust weights are centred on the region's own level in that period.
    """
    window: deque[PeriodMoments] = deque(maxlen=length)
    spreads: deque[tuple[float, int]] = deque(maxlen=length)
    waiting, periods = [], int(np.count_nonzero(sample.counts))
    fit: Fit | None = None
    for number, (rows, sales) in enumerate(by_period(sample), 1):
        unit, places = sales.unit_variance, None if regions is None else regions[rows]
        window.append(PeriodMoments.of(sales))
        earlier = Sums.of(list(window)[:-1])
        if robust:
            # One period barely moves a long window's b, so the last b can set its weights, unless a category is new.
            steady = len(window) > _SHORT_WINDOW and not (window[-1].scale * (earlier.scale == 0)).any()
            sales, sd = _reweighted(sales, places, earlier, fit if steady else None)
            window[-1] = PeriodMoments.of(sales)
        fit = earlier.plus(window[-1]).fit()
        residuals = _residuals(sales, fit.coefficients)
        spread = huber_variance(residuals, sd) if robust else float(np.mean(residuals**2))
        spreads.append((spread * len(rows), len(rows)))
        squares, count = np.sum(spreads, axis=0)
        variance = float(ratio(squares, np.array(count - len(window) - fit.inverse.rank)))
        waiting.append((rows, sales, window[-1], unit))
        if not wait or number >= min(length, periods):
            for rows, sales, now, unit in waiting:
                yield Step(rows, sales, now, tuple(window), fit, variance * unit)
            waiting.clear()


def _reweighted(sales: Sample, places: np.ndarray | None, earlier: Sums, settled: Fit | None) -> tuple[Sample, float]:
    """One period's sales with Huber's weights, and the robust standard deviation that these rest on."""
    given, sd = sales.weights, 1e9
    for _ in range(_REWEIGHTINGS):
        fit = settled or earlier.plus(PeriodMoments.of(sales)).fit()
        residuals = _residuals(sales, fit.coefficients)
        if len(residuals) > 2 * fit.inverse.rank + 10:
            residuals = residuals if places is None else residuals - _own_moves(residuals, places)
            sd = robust_sd(residuals)
        weights = huber_weights(residuals, sd, HUBER)
        sales = replace(sales, weights=weights if given is None else given * weights)
    return sales, sd


def _own_moves(residuals: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The median residual of each sale's region, shrunk towards zero by as much as chance would explain."""
    cell = places.astype(np.intp) + 1
    size = np.bincount(cell)
    ordered = residuals[np.lexsort((residuals, places))]
    first = np.cumsum(size) - size
    median = (ordered.take(first + (size - 1) // 2, mode="clip") + ordered.take(first + size // 2, mode="clip")) / 2
    chance = _MEDIAN_VARIANCE * robust_sd(residuals) ** 2 / np.maximum(size, 1)
    kept = (size >= _FEWEST_FOR_A_MEDIAN) * (1 - chance / np.maximum(median**2, chance))
    return (kept * median)[cell]


def _residuals(sales: Sample, coefficients: np.ndarray) -> np.ndarray:
    adjusted = sales.log_price - sales.design.dot(coefficients)
    return adjusted - np.average(adjusted, weights=sales.weights)
