"""Dates far from the body of the sales, such as 1931 for 2013, or 1900-01-01 for 'unknown'."""

import numpy as np
import pandas as pd

_FAR_MONTHS = 12
# In a large register wrong dates are so many that they leave no gap. A month with under this share of a typical
# month's sales therefore counts as empty.
_LEAST_SHARE = 0.01
# More than this share of the sales is no stray, but a period of its own.
_MOST_STRAYS = 0.05


def stray_months(counts: pd.Series, *, early: bool, late: bool) -> list[int]:
    """From the sales by month number, the months of the few that a gap of more than a year parts from the rest."""
    if counts.empty:
        return []
    months, sales = counts.index.to_numpy(int), counts.to_numpy()
    strays = (early & _before_the_body(months, sales)) | (late & _before_the_body(-months, sales))
    return months[strays].tolist()


def _before_the_body(months: np.ndarray, sales: np.ndarray) -> np.ndarray:
    months = months - months.min()
    counts = np.bincount(months, sales)
    ordered = np.sort(counts)
    typical = ordered[np.searchsorted(ordered.cumsum(), sales.sum() / 2)]
    busy = np.flatnonzero(counts >= _LEAST_SHARE * typical)
    starts = busy[np.diff(busy, prepend=-np.inf) > _FAR_MONTHS]
    starts = starts[(counts.cumsum() - counts)[starts] <= _MOST_STRAYS * sales.sum()]
    return months < starts.max(initial=0) - _FAR_MONTHS
