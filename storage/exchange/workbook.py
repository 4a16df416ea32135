"""Workbooks: one table as it is, or the publication, with a cover and a sheet for each series."""

import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import quote_sheetname

from freehold.errors import FreeholdError, listing
from freehold.store.catalog import Release
from freehold.tables import TABLES
from freehold.tables.indices import section_of
from storage.drafts import Draft
from storage.exchange import figures

_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_NAME = 1_048_575, 16_383, 31
_COVER = "Cover"
_KEY = {
    "[p]": "Provisional: a later release may revise it. A figure without this mark is final.",
    "[e]": "Estimated: the region's own sales are too few, so it borrows from a larger region and earlier periods.",
    "[b]": "Break: the territory or the method changes here, and the figures are linked.",
    "[c]": "Confidential: it rests on too few sales, or would give a price away.",
    "[x]": "Not available, as when there were no sales.",
}


def write_table(frame: pd.DataFrame, table: str, target: BinaryIO) -> None:
    if len(frame) > _SHEET_ROWS:
        raise FreeholdError(f"{table} has {len(frame):,} rows, more than a sheet holds. Export it as csv or parquet.")
    legend = pd.DataFrame(
        [(c.name, c.unit, c.description) for c in TABLES[table].columns], columns=["column", "unit", "meaning"]
    )
    with pd.ExcelWriter(target, "xlsxwriter", datetime_format="yyyy-mm-dd") as book:
        for name, rows in {table: frame, "columns": legend}.items():
            sheet = _sheet(book.book, name)
            sheet.set_column(0, len(rows.columns) - 1, 14)
            rows.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))


def _sheet(book: Any, name: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.add_write_handler(str, _write_as_text)
    return sheet


def _write_as_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """Left to itself, xlsxwriter turns some text into formulas and links."""
    return sheet.write_string(row, column, text, *style) if text else 0


def write_publication(release: Release, base: str | None, target: BinaryIO) -> None:
    rows = figures.on_base(figures.flagged(release), base)
    if (count := rows["region"].nunique()) > _SHEET_COLUMNS:
        raise FreeholdError(f"{count:,} regions are more than a sheet has columns. Export the table indices instead.")
    order = {name: position for position, name in enumerate(release.manifest.series_names)}
    parts = sorted(
        rows.groupby(["series", "component"], sort=False),
        key=lambda part: order.get(section_of(part[0][0]), len(order)),
    )
    with xlsxwriter.Workbook(target, {"in_memory": True}) as book:
        book.set_properties({"title": release.title, "subject": f"Release {release.id}"})
        writer, contents = _Publication(book, release, release.labels(rows["region"].unique())), dict[str, str]()
        for (series, component), own in parts:
            part = "" if component == "property" else component
            name = _sheet_name(f"{series} {part}", {_COVER, "History", *contents})
            contents[name] = f"{release.label(series)}{f': {part}' * bool(part)}, {own['base'].iloc[0]} = 100"
            writer.series(name, contents[name], own)
        writer.cover(contents, rows)


def _sheet_name(wanted: str, taken: set[str]) -> str:
    plain = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted).strip()
    endings = ("" if number == 1 else f" ({number})" for number in range(1, len(taken) + 2))
    names = (plain[: _SHEET_NAME - len(ending)].strip() + ending for ending in endings)
    return next(name for name in names if name.lower() not in {own.lower() for own in taken})


