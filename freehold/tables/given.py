"""An index in any of the forms that a caller may hold: a result, a table, or a Series by period or by date."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold import periods
from freehold.errors import FreeholdError, concerning, described, listing
from freehold.sales.selection import WHOLE_MARKET, is_category
from freehold.sources.dates import read_dates
from freehold.sources.frames import Frame, HasColumns, as_frame, plain
from freehold.sources.raw import Ambiguous

_KEYS = ("series", "segment", "component", "region")
_OF_THE_MARKET = {"segment": "", "component": "property", "region": WHOLE_MARKET}


@runtime_checkable
class HasTable(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...


Index: TypeAlias = HasTable | Frame | pd.Series
"""The result of `price_index` or `read_macro`, a table with `period` and `value`, or a Series by period or date."""


def keys_of(table: pd.DataFrame) -> list[str]:
    """The columns that tell a table's indices apart."""
    vintages = ["release"] if "release" in table and table["release"].nunique() > 1 else []
    return [*vintages, *(key for key in _KEYS if key in table)]


def has_table(given: Any) -> bool:
    return isinstance(getattr(given, "__dict__", {}).get("table"), pd.DataFrame)


def index_table(given: Any, argument: str) -> pd.DataFrame:
    """With a label under `period`, and a number under `value`."""
    if isinstance(given, pd.Series):
        given = pd.DataFrame({"period": given.index, "value": given.array})
    if not (has_table(given) or isinstance(given, HasColumns | Mapping)):
        raise FreeholdError(
            f"`{argument}` must be an index: a result, a table or a Series by period. But it is {described(given)}."
        )
    table = as_frame(given.table if has_table(given) else given, argument)
    table = table.reset_index() if "period" not in table and "period" in table.index.names else table
    if not {"period", "value"} <= set(table) or is_category(table["value"]):
        raise FreeholdError(
            f"`{argument}` needs a column `period`, and a column `value` of numbers. It has: {listing(table)}."
        )
    if table.empty:
        raise FreeholdError(f"`{argument}` is empty. Check what was selected.")
    with concerning(f"`{argument}`"):
        table["period"] = _as_labels(table["period"]).array
    if (repeated := table.duplicated([*keys_of(table), "period"])).any():
        raise FreeholdError(f"`{argument}` has several rows for {table['period'][repeated].iloc[0]}. Choose one index.")
    return table


def one_index(given: Any, argument: str) -> pd.Series:
    """By period label. Of a result or a table with regions or parts, the whole market's."""
    table = index_table(given, argument)
    for key, whole in _OF_THE_MARKET.items():
        if key in table and (chosen := table[key].fillna("") == whole).any():
            table = table[chosen]
    for key in (key for key in keys_of(table) if table[key].nunique() > 1):
        raise FreeholdError(f"`{argument}` holds several indices. Choose one {key} of {listing(table[key].unique())}.")
    return table.set_index("period")["value"].astype(float)


def as_series(given: Any, argument: str) -> pd.Series:
    """A Series keeps its own labels, whatever they are."""
    if not isinstance(given, pd.Series):
        return one_index(given, argument)
    series = plain(given)
    require_numbers(series.to_frame("values"), argument)
    return series


def require_numbers(table: pd.DataFrame, argument: str) -> None:
    """Refuse a table with a column that holds anything but numbers and blanks."""
    for name, column in table.items():
        if is_category(column) and column.notna().any():
            raise FreeholdError(f"`{argument}` holds text or dates in its {name}.", cure="Convert them to numbers.")


def on_periods(given: Any, calendar: periods.Calendar, argument: str) -> pd.Series:
    """On a calendar's labels. A finer index gives its mean in each period that it covers."""
    index = one_index(given, argument)
    numbers, frequencies = zip(*map(periods.parse, index.index), strict=True)
    size = periods.MONTHS_IN[calendar.frequency]
    own = max(set(frequencies), key=lambda found: (periods.MONTHS_IN[found] <= size, periods.MONTHS_IN[found]))
    if periods.MONTHS_IN[own] > size:
        raise FreeholdError(f"`{argument}` is by {own}, but is needed by {calendar.frequency}. Use a finer series.")
    months = np.arange(calendar.numbers[0] * size, calendar.last_month + 1)
    values = index.set_axis(numbers)[np.array(frequencies) == own].reindex(months // periods.MONTHS_IN[own])
    found = values.groupby(months // size).mean(skipna=False).set_axis(calendar.labels)
    if found.isna().all():
        raise FreeholdError(
            f"`{argument}` has none of the sales' periods, {calendar.labels[0]} to {calendar.labels[-1]}. "
            "Check its labels."
        )
    return found


def _as_labels(column: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    if (codes < 0).any():
        raise FreeholdError("some rows have no period. Fill them in, or drop them.")
    texts = [str(label).removesuffix(".0") for label in distinct]
    if isinstance(spans := pd.Index(list(distinct)), pd.PeriodIndex) and (own := periods.frequency_of_spans(spans)):
        texts = periods.labels(periods.period_numbers(spans.start_time.to_series(), own), own)
    with suppress(FreeholdError):
        labels = [periods.label(*periods.parse(text)) for text in texts]
        return column if labels == list(distinct) else pd.Series(pd.array(labels, "str")[codes])
    try:
        dates = pd.Series(read_dates(pa.array(texts, pa.large_string())).values)
    except Ambiguous:
        raise FreeholdError(f"dates like '{texts[0]}' can be read in two ways. Use pandas.to_datetime.") from None
    if dates.isna().any():
        raise FreeholdError(f"'{texts[dates.isna().argmax()]}' is no period. Write it as 2016-03, 2016-Q1 or 2016.")
    months = periods.month_numbers(dates)
    if len(set(months)) < len(months):
        raise FreeholdError("it has several dates in one month. Take each month's mean, or use read_macro.")
    step = int(np.gcd.reduce(months - months[0])) or 1
    frequency = [name for name, size in periods.MONTHS_IN.items() if step % size == 0][-1]
    return pd.Series(pd.array(periods.labels(months // periods.MONTHS_IN[frequency], frequency), "str")[codes])
