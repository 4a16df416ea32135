"""What every land and structure model provides, and the calendar on which it is re-estimated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from freehold.errors import listing
from freehold.estimation.findings import Regression
from freehold.periods import Calendar

Values = Callable[[int, int, int], np.ndarray]
"""(sold, priced, known): land and structure, as 2 × sales, of one period's sales at another period's prices,
under the model in force in a third."""
ENOUGH_VACANT_SALES = 30


@dataclass(frozen=True)
class Era:
    """One estimation of a model in which a value is a quantity times the market's price."""

    applied: range
    values: Callable[[int], np.ndarray]
    """Land and structure, as 2 × sales, of a period's sales at its own prices. It reaches back to `linked`."""
    linked: int
    regional_sd: Mapping[str, float] = field(default_factory=dict)
    """The standard error of each region's log odds of land against the market's."""


@dataclass(frozen=True)
class Split:
    values: Values
    variances: np.ndarray
    """Periods × 3: the variance of the log price level of land, of structure and of the property."""
    share_range: np.ndarray
    """Periods × 2: how far the land share's range reaches below and above it, in log odds."""
    anchored: np.ndarray
    """By period, whether a cost, a cost index or vacant lots tell the price of land from that of structures."""
    facts: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    shares_price: bool = False
    """Whether a sale's valuation is its own price in the model's proportions, rather than the prediction."""
    eras: Sequence[Era] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    coordinates: Sequence[str] = ()
    unplaced: np.ndarray | None = None
    """The sales that say nothing of the market's prices, since the model in force does not know their place."""
    regressions: Sequence[Regression] = ()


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


def link_start(vintage: Vintage, counts: np.ndarray, per_year: int) -> int:
    """A vintage is linked to the one before over a year, or back to the last period with sales."""
    first = vintage.applied[0]
    last_sold = max((t for t in range(vintage.fitted.start, first) if counts[t]), default=first)
    return max(min(last_sold, first - per_year), vintage.fitted.start)


def depreciation_note(rates: Sequence[Mapping[str, float]], fastest: float) -> list[str]:
    """From each estimation's rates by band of age."""
    table, notes = pd.DataFrame(rates), []
    causes = {
        0: "Older homes sell for no less, as if renovated or in better places, so land's share may be too low.",
        fastest: "Check the ages, since land's share may be too high.",
    }
    for bound, cause in causes.items():
        if (hits := table == bound).any(axis=None):
            ages, often = listing(table.columns[hits.any()]), f"{hits.any(axis=1).sum()} of {len(table)} estimations"
            notes.append(f"depreciation sits on its bound of {bound:.0%} a year at ages {ages}, in {often}. {cause}")
    return notes


def level_variances(gradients: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """From the gradients of log land, log structure and log property: their variances, and that of log odds."""
    variances = np.einsum("ck,kl,cl->c", gradients, covariance, gradients)
    odds = gradients[0] - gradients[1]
    return np.maximum(variances, 0), max(float(odds @ covariance @ odds), 0)
