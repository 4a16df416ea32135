"""The age of a home, where only the year that it was built is known."""

import numpy as np
import pandas as pd

from freehold.periods import month_numbers


def age_at_sale(dates: pd.Series, year_built: pd.Series) -> pd.Series:
    """Years from the start of the year built to the middle of the month of sale.

    In whole years every home would age on 1 January, and a hedonic index would step up on that day.
    """
    known, time = dates.notna().to_numpy(), np.full(len(dates), np.nan)
    year, month = np.divmod(month_numbers(dates if known.all() else dates[known]), 12)
    time[known] = year + (month + 0.5) / 12
    return (time - year_built).rename(None)


def for_comparing(sales: pd.DataFrame, name: str) -> pd.Series:
    """A column as categories, limits and comparisons see it: an age derived from year_built counts whole years."""
    column = sales[name]
    if name != "age" or "year_built" not in sales or column.dtype.kind != "f":
        return column
    return np.floor(column) if column.equals(age_at_sale(sales["date"], sales["year_built"])) else column
