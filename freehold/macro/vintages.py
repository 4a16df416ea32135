"""Long tables of vintages, in which each row is a period's value as it was known from some day on."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError, concerning
from freehold.macro.layouts import VINTAGE_ENDS, VINTAGE_STARTS, Sheet, dates_in
from freehold.sources.raw import header_key

# FRED's "until further notice", which is no day that we read.
_OPEN_END = r"9999|.*\D9999$|2958465$"


def is_long(sheet: Sheet) -> bool:
    return _column(sheet, VINTAGE_STARTS) is not None


def as_known_on(sheet: Sheet, day: date | None, order: str | None) -> Sheet:
    """Each period's rows of its last vintage by that day. A value that had been withdrawn by then is left out."""
    start, end = _column(sheet, VINTAGE_STARTS), _column(sheet, VINTAGE_ENDS)
    assert start is not None
    since, periods = _days(sheet, start, order), sheet.dates
    has_figures = pd.DataFrame(sheet.columns).drop(columns=[start]).ne("").any(axis=1) & (periods != "")
    for place in since.index[since.isna() & has_figures][:1]:
        raise FreeholdError(f"{place} has no readable day under '{start[-1]}'. Correct it.")
    moment = since.max() if day is None else pd.Timestamp(day)
    if not (known := since <= moment).any():
        raise FreeholdError(f"its first vintage is of {since.min():%Y-%m-%d}. Choose a later `as_of`.")
    # Columns of text tell series apart, and each series has its own last vintage.
    labels = [cells for name, cells in sheet.columns.items() if name not in (start, end) and _are_labels(cells)]
    chosen = known & (since == since.where(known).groupby([periods, *labels]).transform("max"))
    if end is not None:
        until = _days(sheet, end, order)
        # A download has its own last day as the end of all that still held.
        chosen &= ~(until < (moment if until.isna().any() else min(moment, until.max())))
    columns = {name: cells[chosen] for name, cells in sheet.columns.items() if name not in (start, end)}
    return replace(sheet, dates=periods[chosen], columns=columns)


def _column(sheet: Sheet, headers: set[str]) -> tuple[str, ...] | None:
    return next((name for name in sheet.columns if header_key(name[-1]) in headers), None)


def _are_labels(cells: pd.Series) -> bool:
    return bool(np.mean(cells.str.contains("[A-Za-z]{2}")) > 0.9)


def _days(sheet: Sheet, name: tuple[str, ...], order: str | None) -> pd.Series:
    cells = sheet.columns[name].mask(sheet.columns[name].str.match(_OPEN_END), "")
    with concerning(f"column '{name[-1]}'"):
        return pd.Series(dates_in(cells, order).values, cells.index)
