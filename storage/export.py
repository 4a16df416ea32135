"""One table of a release as CSV, a workbook or a single Parquet file."""

from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from freehold.errors import FreeholdError
from freehold.tables import TABLES
from storage.disk import replacing
from storage.store import Release

_SHEET_ROWS = 1_048_575
# A spreadsheet would run a CSV cell that starts like this as a formula.
_FORMULA_START = r"^([=+\-@\t\r])"


def export_to_file(release: Release, table: str, form: str, output: Path) -> None:
    release.files(table)
    if output.resolve().is_relative_to(release.store.root):
        raise FreeholdError(f"{output} is inside the store, which only `run` may change. Write it elsewhere.")
    if not output.parent.is_dir():
        raise FreeholdError(f"the folder {output.parent} does not exist. Create it, or choose another --output.")
    with replacing(output) as temporary:
        temporary.touch(0o600 if TABLES[table].access == "restricted" else 0o666)
        with temporary.open("wb") as target:
            WRITERS[form](release, table, target)


def write_inert_csv(frame: pd.DataFrame, target: BinaryIO) -> None:
    text = [column for column in frame if pd.api.types.is_string_dtype(frame[column])]
    inert = {column: frame[column].str.replace(_FORMULA_START, r"'\1", regex=True) for column in text}
    frame.assign(**inert).to_csv(target, index=False, lineterminator="\n")


def _write_csv(release: Release, table: str, target: BinaryIO) -> None:
    write_inert_csv(release.read(table), target)


def _write_workbook(release: Release, table: str, target: BinaryIO) -> None:
    frame = release.read(table)
    if len(frame) > _SHEET_ROWS:
        raise FreeholdError(f"{table} has {len(frame):,} rows, more than a sheet holds. Export it as csv or parquet.")
    with pd.ExcelWriter(target, "xlsxwriter", datetime_format="yyyy-mm-dd") as book:
        sheet = book.book.add_worksheet(table)
        sheet.add_write_handler(str, _write_as_text)
        sheet.set_column(0, len(frame.columns) - 1, 14)
        frame.to_excel(book, sheet_name=table, index=False, freeze_panes=(1, 0))


def _write_as_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Left to itself, xlsxwriter turns some text into formulas and links."""
    return sheet.write_string(row, column, text, *style) if text else 0


def _write_parquet(release: Release, table: str, target: BinaryIO) -> None:
    release.read(table).to_parquet(target, index=False)


WRITERS = {"csv": _write_csv, "xlsx": _write_workbook, "parquet": _write_parquet}
