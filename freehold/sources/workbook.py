"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Collection
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from freehold.errors import FreeholdError, listing, suggestion
from freehold.messages import Message, Setting
from freehold.sources.extent import check_extent
from freehold.sources.raw import HEADER_SEARCH_ROWS, FileFormat, RawTable, find_header, numbered, wanted_positions


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes, only: str | None = None) -> dict[str, list[list[Any]]]:
    """The cells of each sheet, from A1, so that a row's position gives its number."""
    check_extent(content, only)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if only is not None and only not in book.sheet_names:
            raise FreeholdError(f"it has no sheet '{only}'. {suggestion(only, book.sheet_names)}")
        names = book.sheet_names if only is None else [only]
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise FreeholdError(
            f"the workbook is damaged, cut short or has a password ({error}). Save it again, or as CSV."
        ) from None


def read_workbook(content: bytes, wanted: Collection[str] | None, given: FileFormat) -> RawTable:
    sheets = {name: rows for name, rows in read_sheets(content, given.sheet).items() if rows}
    if not sheets:
        raise FreeholdError("the workbook is empty. Remove it, or ask for it again.")
    headers = {
        name: (-1, 1)
        if given.header is False
        else find_header([[cell_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]], wanted)
        for name, rows in sheets.items()
    }
    sheet = max(sheets, key=lambda name: (headers[name][1], len(sheets[name])))
    position, found = headers[sheet]
    rivals = [name for name in sheets if found and headers[name][1] == found]
    if len(rivals) > 1:
        raise FreeholdError(
            f"the sheets {listing(rivals)} all have the wanted columns.",
            cure=Message("Name one with ", Setting("format.sheet"), ", or save each as a file."),
        )
    rows = sheets[sheet]
    header = numbered(len(rows[0])) if position < 0 else [cell_text(cell) for cell in rows[position]]
    body = [i for i in range(position + 1, len(rows)) if any(cell_text(cell).strip() for cell in rows[i])]
    body = [i for i in body if given.records in (None, cell_text(rows[i][0]).strip())]
    columns, stored_numbers = {}, {}
    for j in wanted_positions(header, wanted):
        cells = [rows[i][j] for i in body]
        numbers = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], float)
        if np.isfinite(numbers).sum() == sum(cell != "" for cell in cells):
            columns[j] = pa.array(numbers, from_pandas=True)
        else:
            columns[j] = pa.array([cell_text(cell) or None for cell in cells], pa.large_string())
            stored_numbers[j] = numbers
    conventions: dict[str, str | int] = {"format": "workbook", "sheet": sheet, "header_line": position + 1}
    lines = np.array(body, np.int64) + 1
    return RawTable(header, columns, lines, np.zeros(len(body), bool), conventions, stored_numbers)


def cell_text(cell: Any) -> str:
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)
