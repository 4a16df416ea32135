"""Time-dummy regressions on a moving window of periods, with robust weights that later sales cannot revise."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from freehold.estimation.moments import PeriodMoments, by_period, gram_of
from freehold.estimation.pooled import Sample
from freehold.regression.nonlinear import HUBER, huber_variance, huber_weights, robust_sd
from freehold.regression.solver import Inverse, invert

_REWEIGHTINGS = 3
_SHORT_WINDOW = 9
_NO_LIMIT = 1e9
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
        scores, scale = (np.sum([getattr(moments, name) for moments in periods], 0) for name in ("scores", "scale"))
        return cls(gram_of(periods), scores, scale)

    def plus(self, other: "Sums", weight: float) -> "Sums":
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

    sales: Sample
    now: PeriodMoments
    window: tuple[PeriodMoments, ...]
    fit: Fit
    variance: float
    """That of the errors, in the unit that turns the inverse of the cross-products into a covariance."""
    mean_weight: float
    """Of the weights that the sales came with."""

    @property
    def sale_variance(self) -> float:
        """Divided by a number of this period's sales, it is the variance of their mean."""
        return self.variance / self.mean_weight


@dataclass(frozen=True)
class Memory:
    """What a window keeps of a period: its moments, its errors' spread, and the regression that ended in it."""

    moments: PeriodMoments
    sales: int
    spread: float
    coefficients: np.ndarray
    rank: int


class Window:
    """The last periods that have sales."""

    def __init__(self, length: int, *, robust: bool) -> None:
        self.periods: deque[Memory] = deque(maxlen=length)
        self.length, self._robust = length, robust

    def add(self, sales: Sample, regions: np.ndarray | None = None) -> Step:
        """Given each sale's region, robust weights are centred on the region's own level in that period."""
        unit, size = sales.unit_variance, len(sales.period)
        mean_weight = 1.0 if sales.weights is None else float(sales.weights.mean())
        kept = list(self.periods)[1 - self.length :]
        earlier = [memory.moments for memory in kept]
        if self._robust:
            # One period barely moves a long window's b, so the last b can set its weights, unless a category is new.
            unseen = np.sum([moments.scale for moments in earlier], 0) == 0
            steady = len(kept) >= _SHORT_WINDOW and not (sales.design.squares() * unseen).any()
            sales, sd = _reweighted_under(kept[-1], sales, regions) if steady else _reweighted(earlier, sales, regions)
        now = PeriodMoments.of(sales)
        fit = Sums.of([*earlier, now]).fit()
        residuals = _residuals(sales, fit.coefficients)
        spread = huber_variance(residuals, sd) if self._robust else float(np.mean(residuals**2))
        self.periods.append(Memory(now, size, float(spread), fit.coefficients, fit.inverse.rank))
        squares = sum(memory.spread * memory.sales for memory in self.periods)
        spare = sum(memory.sales - 1 for memory in self.periods) - fit.inverse.rank
        variance = squares / spare if spare > 0 else np.nan
        return Step(sales, now, tuple(memory.moments for memory in self.periods), fit, variance * unit, mean_weight)


def waiting_steps(sample: Sample, length: int, *, robust: bool) -> Iterator[Step]:
    """Every period's step, where the periods of the first window all get the regression on that window in full."""
    window, waiting = Window(length, robust=robust), []
    full_at = min(length, int(np.count_nonzero(sample.counts)))
    for number, sales in enumerate(by_period(sample), 1):
        step = window.add(sales)
        waiting.append((step, sales.unit_variance))
        if number >= full_at:
            variance = step.variance / sales.unit_variance
            yield from (
                replace(own, window=step.window, fit=step.fit, variance=variance * unit) for own, unit in waiting
            )
            waiting.clear()


def _reweighted(earlier: list[PeriodMoments], sales: Sample, places: np.ndarray | None) -> tuple[Sample, float]:
    """One period's sales with Huber's weights, and the robust standard deviation that these rest on."""
    weighed, sd = sales, _NO_LIMIT
    for _ in range(_REWEIGHTINGS):
        fit = Sums.of([*earlier, PeriodMoments.of(weighed)]).fit()
        residuals = _residuals(weighed, fit.coefficients)
        if _enough(sales, fit.inverse.rank):
            residuals = _less_own_moves(residuals, places, _ordered(residuals, places))
            sd = robust_sd(residuals)
        weighed = _huber(sales, residuals, sd)
    return weighed, sd


def _reweighted_under(last: Memory, sales: Sample, places: np.ndarray | None) -> tuple[Sample, float]:
    """The same under fixed coefficients. A round then only shifts all residuals, which leaves their order."""
    if not _enough(sales, last.rank):
        return _huber(sales, np.zeros(len(sales.period)), _NO_LIMIT), _NO_LIMIT
    adjusted = sales.log_price - sales.design.dot(last.coefficients)
    weighed, order = sales, _ordered(adjusted, places)
    for _ in range(_REWEIGHTINGS):
        residuals = _less_own_moves(adjusted - np.average(adjusted, weights=weighed.weights), places, order)
        sd = robust_sd(residuals)
        weighed = _huber(sales, residuals, sd)
    return weighed, sd


def _enough(sales: Sample, rank: int) -> bool:
    """Whether the residuals say anything of the errors' spread."""
    return len(sales.period) > 2 * rank + 10


def _huber(sales: Sample, residuals: np.ndarray, sd: float) -> Sample:
    weights = huber_weights(residuals, sd, HUBER)
    return replace(sales, weights=weights if sales.weights is None else sales.weights * weights)


def _ordered(residuals: np.ndarray, places: np.ndarray | None) -> np.ndarray:
    """By region, and then by residual. Two sorts are several times quicker than numpy's lexsort."""
    if places is None:
        return np.empty(0, np.intp)
    by_residual = np.argsort(residuals)
    return by_residual[np.argsort(places[by_residual], kind="stable")]


def _less_own_moves(residuals: np.ndarray, places: np.ndarray | None, order: np.ndarray) -> np.ndarray:
    """Less the median residual of each sale's region, shrunk towards zero by as much as chance would explain."""
    if places is None:
        return residuals
    cell = places.astype(np.intp) + 1
    size = np.bincount(cell)
    first = np.cumsum(size) - size
    median = residuals[order.take([first + (size - 1) // 2, first + size // 2], mode="clip")].mean(axis=0)
    chance = _MEDIAN_VARIANCE * robust_sd(residuals) ** 2 / np.maximum(size, 1)
    kept = (size >= _FEWEST_FOR_A_MEDIAN) * (1 - chance / np.maximum(median**2, chance))
    return residuals - (kept * median)[cell]


def _residuals(sales: Sample, coefficients: np.ndarray) -> np.ndarray:
    adjusted = sales.log_price - sales.design.dot(coefficients)
    return adjusted - np.average(adjusted, weights=sales.weights)
