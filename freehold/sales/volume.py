"""How many sales a month should have, and so which month is the last that can be released."""

import logging
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np
import pandas as pd
from scipy.special import pdtr

from freehold import periods
from freehold.errors import FreeholdError, counted, listing
from freehold.messages import Message, under

ENOUGH = 0.5
_CHANCE_OF_A_GAP = 0.001
# In a first release, a gap is history once this many months, and as many as it lasted, have followed it.
_MONTHS_AFTER_A_GAP = 3


@dataclass(frozen=True)
class Countable:
    """The number of sales by month number, each sale once."""

    clean: pd.Series
    offered: pd.Series
    """With those that the cleaning rules set aside."""
    step: int = 1
    """The months from one possible date to the next: 3 where the files give only the quarter."""


def monthly_volume(sales: pd.Series, last_month: int | None = None) -> pd.DataFrame:
    """The `sales` of every month from the first, by month number, beside the number `expected` from earlier months."""
    sales = sales[(sales > 0) & (last_month is None or sales.index <= last_month)]
    if sales.empty:
        raise FreeholdError(
            "no sale is dated in a month that has ended.",
            cure=Message("Check the files and date ", under("sales.columns"), "."),
        )
    first = int(sales.index.min())
    counts = sales.reindex(range(first, (last_month or sales.index.max()) + 1), fill_value=0).to_numpy(int)
    expected = np.zeros(len(counts))
    usual: list[int] = []
    for i, count in enumerate(counts):
        if usual:
            # The lower of the two, so that neither a quiet season nor a shrinking market looks like a fault.
            expected[i] = median(usual[-12:])
            if i >= 12 and counts[i - 12] >= 0.2 * expected[i]:
                expected[i] = min(expected[i], counts[i - 12])
        # Stray dates must not drag the yardstick down to their own level.
        if count and count >= 0.1 * expected[i]:
            usual.append(count)
    return pd.DataFrame({"sales": counts, "expected": expected}, index=first + np.arange(len(counts)))


def full_months(volume: pd.DataFrame) -> list[int]:
    """The months with at least half the expected sales."""
    return volume.index[(volume["sales"] > 0) & (volume["sales"] >= ENOUGH * volume["expected"])].tolist()


def last_full_month(volume: pd.DataFrame) -> int:
    return full_months(volume)[-1]


def choose_month(sales: Countable, latest: int, released: int | None) -> tuple[int, list[tuple[int, str]]]:
    """The last month with enough clean sales that can be reached from the last `released` one without a leap.

    With it come remarks, each with its logging level, on what is passed over.
    """
    offered = monthly_volume(sales.offered, latest)
    volume = monthly_volume(sales.clean, latest)
    full = full_months(volume)
    reachable = full if released is None else [released, *(month for month in full if month > released)]
    month, leap = reachable[-1], None
    for i, (before, after) in enumerate(pairwise(reachable)):
        between = volume.reindex(range(before + sales.step, after, sales.step), fill_value=0)
        is_history = released is None and len(reachable) - i > max(len(between), _MONTHS_AFTER_A_GAP)
        if len(between) and _too_few(between) and not is_history:
            month, leap = before, _leap(between, last_full_month(volume))
            break

    if month == released and month + sales.step in full_months(offered):
        # The delivery is there, but cleaning leaves too little of it. The checks will name the rules.
        return month + sales.step, []
    if leap and month == released:
        raise FreeholdError(leap)
    if leap:
        return month, [(logging.WARNING, f"Releasing {periods.label(month)}, since {leap}")]
    if spoilt := [later for later in full_months(offered) if later > month]:
        last = periods.label(spoilt[-1])
        warning = (
            f"Releasing {periods.label(month)}. There are enough rows up to {last}, but cleaning sets most of the "
            f"later ones aside. To see the rules at fault, run with --release {last}."
        )
        return month, [(logging.WARNING, warning)]
    remarks = []
    if len(later := offered.query("index > @month and sales > 0").index):
        counts = listing((f"{periods.label(m)} has {volume['sales'].get(m, 0):,}" for m in later), 3)
        remarks.append(f"Releasing {periods.label(month)}, since later months have too few sales ({counts})")
    if running := int(sales.offered[sales.offered.index > latest].sum()):
        remarks.append(
            f"Leaving {counted(running, 'sale')} for later, as only months to {periods.label(latest)} are over"
        )
    return month, [(logging.INFO, remark) for remark in remarks]


def _too_few(between: pd.DataFrame) -> bool:
    """In a very thin market a month can be nearly empty by chance."""
    expected = between["expected"].sum()
    return bool(not expected or pdtr(between["sales"].sum(), expected) < _CHANCE_OF_A_GAP)


def _leap(between: pd.DataFrame, beyond: int) -> str:
    counts = listing((f"{periods.label(month)} has {count:,}" for month, count in between["sales"].items()), 3)
    return (
        f"the sales reach {periods.label(beyond)}, but leap over months with too few ({counts}). Look for a missing "
        f"delivery or a wrong year in the dates. If the gap is real, name the month: --release {periods.label(beyond)}."
    )
