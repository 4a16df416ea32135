"""Sales that are in memory already, read by the rules for a file's cells."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError, concerning, listing
from freehold.periods import frequency_of_spans
from freehold.sales.age import age_at_sale
from freehold.sales.selection import has_lost_digits, is_category
from freehold.sales.source import AS_WRITTEN, BOOKKEEPING, IDENTIFIERS, MEASURES
from freehold.sales.vocabulary import Labels, Survey, holds_labels
from freehold.sources.dates import read_dates
from freehold.sources.frames import on_the_clock, plain
from freehold.sources.numbers import read_number_columns
from freehold.sources.raw import FileFormat, RawTable
from freehold.sources.text import read_labels, tidy

_TEXT, _FEW_SLIPS = pa.large_string(), 0.01
# Blanks in a file. In a frame they may be meant: a fill for the unknown, or the code of Naples.
_MAY_BE_MEANT = pa.array(["NA", "?", "-", "–", "—", ".", ".."], _TEXT)


@dataclass(frozen=True)
class Uses:
    """What some rules, or a method, do with the columns."""

    needed: Collection[str] = ()
    labels: Collection[str] = ()
    numbers: Collection[str] = ()


@dataclass(frozen=True)
class Typed:
    sales: pd.DataFrame
    precision: str
    """Of the dates: day, month, quarter or year."""
    faults: dict[str, np.ndarray] = field(default_factory=dict)
    """By column, the rows that hold something which cannot be read."""
    notes: list[str] = field(default_factory=list)


def typed(frame: pd.DataFrame, uses: Uses, given: Mapping[str, Any] | None = None) -> Typed:
    """Dates, numbers and labels. Where even the price is text, no column's type was anyone's choice."""
    with concerning("`format`"):
        form = FileFormat.checked(given or {})
    columns = {name: plain(frame[name]) for name in frame}
    if "year_built" in columns and columns["year_built"].dtype.kind == "M":
        columns["year_built"] = columns["year_built"].dt.year.astype(float)
    as_written = is_category(columns["price"])
    dates, precision, undated = _dates(columns.pop("date"), form)
    texts = {name: _cells(column) for name, column in columns.items() if _may_be_numbers(name, column, uses)}
    numbers, faults, notes = _numbers(columns, texts, uses, form, as_written)
    for name, column in columns.items():
        if name in numbers:
            columns[name] = numbers[name]
        elif name in IDENTIFIERS:
            columns[name] = _identifiers(column)
        elif name == "region" or (_is_text(column) and name not in BOOKKEEPING):
            columns[name], marks = _labels(column, as_written)
            note = f"{name} has the label {listing(marks)}, which in a file would be a blank. If so, make it None."
            notes += [note] if marks and name in (*uses.needed, "region") else []
    arrays = {name: dates if name == "date" else getattr(columns[name], "array", columns[name]) for name in frame}
    sales = pd.DataFrame(arrays, frame.index, copy=False)
    if "year_built" in sales and "age" not in sales:
        sales["age"] = age_at_sale(sales["date"], sales["year_built"]).to_numpy()
    found = {name: rows for name, rows in {"date": undated, **faults}.items() if rows.any()}
    return Typed(sales, precision, found, notes)


def _is_text(column: pd.Series) -> bool:
    return column.dtype == np.dtype(object) or isinstance(column.dtype, pd.StringDtype | pd.CategoricalDtype)


def _may_be_numbers(name: Hashable, column: pd.Series, uses: Uses) -> bool:
    if name in MEASURES or name in uses.numbers:
        return is_category(column) and name not in ("region", *IDENTIFIERS)
    is_chosen = isinstance(column.dtype, pd.CategoricalDtype) or name in (*uses.labels, "region")
    return _is_text(column) and not is_chosen and name not in (*IDENTIFIERS, *BOOKKEEPING)


def _cells(column: pd.Series) -> pa.Array:
    """As text, whatever mix it holds."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return _cells(plain(pd.Series(column.cat.categories))).take(pa.array(codes, mask=codes < 0))
    if column.dtype.kind in "iuf":
        return tidy(pa.array(column.to_numpy(), from_pandas=True))
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(_written, na_action="ignore").astype("str")
    return pa.chunked_array([pa.array(column)]).cast(_TEXT).combine_chunks()


def _written(cell: object) -> str:
    return on_the_clock(cell).isoformat() if isinstance(cell, date) else str(cell)


