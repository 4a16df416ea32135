"""A small file as a rectangle of text, for layouts that are more than a header above rows."""

import csv
import io
from collections import Counter
from pathlib import Path

import pandas as pd

from freehold import limits
from freehold.errors import FreeholdError
from freehold.sources.encodings import as_utf8
from freehold.sources.files import read_table
from freehold.sources.raw import FileFormat
from freehold.sources.text import tidy
from freehold.sources.unpacking import unpacked
from freehold.sources.workbook import cell_text, is_workbook, read_sheets


def read_grid(path: Path, given: FileFormat) -> pd.DataFrame:
    """Trimmed cells, indexed by line. `attrs["decimal"]` is the mark that the format implies, if any."""
    content = unpacked(path)
    decimal: str | None = "."
    if content.startswith(b"PAR1"):
        table = read_table(path)
        cells = zip(*(tidy(column).fill_null("").to_pylist() for column in table.columns.values()), strict=True)
        rows = {0: table.header} | dict(enumerate(map(list, cells), 1))
    elif is_workbook(content):
        sheet = max(read_sheets(content, given.sheet).values(), key=len)
        rows = {line: [cell_text(cell) for cell in row] for line, row in enumerate(sheet, 1)}
    else:
        text = as_utf8(content, given.encoding)[0].decode().removesuffix("\x1a")
        # A comma comes after the others, since on a tie it is a decimal comma.
        delimiter = given.delimiter or max(";\t|,", key=lambda mark: _regularity(text[:100_000], mark))
        rows, decimal = _rows(text, delimiter), "." if delimiter == "," else None
    filled = {line: [cell.strip() for cell in row] for line, row in rows.items() if any(map(str.strip, row))}
    if not filled:
        raise FreeholdError("the file is empty. Remove it, or download it again.")
    width = max(map(len, filled.values()))
    if len(filled) * width > limits.GRID_CELLS:
        raise FreeholdError(f"it has more than the limit of {limits.GRID_CELLS:,} cells. Export only what you need.")
    grid = pd.DataFrame([row + [""] * (width - len(row)) for row in filled.values()], list(filled), dtype=object)
    grid.attrs["decimal"] = decimal
    return grid


def _rows(text: str, delimiter: str, *, strict: bool = True) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: dict[int, list[str]] = {}
    line = 1
    try:
        for row in reader:
            if strict and reader.line_num > line and sum(cell.count(delimiter) for cell in row) > 1:
                raise csv.Error
            rows[line], line = row, reader.line_num + 1
    except csv.Error:
        if strict:
            raise FreeholdError(f"line {line} opens a quote that swallows the next rows. Close it.") from None
    return rows


def _regularity(text: str, delimiter: str) -> int:
    widths = Counter(len(row) for row in _rows(text, delimiter, strict=False).values() if len(row) > 1)
    return max(widths.values(), default=0)
