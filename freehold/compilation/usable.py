"""Which sales a series covers and can use."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError, counted
from freehold.estimation.method import IndexMethod
from freehold.messages import SETTINGS, Message, joined
from freehold.sales.cleaning import identify
from freehold.sales.selection import regions_of, require_columns, within


def usable(sales: pd.DataFrame, method: IndexMethod) -> tuple[np.ndarray, pd.DataFrame]:
    """Flags for the sales that it uses, and those that it covers but cannot use.

    Each of those has the first `reason` that applies, and its `rank` among the method's reasons.
    """
    require_columns(sales, method.columns)
    covered, reasons = within(sales, method.keep), _unusable(method, sales)
    first = np.select([np.asarray(rows) for rows in reasons.values()], range(len(reasons)), -1) if reasons else -1
    excluded = covered & (first >= 0)
    rank = np.broadcast_to(first, len(sales))[excluded]
    exclusions = identify(sales, excluded).assign(
        region=regions_of(sales)[excluded], reason=pd.array(list(reasons), "str")[rank], rank=rank
    )
    return covered & ~excluded, exclusions


def notes_on(exclusions: pd.DataFrame, used: int, unmatched: list[str]) -> list[str]:
    counts = exclusions.groupby(["rank", "reason"]).size().droplevel("rank")
    notes = unmatched + [
        f"{counted(n, 'sale')} left out for want of a value of {reason}." for reason, n in counts.items()
    ]
    if not used:
        raise FreeholdError(
            joined(["no sale is left for this series.", *notes]), cure=Message("Check its ", SETTINGS, ".")
        )
    return notes


def usable_by_none(methods: Iterable[IndexMethod], sales: pd.DataFrame) -> dict[str, np.ndarray]:
    """By reason, the sales that some series covers and none can use."""
    reasons: dict[str, np.ndarray] = {}
    usable = np.zeros(len(sales), bool)
    for method in methods:
        covered = within(sales, method.keep)
        for reason, rows in _unusable(method, sales).items():
            reasons[reason] = reasons.get(reason, False) | (rows & covered)
            covered &= ~rows
        usable |= covered
    return {reason: rows & ~usable for reason, rows in reasons.items()}


def _unusable(method: IndexMethod, sales: pd.DataFrame) -> dict[str, np.ndarray]:
    return method.unusable(sales) | {column: sales[column].isna().to_numpy() for column in method.segments}
