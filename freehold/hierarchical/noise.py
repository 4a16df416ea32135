"""The spread of single prices in each cell, and the weights that keep a wrong price from moving a figure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold.hierarchical.layout import padded

_HUBER = 2.0
_MEMORY_YEARS = 3
# A region's or cell's own variance counts as much as what the others suggest once it has so many sales.
_PRIOR_SALES = 30
_LEAST_SD = 0.003
_MEDIAN_VARIANCE = np.pi / 2
# A move beyond a factor of two is a fault of the data. Only if the whole market has it, on enough sales, is it
# followed, for the checks to see.
_FEWEST_FOR_A_MEDIAN, _ENOUGH_FOR_ANY_MOVE, _LARGEST_MOVE = 3, 8, np.log(2)


@dataclass(frozen=True)
class Noise:
    """By cell, fading sums of which the ratio is Huber's variance."""

    squares: np.ndarray
    spare: np.ndarray
    guess: float
    """The standard deviation before any sale."""

    def variances(self, cells: tuple[int, ...]) -> np.ndarray:
        """The market's, times a factor for the segment, one for the region and one for the cell."""
        squares, spare = padded(self.squares, cells), padded(self.spare, cells)
        variances = np.full(cells, (squares.sum() + self.guess**2) / (spare.sum() + 1))
        for axis in (0, 1, ())[0 if cells[1] > 1 else 2 :]:
            relative, size = (own.sum(axis=axis, keepdims=True) + _PRIOR_SALES for own in (squares / variances, spare))
            variances = variances * relative / size
        return np.maximum(variances, _LEAST_SD**2)

    def after(self, cell: np.ndarray, residuals: np.ndarray, fitted: np.ndarray, per_year: int) -> "Noise":
        """A period on. `fitted` are the degrees of freedom that each cell has spent."""
        kept, limit = (
            np.exp(-1 / (_MEMORY_YEARS * per_year)),
            _HUBER * np.sqrt(self.variances(fitted.shape)).ravel()[cell],
        )
        inside = max(np.mean(np.abs(residuals) <= limit), 0.5)
        squares = np.bincount(cell, residuals.clip(-limit, limit) ** 2, fitted.size).reshape(fitted.shape) / inside**2
        spare = (np.bincount(cell, minlength=fitted.size).reshape(fitted.shape) - fitted).clip(0)
        sums = kept * padded(self.squares, fitted.shape) + squares, kept * padded(self.spare, fitted.shape) + spare
        return Noise(*sums, self.guess)


def less_shared_moves(
    residuals: np.ndarray, variance: np.ndarray, groupings: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Less the median of the market, and then of each group, shrunk by as much as chance would explain.

    So a region's own move is no outlier. Also flags for the sales of a group whose move is too large to believe.
    """
    faulty = np.zeros(len(residuals), bool)
    for group in [np.zeros(len(residuals), int), *groupings]:
        size = np.bincount(group)
        median = pd.Series(residuals).groupby(group).median().reindex(range(len(size)), fill_value=0).to_numpy()
        chance = _MEDIAN_VARIANCE * np.bincount(group, variance) / np.maximum(size, 1) ** 2
        move = (size >= _FEWEST_FOR_A_MEDIAN) * (1 - chance / np.maximum(median**2, chance).clip(1e-300)) * median
        too_large = (np.abs(move) > _LARGEST_MOVE) & (size < max(len(residuals), _ENOUGH_FOR_ANY_MOVE))
        residuals, faulty = residuals - (move * ~too_large)[group], faulty | too_large[group]
    return residuals, faulty


def sudden_spread(residuals: np.ndarray, variance: np.ndarray, groupings: list[np.ndarray]) -> np.ndarray:
    """A factor for each sale's variance, where its group's prices scatter far more than they have so far."""
    factors = np.ones(len(residuals))
    for group in [np.zeros(len(residuals), int), *groupings]:
        squares, size = residuals**2 / (variance * factors), np.bincount(group).clip(1)
        factor = np.bincount(group, np.minimum(squares, 9)) / size
        if (sudden := (factor > 2 + 6 / np.sqrt(size)) & (size >= _FEWEST_FOR_A_MEDIAN)).any():
            for _ in range(3):
                factor = np.bincount(group, np.minimum(squares, 9 * factor[group])) / size
            factors *= np.where(sudden, factor, 1)[group]
    return factors


def robust_variances(residuals: np.ndarray, variance: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Each sale's variance, raised as by Huber's weight, and faster beyond twice his limit.

    `doubt` is the variance of its forecast, so that the first sale of a region or a category is no outlier.
    """
    excess = np.abs(residuals) / (_HUBER * np.sqrt(variance + doubt))
    return variance + (np.maximum(excess, 1) * np.maximum(excess / 2, 1) - 1) * (variance + doubt)
