"""Two aggregates that rest on nearly the same sales. The difference of their weights is the value of the others."""

import numpy as np
import pandas as pd

from freehold import periods
from freehold.compilation.usable import usable
from freehold.disclosure.rules import DisclosureRules
from freehold.estimation.method import IndexMethod
from freehold.sales.selection import regions_of, segment_labels


def count_unshared_sales(
    first: IndexMethod, second: IndexMethod, frequency: periods.Frequency, sales: pd.DataFrame
) -> pd.DataFrame:
    """The number of `sales` that only one of two series uses, in each stratum that both can tell apart.

    The column `part` numbers the period.
    """
    unshared = sales[usable(sales, first)[0] != usable(sales, second)[0]]
    shared_segments = [column for column in first.segments if column in second.segments]
    cells = pd.DataFrame(
        {
            "part": periods.period_numbers(unshared["date"], frequency),
            "region": np.asarray(regions_of(unshared), object) if first.regions and second.regions else "",
            "segment": np.asarray(segment_labels(unshared, shared_segments), object),
        }
    )
    return cells.groupby(list(cells), dropna=False).size().reset_index(name="sales")


def differ_by_few(unshared: pd.DataFrame, rules: DisclosureRules) -> bool:
    """Whether two series differ in some stratum and period, but by too few sales for their sum to be known."""
    return bool(rules.is_thin(unshared["sales"].to_numpy()).any())
