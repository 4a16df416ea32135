"""What every land and structure model provides, and the calendar on which it is re-estimated."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from freehold.periods import Calendar

Values = Callable[[int, int, int], np.ndarray]
"""(sold, priced, known): land and structure, as 2 × sales, of one period's sales at another period's prices,
under the model in force in a third."""


@dataclass(frozen=True)
class Split:
    values: Values
    variances: np.ndarray
    """Periods × 3: the variance of the log price level of land, of structure and of the property."""
    share_spread: np.ndarray
    """By period, half the width of the land share's range, in log odds."""
    facts: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    shares_price: bool = False
    """Whether a sale's valuation is its own price in the model's proportions, rather than the prediction."""


@dataclass(frozen=True)
class Vintage:
    """One estimation: the periods that it learns from, and those that it applies to."""

    fitted: slice
    applied: range


def vintages(calendar: Calendar, first: int, startup_years: int, window_years: int | None = None) -> list[Vintage]:
    """The start-up window serves itself and the rest of its last year. Then each January looks back."""
    size, ready = len(calendar), first + startup_years * calendar.per_year
    starts = [t for t in range(ready, size) if calendar.numbers[t] % calendar.per_year == 0 and t > ready]
    ends = [*starts, size]
    found = [Vintage(slice(first, min(ready, size)), range(first, ends[0]))]
    for start, end in zip(starts, ends[1:], strict=True):
        earliest = first if window_years is None else max(first, start - window_years * calendar.per_year)
        found.append(Vintage(slice(earliest, start), range(start, end)))
    return found


def level_variances(gradients: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """From the gradients of log land, log structure and log property: their variances, and that of log odds."""
    variances = np.einsum("ck,kl,cl->c", gradients, covariance, gradients)
    odds = gradients[0] - gradients[1]
    return np.maximum(variances, 0), max(float(odds @ covariance @ odds), 0)
