"""What an expression calculates with: numbers, text and dates, each for every sale or one for all."""

import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from freehold.sources.dates import read_dates
from freehold.sources.numbers import read_numbers
from freehold.sources.raw import FileFormat
from freehold.sources.text import distinct, tidy

Kind = Literal["number", "text", "date", "any"]
Value = Any
"""Floats or dates in numpy, text in Arrow or a Categorical, or a constant. None is a blank of any kind."""

TEXT = pa.large_string()
DETECTED = FileFormat()


def is_text(value: Value) -> bool:
    return isinstance(value, str | pa.Array | pd.Categorical)


def is_date(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "M"


def as_text(value: Value) -> pa.Array | pa.Scalar:
    if isinstance(value, pd.Categorical):
        labels = np.asarray(value.categories)
        text = as_text(labels) if labels.dtype.kind in "fM" else pa.array(list(map(str, labels)), TEXT)
        return text.take(pa.array(value.codes, mask=value.codes < 0))
    if isinstance(value, pa.Array):
        return value.cast(TEXT)
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return tidy(pa.array(value.astype("datetime64[D]") if is_date(value) else value, from_pandas=True))
    return pa.scalar(value, TEXT) if value is None or isinstance(value, str) else as_text(np.array([float(value)]))[0]


def as_cells(value: Value) -> pa.Array:
    """Text for every sale, or one cell for all."""
    text = as_text(value)
    return text if isinstance(text, pa.Array) else pa.repeat(text, 1)


def repeated(value: Value, size: int) -> pa.Array:
    cells = as_cells(value)
    return cells if len(cells) == size else pa.repeat(cells[0], size)


def as_number(value: Value, given: FileFormat = DETECTED) -> Value:
    """Text that is no number becomes a blank."""
    if isinstance(value, list | dict):
        raise TypeError("a list is no number")
    if is_text(value):
        numbers = read_numbers(as_cells(value), given.decimal).values
        return numbers[0] if isinstance(value, str) else numbers
    return np.asarray(value, float)[()]


def as_date(value: Value, given: FileFormat = DETECTED) -> np.ndarray:
    if is_date(value):
        return value
    if isinstance(value, str):
        if not re.fullmatch(r"\d{4}-\d\d(-\d\d)?", value):
            raise ValueError(f"write the date '{value}' as in '2020-03-25'")
        return np.array([value], "datetime64[D]")
    return read_dates(as_cells(value), given.date_order, given=given).values


def as_category(value: Value) -> pd.Categorical:
    if isinstance(value, pd.Categorical):
        return value
    if isinstance(value, pa.Array):
        return pd.Categorical(pd.array(value, "str"))
    if np.ndim(value) != 1 or is_text(value):
        raise TypeError("a category needs one value for each sale")
    return pd.Categorical(np.where(np.isfinite(value), value, np.nan))


def blanks(value: Value) -> Value:
    if is_text(value):
        return as_cells(value).is_null().to_numpy(zero_copy_only=False)
    return ~np.isfinite(value if is_date(value) else as_number(value))


def each_label(value: Value, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Change each distinct text once."""
    rows, labels = distinct(as_cells(value))
    return change(labels).take(rows)


def choose(condition: Value, chosen: Value, other: Value) -> Value:
    """Text if either side is, and blank where the condition is."""
    condition = np.asarray(condition, float)
    if not any(is_text(side) or is_date(side) for side in (chosen, other)):
        return np.where(np.isnan(condition), np.nan, np.where(condition != 0, as_number(chosen), as_number(other)))
    flags = np.atleast_1d(condition)
    flags = pa.array(flags != 0, mask=np.isnan(flags))
    return pc.if_else(*alike_in_length(flags, as_cells(chosen), as_cells(other)))


def alike_in_length(*columns: pa.Array) -> list[pa.Array]:
    size = next((len(cells) for cells in columns if len(cells) != 1), 1)
    return [cells if len(cells) == size else pa.repeat(cells[0], size) for cells in columns]
