"""How many sales a month should have, and so which month is the last that can be released."""

import numpy as np
import pandas as pd

from freehold import periods
from freehold.errors import FreeholdError

ENOUGH = 0.5


def monthly_volume(dates: pd.Series, last_month: int | None = None) -> pd.DataFrame:
    """Sales by month number, beside the number `expected` from earlier months."""
    months = periods.month_numbers(dates.dropna())
    months = months if last_month is None else months[months <= last_month]
    if not len(months):
        raise FreeholdError("no sale has a date that has passed. Check the files and date under [sales.columns].")
    first = int(months.min())
    counts = np.bincount(months - first, minlength=0 if last_month is None else last_month - first + 1)
    expected = np.zeros(len(counts))
    usual: list[int] = []
    for i, count in enumerate(counts):
        if usual:
            # The lower of the two, so that neither a quiet season nor a shrinking market looks like a fault.
            expected[i] = np.median(usual[-12:])
            if i >= 12 and counts[i - 12] >= 0.2 * expected[i]:
                expected[i] = min(expected[i], counts[i - 12])
        # Stray dates must not drag the yardstick down to their own level.
        if count and count >= 0.1 * expected[i]:
            usual.append(count)
    return pd.DataFrame({"sales": counts, "expected": expected}, index=first + np.arange(len(counts)))


def last_full_month(volume: pd.DataFrame) -> int:
    """The last month with at least half the expected sales."""
    return int(volume.index[(volume["sales"] > 0) & (volume["sales"] >= ENOUGH * volume["expected"])][-1])
