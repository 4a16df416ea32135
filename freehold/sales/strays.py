"""Dates far from the body of the sales, such as 1931 for 2013, or 1900-01-01 for 'unknown'."""

import numpy as np
import pandas as pd

from freehold import periods

_FAR_MONTHS = 12
# In a large register wrong dates are so many that they leave no gap. A month with under this share of a typical
# month's sales therefore counts as empty.
_LEAST_SHARE = 0.01
# More than this share of the sales is no stray, but a period of its own.
_MOST_STRAYS = 0.05


def far_from_the_body(dates: pd.Series, judged: np.ndarray, *, early: bool, late: bool) -> np.ndarray:
    """Flag the few `judged` sales that a gap of more than a year parts from the rest."""
    flags = np.zeros(len(dates), bool)
    if judged.any() and (early or late):
        months = periods.month_numbers(dates[judged])
        flags[judged] = (early and _before_the_body(months)) | (late and _before_the_body(-months))
    return flags


def _before_the_body(months: np.ndarray) -> np.ndarray:
    months = months - months.min()
    counts = np.bincount(months)
    ordered = np.sort(counts)
    typical = ordered[np.searchsorted(ordered.cumsum(), len(months) / 2)]
    busy = np.flatnonzero(counts >= _LEAST_SHARE * typical)
    starts = busy[np.diff(busy, prepend=-np.inf) > _FAR_MONTHS]
    starts = starts[(counts.cumsum() - counts)[starts] <= _MOST_STRAYS * len(months)]
    return months < starts.max(initial=0) - _FAR_MONTHS