class _Publication:
    def __init__(self, book: Any, release: Release, labels: dict[str, str]) -> None:
        self._book, self._release, self._labels, self._cover = book, release, labels, _sheet(book, _COVER)
        self._title = book.add_format({"bold": True, "font_size": 14})
        self._heading = book.add_format({"bold": True, "valign": "top"})
        self._column = book.add_format({"bold": True, "text_wrap": True, "align": "right", "valign": "bottom"})
        self._right = book.add_format({"align": "right"})
        self._text = book.add_format({"text_wrap": True, "valign": "top"})
        self._marked: dict[str, Any] = {}

    def series(self, name: str, title: str, rows: pd.DataFrame) -> None:
        """A mark is part of a cell's format, so that the figure stays a number."""
        sheet, regions, labels = (
            _sheet(self._book, name),
            pd.Index(rows["region"].unique()),
            pd.Index(sorted(rows["period"].unique())),
        )
        sheet.write(0, 0, title, self._title)
        notices = " ".join([f"Release {self._release.id}.", *_notices(self._release), "The cover explains the marks."])
        sheet.write(1, 0, notices)
        sheet.write_column(2, 0, ["Region", "Code"], self._heading)
        sheet.write_row(2, 1, [self._labels[region] for region in regions], self._column)
        sheet.write_row(3, 1, list(regions), self._right)
        sheet.write_column(4, 0, list(labels))
        marks = figures.marks(rows)
        places = zip(labels.get_indexer(rows["period"]) + 4, regions.get_indexer(rows["region"]) + 1, strict=True)
        for (row, column), value, mark, is_hidden in zip(places, rows["value"], marks, rows["suppressed"], strict=True):
            if pd.isna(value):
                sheet.write_string(row, column, "[c]" if is_hidden else "[x]", self._right)
            else:
                sheet.write_number(row, column, value, self._format(mark))
        sheet.set_column(0, 0, 10)
        sheet.set_column(1, len(regions), 15)
        sheet.freeze_panes(4, 1)
        sheet.repeat_rows(2, 3)
        sheet.repeat_columns(0)

    def _format(self, marks: str) -> Any:
        if marks not in self._marked:
            self._marked[marks] = self._book.add_format(
                {"num_format": "0.0" + f'" [{", ".join(marks)}]"' * bool(marks)}
            )
        return self._marked[marks]

    def cover(self, contents: dict[str, str], rows: pd.DataFrame) -> None:
        sheet, release = self._cover, self._release
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 32)
        sheet.set_column(1, 1, 100)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.write(0, 0, release.title, self._title)
        when = "Compiled" if isinstance(release, Draft) else "Published"
        about = [
            ("Release", release.id),
            (when, release.published[:10]),
            *(("Notice", own) for own in _notices(release)),
        ]
        about.append(
            (
                "Figures",
                "Index numbers, shown to one decimal and stored in full. The table indices has their intervals.",
            )
        )
        about.append(("Manifest (SHA-256)", release.manifest_sha256))
        parts = {
            "": about,
            "Contents": list(contents.items()),
            "Marks": list(_KEY.items()),
            "Notes": list(_notes(release, rows)),
        }
        row = 1
        for heading, lines in parts.items():
            sheet.write(row, 0, heading if lines else "", self._heading)
            for label, text in lines:
                row += 1
                if heading == "Contents":
                    sheet.write_url(row, 0, f"internal:{quote_sheetname(label)}!A1", string=label)
                else:
                    sheet.write(row, 0, label, self._text)
                sheet.write(row, 1, text, self._text)
            row += 2


def _notices(release: Release) -> Iterator[str]:
    if isinstance(release, Draft):
        yield "This is a draft, and is not published."
    if release.withdrawal:
        yield f"This edition was {str(release.withdrawal).rstrip('.')}."
    if release.manifest.simulated:
        yield "The data are simulated, and describe no real market."


def _notes(release: Release, rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if reason := release.manifest.restated:
        yield "Restated", f"Final figures of {release.restated_periods or 'all periods'}: {reason}"
    if replaced := release.manifest.replaces:
        yield "Correction", f"It takes the place of {listing(replaced)}, which was withdrawn."
    for (series, note), own in rows[rows["note"] != ""].groupby(["series", "note"], sort=False):
        span = " to ".join(dict.fromkeys([own["period"].min(), own["period"].max()]))
        where = (
            f"; {listing(own['region'].unique())}"
            if own["region"].nunique() < rows["region"][rows["series"] == series].nunique()
            else ""
        )
        yield series, f"{note[0].upper()}{note[1:]} ({listing(own['component'].unique())}; {span}{where})."
    for warning in release.warnings:
        yield "Warning", warning
