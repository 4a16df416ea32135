"""From a provider's files to the dated values of one series."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.errors import FreeholdError, concerning, listing, suggestion
from freehold.macro import replies, vintages
from freehold.macro.layouts import Sheet, dates_in, sheet_of_grid, sheet_of_records
from freehold.macro.settings import MacroSource
from freehold.messages import Message, Setting
from freehold.sales.selection import matches
from freehold.sources.grid import read_grid
from freehold.sources.numbers import AmbiguousNumbers, Numbers, read_numbers
from freehold.sources.raw import header_key

_USUAL_VALUE_COLUMNS = ("adj close", "close", "value", "waarde")
_YAHOO_COLUMNS = {"open", "high", "low", "close", "adj close", "volume"}
_VINTAGE = re.compile(r"\w+_(\d{4})(\d\d)(\d\d)")

DISCONTINUED = "CBS has discontinued this table. Find the one that follows it, and keep this one as `earlier`."

_Name = tuple[str, ...]


@dataclass(frozen=True)
class Observations:
    rows: pd.DataFrame
    """`date`, the `months` it stands for (0 for a day), `value`, and whether it is `provisional`."""
    notes: list[str]
    conventions: dict[str, dict[str, str | None]]
    is_discontinued: bool = False


def read_observations(paths: Mapping[str, Path], source: MacroSource) -> Observations:
    """JSON files are pages of one reply. Other files are each a table, and a later one overrules an earlier."""
    loaded, parts, too_late = {}, [], []
    for name, path in paths.items():
        try:
            with concerning(name):
                if (reply := replies.load_reply(path)) is not None:
                    loaded[name] = reply
                else:
                    grid = read_grid(path, source.format)
                    parts.append(_from_sheet(name, sheet_of_grid(grid), source, grid.attrs["decimal"], set()))
        except vintages.NotYetKnown as error:
            too_late.append(error)
    if too_late and not (parts or loaded):
        raise too_late[0]
    if loaded:
        table, provisional = replies.observations(loaded, source.as_of)
        with concerning(name := listing(loaded, 1)):
            settled = source.model_copy(update={"as_of": None})
            parts.append(_from_sheet(name, sheet_of_records(table), settled, ".", provisional))
    rows = pd.concat([part.rows for part in parts]).drop_duplicates(["date", "months"], keep="last")
    return Observations(
        rows.sort_values("date", ignore_index=True),
        [note for part in parts for note in part.notes],
        {name: used for part in parts for name, used in part.conventions.items()},
        any(map(replies.is_discontinued, loaded.values())),
    )


def _from_sheet(file: str, sheet: Sheet, source: MacroSource, decimal: str | None, marked: set[str]) -> Observations:
    sheet = _filtered(sheet, source.where)
    if figures := vintages.figures_of(sheet):
        day, source = source.as_of, source.model_copy(update={"as_of": None})
        values = _value_column(figures, np.ones(len(sheet.dates), bool), source)
        sheet = vintages.as_known_on(sheet, values, day, source.format.date_order)
    dates = dates_in(sheet.dates, source.format.date_order, sheet.date_header)
    dated = ~np.isnat(dates.values)
    name = _value_column(sheet, dated, source)
    cells = sheet.columns[name]
    with concerning(f"column '{name[0]}'"):
        numbers = _numbers(cells, source.format.decimal, decimal)
    if (numbers.unreadable & dated).any():
        place = cells.index[np.argmax(numbers.unreadable & dated)]
        raise FreeholdError(f"{place} has '{cells[place]}' where a number should be. Correct or empty it.")
    undated = sheet.dates[~dated & np.isfinite(numbers.values)]
    skipped = listing((f"'{text}' on {place}" for place, text in undated.items()), 3)
    if len(undated) > 0.1 * dated.sum() + 1:
        raise FreeholdError(f"these periods cannot be read: {skipped}. Correct them, or set format.date_order.")
    notes = [f"{file}: values without a readable period are left out: {skipped}."] if len(undated) else []
    if source.as_of and (_vintage_day(name) or "9999") > source.as_of.isoformat():
        notes.append(
            f"{file}: `as_of` is not applied, as column '{name[0]}' is no vintage by {source.as_of}. Its values may "
            "have been revised since. Use a file with vintages, and leave out a `column` that names one."
        )

    provisional = sheet.dates.isin(marked) | sheet.dates.str.endswith("*") | cells.str.endswith("*")
    rows = pd.DataFrame({"date": dates.values, "months": dates.months, "value": numbers.values}, sheet.dates.index)
    rows = rows.assign(provisional=provisional)[dated]
    _refuse_repeats(rows, sheet, name)
    is_yahoo = {header_key(column[0]) for column in sheet.columns} == _YAHOO_COLUMNS
    monthly = rows["date"].sort_values().diff().median() > pd.Timedelta(days=20)
    if is_yahoo and monthly and not (rows["date"].max().is_month_start or rows["date"].max().is_month_end):
        # Yahoo ends a monthly download with the day of the download, in a month that is not over.
        month = (rows["date"] + pd.Timedelta(days=1)).dt.to_period("M")
        rows = rows[month < month.max()]
    shift = is_yahoo and monthly if source.shift_month_ends is None else source.shift_month_ends
    if shift and rows["date"].dt.is_month_end.any():
        rows["date"] += pd.to_timedelta(rows["date"].dt.is_month_end.astype(int), unit="D")
        note = Message(
            f"{file}: Yahoo dates a month on the last day of the month before, so each such row was moved on a day. ",
            "Set ",
            Setting("shift_month_ends", False),
            " if these really are month ends.",
        )
        notes.append(note)
    return Observations(rows, notes, {file: {"column": name[0], "date_order": dates.order, "decimal": numbers.decimal}})


def _named(sheet: Sheet, wanted: str) -> _Name:
    """A column answers to any of its header cells, to the last part of 'Topic|Name', and to all cells joined."""
    key = header_key(wanted)
    for forms in (lambda name: (*name, "|".join(name)), lambda name: (re.split("[|/]", c)[-1] for c in name)):
        found = [name for name in sheet.columns if key in map(header_key, forms(name))]
        if len(found) == 1:
            return found[0]
        if found:
            raise FreeholdError(f"several columns are called '{wanted}'. Use one of: {listing(map('|'.join, found))}.")
    raise FreeholdError(f"it has no column '{wanted}'. {suggestion(wanted, (name[0] for name in sheet.columns))}")


def _filtered(sheet: Sheet, where: Mapping[str, str]) -> Sheet:
    for column, value in where.items():
        name = _named(sheet, column)
        chosen = matches(sheet.columns[name], [value])
        if not chosen.any():
            known = sheet.columns[name][sheet.columns[name] != ""].unique()
            raise FreeholdError(f"no row has '{value}' under {column}.", cure=suggestion(value, known))
        columns = {other: cells[chosen] for other, cells in sheet.columns.items() if other != name}
        sheet = replace(sheet, dates=sheet.dates[chosen], columns=columns)
    return sheet


def _vintage_day(name: _Name) -> str | None:
    return "-".join(found.groups()) if (found := _VINTAGE.fullmatch(name[-1])) else None


def _value_column(sheet: Sheet, dated: np.ndarray, source: MacroSource) -> _Name:
    if source.column:
        return _named(sheet, source.column)
    by_day = {day: name for name in sheet.columns if (day := _vintage_day(name))}
    known = [day for day in by_day if source.as_of is None or day <= source.as_of.isoformat()]
    if known:
        return by_day[max(known)]
    if source.as_of:
        raise FreeholdError(f"it has no vintage by {source.as_of} ({listing(by_day) or 'none'}). Change `as_of`.")
    keys = {header_key(name[0]): name for name in sheet.columns}
    for usual in _USUAL_VALUE_COLUMNS:
        if usual in keys:
            return keys[usual]
    numeric = [
        name
        for name, cells in sheet.columns.items()
        if header_key(name[0]) != "id" and cells[dated].str.fullmatch(r"[^a-zA-Z]*\d([eE][+-]?\d)?[^a-zA-Z]*").any()
    ]
    # A table saved from R or pandas starts with an unnamed column of row numbers.
    numeric = [name for name in numeric if not name[0].startswith("unnamed")] or numeric
    if not any((cells != "").any() for cells in sheet.columns.values()):
        raise FreeholdError("it has dates, but no values. Download it again.")
    if len(numeric) != 1:
        choices = listing((f"'{name[0]}'" for name in numeric or sheet.columns), 20)
        raise FreeholdError(f"say with `column` which values to use. It has: {choices or 'no values'}.")
    return numeric[0]


def _numbers(cells: pd.Series, decimal: str | None, implied: str | None) -> Numbers:
    text = pa.array(cells.str.rstrip("*"), pa.large_string())
    try:
        return read_numbers(text, decimal)
    except AmbiguousNumbers:
        if implied is None:
            raise
        return read_numbers(text, implied)


def _refuse_repeats(rows: pd.DataFrame, sheet: Sheet, value_column: _Name) -> None:
    repeated = rows[rows.duplicated(["date", "months"], keep=False)]
    if repeated.groupby(["date", "months"])["value"].nunique(dropna=False).max() <= 1 or repeated.empty:
        return
    labels = [
        f"{name[0]} ({listing(cells[cells != ''].unique(), 6)})"
        for name, cells in sheet.columns.items()
        if name != value_column and cells[repeated.index].nunique() > 1 and _may_be_labels(cells)
    ]
    place = repeated.index[0]
    cure = f"Choose one series with `where`, by {listing(labels, 4)}." if labels else "Remove the wrong one."
    raise FreeholdError(f"{sheet.dates[place]} ({place}) has several values. {cure}")


def _may_be_labels(cells: pd.Series) -> bool:
    return bool(cells.str.contains("[a-zA-Z]").any() or cells.nunique() <= len(cells) / 4)
