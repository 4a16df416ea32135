"""Centred moving averages of log levels. At the ends, and beside a gap, they take the periods that there are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from freehold import periods
from freehold.calls import public
from freehold.errors import FreeholdError
from freehold.estimation.levels import Levels
from freehold.tables.given import Index, one_index


@public
def smoothed(index: Index, window: int = 3) -> pd.Series:
    """One index, or a result's for the whole market, as its geometric mean over a centred window of periods."""
    if isinstance(window, bool) or not isinstance(window, int | np.integer) or window < 2:
        raise FreeholdError(f"the window must be a number of periods, from 2, but it is {window!r}.")
    given = one_index(index, "index")
    whole = periods.on_every_period(given)
    logs = _averaging(whole.notna().to_numpy(), window) @ np.log(whole.fillna(1).to_numpy())
    found = whole.mask(whole.notna(), np.exp(logs)).reindex(given.index)
    return found.set_axis(index.index).rename(index.name) if isinstance(index, pd.Series) else found


def smoothed_name(segment: str) -> str:
    return f"{segment}.smoothed" if segment else "smoothed"


def smoothed_levels(own: Levels, window: int, fewest: int) -> Levels:
    """Figures that may not be published do not count."""
    known = np.isfinite(own.log_level) & ~own.is_suppressed(fewest) & ~own.is_withheld
    average = _averaging(known, window)
    loadings = [average * np.sqrt(np.nan_to_num(own.variance))]
    loadings += [] if own.loadings is None else [average @ np.nan_to_num(own.loadings)]
    level = np.where(known, average @ np.nan_to_num(own.log_level), own.log_level)
    return replace(own, log_level=level, variance=0 * own.variance, loadings=np.hstack(loadings).astype(np.float32))


def _averaging(known: np.ndarray, window: int) -> np.ndarray:
    """An even window has half a period at either end."""
    apart = np.abs(np.subtract.outer(*[np.arange(len(known))] * 2))
    weights = (window / 2 + 0.5 - apart).clip(0, 1) * known
    return weights / weights.sum(axis=1, keepdims=True).clip(0.5)
