"""One table of a release as CSV, a workbook, a single Parquet file or SDMX-CSV, and its lineage as JSON lines."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from freehold.compilation.derived import rebase
from freehold.errors import FreeholdError
from freehold.store.catalog import Release, Store
from freehold.tables import TABLES
from freehold.tables.spreadsheets import inert
from storage import exchange
from storage.disk import replacing

LINEAGE = "lineage"
_SHEET_ROWS = 1_048_575


@dataclass(frozen=True)
class Export:
    release: Release
    table: str
    form: str = "csv"
    base: str | None = None
    structure_id: str = "FREEHOLD:HPI(1.0)"

    def __post_init__(self) -> None:
        if self.table != LINEAGE:
            self.release.files(self.table)
        elif self.form != "csv":
            raise FreeholdError("lineage is exported as OpenLineage events, in JSON lines. Leave out --format.")
        if self.table != "indices" and (self.form == "sdmx" or self.base):
            raise FreeholdError("--format sdmx and --base are for the table indices. Leave them out, or export that.")

    def save(self, output: Path) -> None:
        restricted = self.table in TABLES and TABLES[self.table].access == "restricted"
        with _writing(self.release.store, output, restricted) as target:
            self.write(target)

    def write(self, target: BinaryIO) -> None:
        if self.table == LINEAGE:
            target.writelines(json.dumps(event).encode() + b"\n" for event in exchange.lineage_events(self.release))
            return
        frame = self.release.read(self.table)
        frame = rebase(frame, self.base) if self.base else frame
        if self.form == "xlsx":
            _write_workbook(frame, self.table, target)
        elif self.form == "parquet":
            frame.to_parquet(target, index=False)
        else:
            write_csv(exchange.sdmx(frame, self.structure_id) if self.form == "sdmx" else frame, target)


def export_rows(frame: pd.DataFrame, store: Store, output: Path, *, restricted: bool) -> None:
    with _writing(store, output, restricted) as target:
        write_csv(frame, target)


def write_csv(frame: pd.DataFrame, target: BinaryIO) -> None:
    inert(frame).to_csv(target, index=False, lineterminator="\n")


@contextmanager
def _writing(store: Store, output: Path, restricted: bool) -> Iterator[BinaryIO]:
    if output.resolve().is_relative_to(store.root):
        raise FreeholdError(f"{output} is inside the store, which only `run` may change. Write it elsewhere.")
    if not output.parent.is_dir():
        raise FreeholdError(f"the folder {output.parent} does not exist. Create it, or choose another --output.")
    if output.exists() and not output.is_file():
        # A device or a pipe, such as /dev/stdout, must be written to and not replaced.
        with output.open("wb") as target:
            yield target
        return
    with replacing(output.resolve()) as temporary:
        temporary.touch(0o600 if restricted else 0o666)
        with temporary.open("wb") as target:
            yield target


def _write_workbook(frame: pd.DataFrame, table: str, target: BinaryIO) -> None:
    if len(frame) > _SHEET_ROWS:
        raise FreeholdError(f"{table} has {len(frame):,} rows, more than a sheet holds. Export it as csv or parquet.")
    legend = pd.DataFrame(
        [(c.name, c.unit, c.description) for c in TABLES[table].columns], columns=["column", "unit", "meaning"]
    )
    with pd.ExcelWriter(target, "xlsxwriter", datetime_format="yyyy-mm-dd") as book:
        for name, rows in {table: frame, "columns": legend}.items():
            sheet = book.book.add_worksheet(name)
            sheet.add_write_handler(str, _write_as_text)
            sheet.set_column(0, len(rows.columns) - 1, 14)
            rows.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))


def _write_as_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Left to itself, xlsxwriter turns some text into formulas and links."""
    return sheet.write_string(row, column, text, *style) if text else 0
