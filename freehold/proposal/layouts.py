"""A first look at files: their format, and what the cells of each column are like."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError, concerning
from freehold.proposal.headers import is_known, titles_of
from freehold.sales.headers import is_a_record
from freehold.sources.alphabets import likelier_encoding, odd_word
from freehold.sources.dates import read_dates
from freehold.sources.encodings import UnknownEncoding
from freehold.sources.files import read_batches
from freehold.sources.numbers import Numbers, read_number_columns
from freehold.sources.raw import Ambiguous, FileFormat, RawTable, header_key
from freehold.sources.text import is_text, tidy

_ROWS_SEEN = 60_000
_FORMS_TRIED = 2_000
_FEW_LABELS = 500


@dataclass(frozen=True)
class Column:
    header: str
    """Its position, in a file without a header."""
    title: str
    """What it is called, as far as we know."""
    cells: pa.Array
    given: FileFormat
    delimiter: str | int

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - self.cells.null_count

    @cached_property
    def distinct(self) -> int:
        return pc.count_distinct(self.cells).as_py()

    @cached_property
    def labels(self) -> list[str]:
        """None of a column with many."""
        return self.cells.drop_null().unique().to_pylist() if self.distinct <= _FEW_LABELS else []

    @cached_property
    def numbers(self) -> Numbers | None:
        """None unless nearly all its cells are numbers. A mark that is in doubt is taken for a decimal point."""
        raw = RawTable([self.header], {0: self.cells}, np.empty(0), np.empty(0), {"delimiter": self.delimiter})
        try:
            read = read_number_columns(raw, {"price" if self.looks_large else "": 0}, self.given.decimal)
        except Ambiguous:
            read = read_number_columns(raw, {"": 0}, ".")
        (numbers,) = read.values()
        return numbers if np.isfinite(numbers.values).sum() > 0.9 * self.filled else None

    @property
    def looks_large(self) -> bool:
        """Whether it has the thousands or the k of a sum of money."""
        return any(
            re.search(r"(?i)\d\d\d\D?000\b|\dk$|万|萬", cell) for cell in self.cells.drop_null()[:200].to_pylist()
        )

    @cached_property
    def values(self) -> np.ndarray:
        return self.numbers.values[np.isfinite(self.numbers.values)] if self.numbers else np.empty(0)

    def is_between(self, low: float, high: float) -> bool:
        """Whether it holds numbers, most of which are, zeros apart."""
        own = self.values[self.values != 0]
        return len(own) > 0 and bool(np.mean((own >= low) & (own <= high)) > 0.9)

    @cached_property
    def date_precision(self) -> str | None:
        """None if it holds no dates. Dates that need a setting count as days."""
        cells = self.cells.drop_null()
        try:
            dates = read_dates(cells[:: len(cells) // _FORMS_TRIED + 1], self.given.date_order, self.title, self.given)
        except FreeholdError:
            return "day"
        return dates.precision if len(cells) and dates.unreadable.mean() < 0.1 else None

    @property
    def is_plainly_dates(self) -> bool:
        """Short numbers can be read as dates too, but only a header can tell that they are."""
        return (not self.numbers or self.is_between(1.9e7, 2.2e7)) and self.date_precision not in (None, "year")


@dataclass(frozen=True)
class Layout:
    """The files that have the same header."""

    files: dict[str, Path]
    columns: list[Column]
    found: dict[str, Any]
    """The settings that they need, beyond the given ones."""

    @property
    def is_headed(self) -> bool:
        return self.columns[0].given.header is not False


def layouts_of(files: Mapping[str, Path], form: FileFormat) -> list[Layout]:
    seen: dict[tuple[Any, ...], list[tuple[str, RawTable]]] = {}
    for name, path in files.items():
        with concerning(name):
            raw, found = _first_rows(path, form)
        own = seen.setdefault((tuple(map(header_key, raw.header)), tuple(found.items())), [])
        own.append((name, _thinned(raw, _ROWS_SEEN // min(len(files), 60))))
    layouts = []
    for (_, settings), own in seen.items():
        given, first = FileFormat.checked(form.model_dump() | dict(settings)), own[0][1]
        cells = [pa.concat_arrays([raw.columns[i] for _, raw in own]) for i in range(len(first.header))]
        titles = first.header if given.header is not False else titles_of(cells)
        columns = [
            Column(header.strip(), title, own_cells, given, first.conventions.get("delimiter", ""))
            for header, title, own_cells in zip(first.header, titles, cells, strict=True)
            if header.strip()
        ]
        layouts.append(Layout({name: files[name] for name, _ in own}, columns, dict(settings)))
    return layouts


def _first_rows(path: Path, form: FileFormat) -> tuple[RawTable, dict[str, Any]]:
    found: dict[str, Any] = {}

    def read(**further: Any) -> RawTable:
        found.update(further)
        return next(read_batches(path, None, FileFormat.checked(form.model_dump() | found)))

    try:
        raw = read()
    except UnknownEncoding as error:
        if not error.likely:
            raise
        raw = read(encoding=error.likely)
    if raw.conventions.get("encoding") == "cp1252" and not form.encoding:
        texts = [
            *raw.header,
            *(t for c in raw.columns.values() if is_text(c) for t in c.drop_null().unique()[:_FEW_LABELS].to_pylist()),
        ]
        if odd_word(texts) and (likely := likelier_encoding(texts)):
            raw = read(encoding=likely)
    if form.header is None and is_a_record(raw.header) and sum(map(is_known, raw.header)) < 2:
        raw = read(header=False)
    if "records" in raw.conventions and not form.records:
        found["records"] = raw.conventions["records"]
    return raw, found


def _thinned(raw: RawTable, most: int) -> RawTable:
    """In runs of rows, so that the rows of a deed stay together."""
    rows = np.flatnonzero(np.arange(len(raw.lines)) // 20 % (len(raw.lines) // most + 1) == 0)
    columns = {i: _as_text(cells.take(rows)) for i, cells in raw.columns.items()}
    return RawTable(raw.header, columns, raw.lines[rows], raw.ragged[rows], raw.conventions)


def _as_text(cells: pa.Array) -> pa.Array:
    try:
        return tidy(cells)
    except pa.ArrowException:
        return pa.nulls(len(cells), pa.large_string())