def _dates(column: pd.Series, form: FileFormat) -> tuple[np.ndarray, str, np.ndarray]:
    none = np.zeros(len(column), bool)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = plain(column.astype(object).infer_objects())
    if column.dtype.kind == "M":
        return column.to_numpy(), "day", none
    if isinstance(column.dtype, pd.PeriodDtype):
        precision = frequency_of_spans(pd.PeriodIndex(column)) or "day"
        return column.dt.start_time.to_numpy(), precision, none
    with concerning("date"):
        read = read_dates(_cells(column), form.date_order, given=form)
    # A bare year among full dates says nothing of the month.
    unreadable = read.unreadable | ((read.months > 1) & (read.precision in ("day", "month")))
    return np.where(unreadable, np.datetime64("NaT"), read.values).astype("datetime64[ms]"), read.precision, unreadable


def _numbers(
    columns: Mapping[Any, pd.Series], texts: Mapping[Any, pa.Array], uses: Uses, form: FileFormat, as_written: bool
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], list[str]]:
    """Those of the columns of text that turn out to be numbers, their faults, and notes on the doubtful ones."""
    names = [name for name in texts if name in MEASURES or pc.any(pc.match_substring_regex(texts[name], r"\d")).as_py()]
    stored = {i: _stored(columns[name]) for i, name in enumerate(names) if columns[name].dtype == np.dtype(object)}
    cells, nothing = {i: texts[name] for i, name in enumerate(names)}, np.empty(0)
    raw = RawTable([str(name) for name in names], cells, nothing, nothing, {}, stored)
    numbers, faults, notes = {}, {}, []
    for name, read in read_number_columns(raw, {name: i for i, name in enumerate(names)}, form.decimal).items():
        if name not in MEASURES:
            survey = Survey.of(pa.table({"own": read.values, "own" + AS_WRITTEN: read_labels(texts[name])}))
            if holds_labels(survey.counts["own"], [survey.labels["own"]], name in uses.needed):
                continue
            # A few words or blanks among numerals explain why a reader has left them text. Otherwise it was meant.
            filled = columns[name].count()
            is_explained = np.isfinite(read.values).sum() < filled and read.unreadable.sum() <= _FEW_SLIPS * filled
            is_mixed = np.isfinite(stored.get(names.index(name), nothing)).any()
            if not (is_explained or as_written or is_mixed or name in uses.numbers):
                note = f"{name} holds numbers as text, so each is a category. For a slope, use pandas.to_numeric."
                notes += [note] if name in uses.needed else []
                continue
        numbers[name], faults[name] = read.values, read.unreadable
    return numbers, faults, notes


def _stored(column: pd.Series) -> np.ndarray:
    return np.array([cell if isinstance(cell, Real) else np.nan for cell in column], float)


def _identifiers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iu" or has_lost_digits(column):
        return column
    return pd.Series(pd.array(tidy(_cells(column)), "str"))


def _labels(column: pd.Series, as_written: bool) -> tuple[pd.Series, list[str]]:
    """One spelling of each, and the marks for a blank that were kept as labels."""
    codes, values = (column.cat.codes, column.cat.categories) if column.dtype == "category" else _distinct(column)
    written = _cells(plain(pd.Series(values)))
    is_meant = pc.is_in(written, _MAY_BE_MEANT[:0] if as_written else _MAY_BE_MEANT)
    labels = pc.if_else(is_meant, written, tidy(written))
    marks = [repr(own) for own in written.filter(is_meant).to_pylist()]
    sizes = pd.Series(np.bincount(np.asarray(codes, np.intp) + 1, minlength=len(values) + 1)[1:])
    spellings = Labels.of([sizes.groupby(labels.to_pandas()).sum().to_dict()])
    if _is_text(column) and not spellings.renamed and labels.equals(written) and values.inferred_type == "string":
        return column, marks
    each = spellings.read([labels.dictionary_encode()])
    return pd.Series(pd.Categorical.from_codes(np.append(each.codes, -1)[codes], dtype=each.dtype)), marks


def _distinct(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    is_mixed = column.dtype == np.dtype(object)
    return pd.factorize(pd.Series(pd.array(_cells(column), "str")) if is_mixed else column)


def check_clean(found: Typed, given: pd.DataFrame) -> None:
    """Refuse sales without a date or a positive price, naming the first as it was `given`."""
    sales = found.sales
    flaws = {"date": sales["date"].isna(), "price": ~sales["price"].between(0, np.inf, "neither")}
    for name, rows in flaws.items():
        if rows.any():
            first, count = int(rows.argmax()), int(rows.sum())
            cure = f"Check that {name} is the right column, and any `format`."
            raise FreeholdError(
                f"every sale needs a date and a positive price, and {count:,} of {len(rows):,} have no such {name}: "
                f"row {listing(sales.index[[first]])} has '{given[name].iloc[first]}'. "
                + (cure if rows.all() else "Pass them through clean_sales first.")
            )
