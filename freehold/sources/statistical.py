"""The files of Stata, SAS and SPSS. A value that has a label is read as that label."""

import io
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold import periods
from freehold.errors import FreeholdError
from freehold.messages import Message, Setting
from freehold.sources.raw import FileFormat, RawTable, headed, wanted_positions
from freehold.sources.text import tidy

_SAS = bytes(12) + b"\xc2\xea\x81\x60"
_PROGRAMS = {"dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "sav": "SPSS"}
# Stata counts these from the first of 1960.
_STATA_PERIODS: dict[str, periods.Frequency] = {"%tm": "month", "%tq": "quarter"}


def statistical_format(start: bytes) -> str | None:
    # Old Stata files start with a version from 104 to 115, a byte order and a 1.
    old = len(start) > 3 and 104 <= start[0] <= 115 and start[1] in (1, 2) and start[2] == 1
    marks = {b"<stata_dta>": "dta", _SAS: "sas7bdat", b"HEADER RECORD*******LIB": "xport"}
    marks |= {b"$FL2@(#)": "sav", b"$FL3@(#)": "sav"}
    return "dta" if old else next((kind for mark, kind in marks.items() if start.startswith(mark)), None)


def read_statistical(content: bytes, wanted: Collection[str] | None, given: FileFormat) -> RawTable:
    import pyreadstat

    kind = str(statistical_format(content))
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        names = read(io.BytesIO(content), metadataonly=True, encoding=given.encoding)[1].column_names
        header = headed(names, given)
        positions = wanted_positions(header, wanted)
        frame, about = read(
            io.BytesIO(content), usecols=[names[i] for i in positions] or names[:1], encoding=given.encoding
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise FreeholdError(
            f"the {_PROGRAMS[kind]} file is cut short, damaged or in another encoding ({error}).",
            cure=Message("Save or download it again, or set ", Setting("format.encoding"), "."),
        ) from None
    # A transport file does not count its rows, but it comes in records of 80 bytes.
    if kind == "xport" and len(content) % 80:
        raise FreeholdError("the SAS file is cut short. Wait for the transfer to end, or ask for it again.")
    labels, forms = about.variable_value_labels, about.original_variable_types
    columns = {i: _cells(frame[names[i]], labels.get(names[i], {}), forms.get(names[i]) or "") for i in positions}
    found: dict[str, str | int] = {"format": _PROGRAMS[kind].lower()}
    return RawTable(header, columns, np.arange(len(frame)) + 1, np.zeros(len(frame), bool), found)


def _cells(column: pd.Series, labels: Mapping[Any, str], form: str) -> pa.Array:
    if frequency := _STATA_PERIODS.get(form[:3]):
        first = 1960 * periods.per_year(frequency)
        labels = {count: periods.label(first + int(count), frequency) for count in column.dropna().unique()}
    cells = _array(column)
    if pa.types.is_null(cells.type):
        return cells.cast(pa.large_string())
    if not labels:
        return cells
    return _array(column.map(labels).astype("str").fillna(tidy(cells).to_pandas()))


def _array(column: pd.Series) -> pa.Array:
    return pa.chunked_array([pa.array(column, from_pandas=True)]).combine_chunks()
