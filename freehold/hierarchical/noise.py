"""The spread of single prices in each region, and the weights that keep a wrong price from moving a figure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from freehold.hierarchical.layout import padded

_HUBER = 2.0
_MEMORY_YEARS = 3
# A region's own variance counts as much as the market's once it has so many sales.
_PRIOR_SALES = 30
_LEAST_SD = 0.003
_MEDIAN_VARIANCE = np.pi / 2
# A median of few sales can itself be a wrong price, so it is believed only up to a factor of two.
_FEWEST_FOR_A_MEDIAN, _ENOUGH_FOR_ANY_MOVE = 3, 8


@dataclass(frozen=True)
class Noise:
    """By region, fading sums of which the ratio is Huber's variance."""

    squares: np.ndarray
    spare: np.ndarray
    guess: float
    """The standard deviation before any sale."""

    def variances(self, regions: int) -> np.ndarray:
        market = (self.squares.sum() + self.guess**2) / (self.spare.sum() + 1)
        own = (padded(self.squares, (regions,)) + _PRIOR_SALES * market) / (
            padded(self.spare, (regions,)) + _PRIOR_SALES
        )
        return np.maximum(own, _LEAST_SD**2)

    def after(
        self, region: np.ndarray, residuals: np.ndarray, sd: np.ndarray, fitted: np.ndarray, per_year: int
    ) -> "Noise":
        """A period on. `sd` is each sale's so far, and `fitted` the degrees of freedom that each region has spent."""
        size, kept = len(fitted), np.exp(-1 / (_MEMORY_YEARS * per_year))
        limit = _HUBER * sd
        inside = max(np.mean(np.abs(residuals) <= limit), 0.5)
        squares = np.bincount(region, residuals.clip(-limit, limit) ** 2, size) / inside**2
        spare = (np.bincount(region, minlength=size) - fitted).clip(0)
        sums = kept * padded(self.squares, (size,)) + squares, kept * padded(self.spare, (size,)) + spare
        return Noise(*sums, self.guess)


def less_shared_moves(residuals: np.ndarray, variance: np.ndarray, groupings: list[np.ndarray]) -> np.ndarray:
    """Less each group's median, shrunk by as much as chance would explain. A region's own move is no outlier."""
    for group in groupings:
        size = np.bincount(group)
        median = pd.Series(residuals).groupby(group).median().reindex(range(len(size)), fill_value=0).to_numpy()
        chance = _MEDIAN_VARIANCE * np.bincount(group, variance) / np.maximum(size, 1) ** 2
        move = (size >= _FEWEST_FOR_A_MEDIAN) * (1 - chance / np.maximum(median**2, chance).clip(1e-300)) * median
        residuals = residuals - np.where(size < _ENOUGH_FOR_ANY_MOVE, move.clip(-np.log(2), np.log(2)), move)[group]
    return residuals


def robust_variances(residuals: np.ndarray, variance: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Each sale's variance, raised as by Huber's weight, and faster beyond twice his limit.

    `doubt` is the variance of its forecast, so that the first sale of a region or a category is no outlier.
    """
    excess = np.abs(residuals) / (_HUBER * np.sqrt(variance + doubt))
    return variance + (np.maximum(excess, 1) * np.maximum(excess / 2, 1) - 1) * (variance + doubt)
