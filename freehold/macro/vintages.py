"""Long tables of vintages, in which each row is a period's value as it was known from some day on."""

import re
from dataclasses import replace
from datetime import date

import pandas as pd

from freehold.errors import FreeholdError, concerning
from freehold.macro.layouts import VINTAGE_ENDS, VINTAGE_STARTS, Sheet, dates_in
from freehold.sources.raw import header_key

_OF_A_VINTAGE = re.compile(r"(?i)status|flag|note|revision|version|release|vintage|provisional|prelim")
# FRED's "until further notice", which is no day that we read.
_OPEN_END = r"9999|.*\D9999$|2958465$"


class NotYetKnown(FreeholdError):
    """A file's first vintage is later than the day that was asked for."""


def figures_of(sheet: Sheet) -> Sheet | None:
    """Without the columns of days, if it is such a table."""
    days = _column(sheet, VINTAGE_STARTS), _column(sheet, VINTAGE_ENDS)
    columns = {name: cells for name, cells in sheet.columns.items() if name not in days}
    return replace(sheet, columns=columns) if days[0] else None


def as_known_on(sheet: Sheet, values: tuple[str, ...], day: date | None, order: str | None) -> Sheet:
    """Each period's rows of its last vintage by that day. A value that had been withdrawn by then is left out."""
    start, end = _column(sheet, VINTAGE_STARTS), _column(sheet, VINTAGE_ENDS)
    assert start is not None
    since, periods, moment = _days(sheet, start, order), sheet.dates, pd.Timestamp(day or date.max)
    for place in since.index[since.isna() & (sheet.columns[values] != "") & (periods != "")][:1]:
        raise FreeholdError(f"{place} has no readable day under '{start[-1]}'. Correct it.")
    if not (known := since <= moment).any():
        raise NotYetKnown(f"its first vintage is of {since.min():%Y-%m-%d}. Choose a later `as_of`.")
    columns = {name: cells for name, cells in sheet.columns.items() if name not in (start, end)}
    # Each series has its own last vintage, so that several are refused later on, and never interleaved.
    labels = [cells for name, cells in columns.items() if name != values and _may_name_series(name, cells)]
    chosen = known & (since == since.where(known).groupby([periods, *labels]).transform("max"))
    if end is not None:
        until = _days(sheet, end, order)
        # A download has its own last day as the end of all that still held.
        chosen &= ~(until < (moment if until.isna().any() else min(moment, until.max())))
    return replace(sheet, dates=periods[chosen], columns={name: cells[chosen] for name, cells in columns.items()})


def _column(sheet: Sheet, headers: set[str]) -> tuple[str, ...] | None:
    return next((name for name in sheet.columns if header_key(name[-1]) in headers), None)


def _may_name_series(name: tuple[str, ...], cells: pd.Series) -> bool:
    return cells.nunique() <= len(cells) / 2 and not _OF_A_VINTAGE.search(name[-1])


def _days(sheet: Sheet, name: tuple[str, ...], order: str | None) -> pd.Series:
    cells = sheet.columns[name].mask(sheet.columns[name].str.match(_OPEN_END), "")
    with concerning(f"column '{name[-1]}'"):
        return pd.Series(dates_in(cells, order).values, cells.index)
