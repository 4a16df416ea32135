"""Tables as people hold them in memory, from pandas, polars or Arrow, as a pandas frame of plain types."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError, described

_SAVED_INDEX = re.compile(r"__index_level_\d+__")
_EXACT_AS_FLOAT = 2**53
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")


@runtime_checkable
class HasColumns(Protocol):
    @property
    def columns(self) -> Any: ...


Frame = HasColumns | Mapping[str, Any]
"""A pandas or polars DataFrame, an Arrow table, or a dictionary of columns."""


def as_frame(given: Any, argument: str) -> pd.DataFrame:
    """With numpy's numbers and dates, and NaN for every blank number."""
    frame = in_pandas(given, argument).copy(deep=False)
    for position in range(frame.shape[1]):
        column = frame.iloc[:, position]
        if (converted := plain(column)) is not column:
            frame.isetitem(position, converted.array)
    return frame


def in_pandas(given: Any, argument: str) -> pd.DataFrame:
    """A pandas frame stays as it is."""
    if isinstance(given, pd.DataFrame):
        return given
    if is_foreign_table(given):
        table = pa.table(given.collect() if hasattr(type(given), "collect") else given)
        kept = [i for i, name in enumerate(table.column_names) if not _SAVED_INDEX.fullmatch(name)]
        frame = pd.DataFrame({i: _from_arrow(table.column(i)) for i in kept})
        return frame.set_axis([table.column_names[i] for i in kept], axis=1)
    if isinstance(given, Mapping) and all(map(pd.api.types.is_list_like, given.values())):
        if len({len(column) for column in given.values()}) > 1:
            raise FreeholdError(f"the columns of `{argument}` differ in length. Give each a value for every row.")
        return pd.DataFrame(given)
    raise FreeholdError(f"`{argument}` must be a table (pandas, polars or Arrow), but it is {described(given)}.")


def is_foreign_table(given: Any) -> bool:
    kind = type(given)
    can_convert = hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "collect")
    return can_convert and hasattr(kind, "schema") and not isinstance(given, pd.DataFrame)


def plain(column: pd.Series) -> pd.Series:
    """The very same column if it is plain already. A time with a zone is the time on the clock there."""
    kind = column.dtype
    if isinstance(kind, pd.DatetimeTZDtype):
        return column.dt.tz_localize(None)
    if isinstance(kind, pd.SparseDtype):
        return plain(column.sparse.to_dense())
    if isinstance(kind, pd.StringDtype):
        return column.astype("str") if kind.na_value is pd.NA else column
    if isinstance(kind, pd.ArrowDtype) or (not isinstance(kind, np.dtype) and kind.kind in "iufb"):
        return _from_arrow(pa.array(column.array)).set_axis(column.index).rename(column.name)
    return _from_objects(column) if kind == np.dtype(object) else column


def _from_arrow(cells: pa.Array | pa.ChunkedArray) -> pd.Series:
    kind = cells.type
    if pa.types.is_dictionary(kind):
        parts = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
        inner = pa.large_string() if pa.types.is_string_view(kind.value_type) else kind.value_type
        decoded = pa.chunked_array([part.dictionary.cast(inner).take(part.indices) for part in parts], inner)
        return _from_arrow(decoded).astype("category")
    if pa.types.is_string_view(kind):
        cells = cells.cast(pa.large_string())
    elif pa.types.is_timestamp(kind):
        cells = pc.local_timestamp(cells)
    elif pa.types.is_integer(kind) and cells.null_count and (pc.max(cells).as_py() or 0) > _EXACT_AS_FLOAT:
        # As floats, neighbouring identifiers would become one.
        cells = cells.cast(pa.large_string())
    elif pa.types.is_decimal(kind) or pa.types.is_null(kind) or (pa.types.is_boolean(kind) and cells.null_count):
        cells = cells.cast(pa.float64())
    return cells.to_pandas(date_as_object=False)


def _from_objects(column: pd.Series) -> pd.Series:
    known = column.dropna()
    found = pd.api.types.infer_dtype(known)
    if found == "integer" and len(known) and known.abs().max() > _EXACT_AS_FLOAT:
        return column.map(str, na_action="ignore").astype("str")
    if found in _NUMBERS:
        is_whole = len(known) == len(column) and found in ("integer", "boolean")
        return column.infer_objects() if is_whole else column.where(column.notna(), np.nan).astype(float)
    if found in ("date", "datetime", "datetime64"):
        days = np.array([np.datetime64("NaT") if pd.isna(cell) else on_the_clock(cell) for cell in column], "M8[ms]")
        return pd.Series(days, column.index, name=column.name)
    return column


def on_the_clock(moment: date) -> date:
    return moment.replace(tzinfo=None) if isinstance(moment, datetime) else moment
