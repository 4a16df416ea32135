"""One sales file, reduced to its mapped columns. Nothing else in the file goes any further."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from freehold.errors import FreeholdError, concerning, listing, suggestion
from freehold.sales.source import AS_WRITTEN, IDENTIFIERS, MEASURES, RAGGED, SalesSource
from freehold.sources.dates import read_dates
from freehold.sources.files import read_batches
from freehold.sources.numbers import read_number_columns
from freehold.sources.raw import Ambiguous, FileFormat, RawTable, header_key
from freehold.sources.text import is_text, may_lead_with_zero, read_labels, tidy

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class _Conventions:
    """How a batch was read, as far as that made a difference."""

    order: str | None = None
    precision: str | None = None
    marks: Mapping[str, str] = field(default_factory=dict)
    borrowed: Collection[str] = ()
    """The columns whose mark is only that of the others, and so no evidence."""

    def within(self, whole: "_Conventions") -> bool:
        return self.precision in (None, whole.precision) and self.marks.items() <= whole.marks.items()


@dataclass(frozen=True)
class _Reading:
    rows: int
    dated: int
    first_line: int
    conventions: _Conventions
    faults: dict[str, tuple[int, int]]
    """By column, the number of rows that cannot be read and the line of the first."""


def read_delivery(
    path: Path,
    name: str,
    source: SalesSource,
    needed: Collection[str],
    keep: Callable[[pa.Table], Kept],
    advance: Callable[[int], object] = int,
) -> tuple[list[Kept], dict[str, Any]]:
    """What `keep` makes of each batch of a file's rows, and how the file was read.

    Of the attributes, only the `needed` ones must be in it. A batch that cannot tell its conventions by itself, or
    departs from the others, is read again under those of the whole file.
    """
    given, wanted = source.format_for(name), [header for headers in source.columns.values() for header in headers]
    kept: dict[int, Kept] = {}
    readings: dict[int, _Reading] = {}
    found: dict[str, Any] = {}
    with concerning(name):
        for number, raw in enumerate(read_batches(path, wanted, given, advance)):
            positions, found = _locate(raw.header, source, needed), found | raw.conventions
            with suppress(Ambiguous):
                rows, readings[number] = _typed(raw, positions, source, given, _Conventions())
                kept[number] = keep(rows)
        headers = {column: raw.header[position] for column, position in positions.items()}
        whole = _of_the_file(list(readings.values()), headers)
        again = {n for n in range(number + 1) if n not in readings or not readings[n].conventions.within(whole)}
        for number, raw in enumerate(read_batches(path, wanted, given) if again else ()):
            if number in again:
                rows, readings[number] = _typed(raw, positions, source, given, whole)
                kept[number] = keep(rows)
        in_order = [readings[number] for number in sorted(readings)]
        whole = _of_the_file(in_order, headers)
        _refuse_hopeless(in_order, headers, len(raw.header))
    return [kept[number] for number in sorted(kept)], found | {
        "headers": headers,
        "date_order": given.date_order or whole.order or "ymd",
        "date_precision": whole.precision or "day",
        "decimal": dict(whole.marks),
    }


def _typed(
    raw: RawTable, positions: dict[str, int], source: SalesSource, given: FileFormat, known: _Conventions
) -> tuple[pa.Table, _Reading]:
    header = raw.header[positions["date"]]
    with concerning(f"column '{header}'"):
        dates = read_dates(raw.columns[positions["date"]], given.date_order or known.order, header)
    dated, precision = int(np.count_nonzero(dates.months >= 0)), known.precision or dates.precision
    rows: dict[str, Any] = {"source_line": raw.lines, "date": dates.values.astype("datetime64[ms]")}
    # A bare year among full dates says nothing of the month.
    faults = {RAGGED: raw.ragged, "date": dates.unreadable | ((dates.months > 1) & (precision in ("day", "month")))}

    labelled = {"region", "date", *IDENTIFIERS} | {n for n, kind in source.types.items() if kind == "category"}
    numeric = {name: position for name, position in positions.items() if name not in labelled}
    numbers = read_number_columns(raw, numeric, given.decimal, known.marks)
    for column, position in positions.items():
        cells = raw.columns[position]
        if column in IDENTIFIERS:
            rows[column] = tidy(cells)
        elif column in numbers:
            rows[column] = numbers[column].values
            if column in MEASURES or source.types.get(column) == "number":
                faults[column] = numbers[column].unreadable
            elif numbers[column].unreadable.any() or _looks_coded(cells):
                rows[column + AS_WRITTEN] = read_labels(cells)
        elif column != "date":
            rows[column] = read_labels(cells)
    codes = [source.faults.index(column) for column in faults]
    rows["unreadable"] = np.select(list(faults.values()), codes, -1).astype(np.int16)

    marks = {column: read.decimal for column, read in numbers.items() if read.decimal}
    borrowed = {column for column, read in numbers.items() if read.borrowed}
    conventions = _Conventions(
        dates.order if dates.order_matters else None, precision if dated else None, marks, borrowed
    )
    counts = {column: (int(bad.sum()), int(raw.lines[bad.argmax()])) for column, bad in faults.items() if bad.any()}
    return pa.table(rows), _Reading(len(raw.lines), dated, int(raw.lines[:1].sum()), conventions, counts)


def _of_the_file(readings: list[_Reading], headers: dict[str, str]) -> _Conventions:
    """The conventions of most rows. Dates and measures that are written in two ways are refused."""

    def commonest(of: Callable[[_Conventions], str | None], column: str, setting: str | None) -> str | None:
        votes, lines = Counter[str](), dict[str, int]()
        for reading in readings:
            if value := of(reading.conventions):
                votes[value] += reading.dated
                lines.setdefault(value, reading.first_line)
        if setting and len(votes) > 1:
            ways = " and ".join(f'"{value}" in the rows from line {line}' for value, line in lines.items())
            raise FreeholdError(
                f"column '{headers[column]}' has {setting} {ways}. Make them alike, or split the file there."
            )
        return max(votes, key=votes.__getitem__, default=None)

    def shown(column: str, read: _Conventions) -> str | None:
        return None if column in read.borrowed else read.marks.get(column)

    found = {name: commonest(partial(shown, name), name, "decimal" if name in MEASURES else None) for name in headers}
    marks = {column: mark for column, mark in found.items() if mark}
    others = set(marks.values())
    for read in (reading.conventions for reading in readings):
        for column in sorted(set(read.borrowed) - set(marks)):
            if len(others) > 1:
                raise FreeholdError(
                    f"in column '{headers[column]}' a mark may be for decimals or thousands, and the other columns "
                    'differ. Say which with the setting decimal = "." or decimal = ",".'
                )
            marks[column] = min(others, default=read.marks[column])
    order = commonest(lambda read: read.order, "date", "date_order")
    return _Conventions(order, commonest(lambda read: read.precision, "date", None), marks)


def _locate(header: list[str], source: SalesSource, needed: Collection[str]) -> dict[str, int]:
    keys = [header_key(name) for name in header]
    positions = {}
    for column, headers in source.columns.items():
        match = next((name for name in headers if header_key(name) in keys), None)
        if match is None:
            if column in source.attributes and column not in needed:
                continue
            # Without a single match the 'header' may be a sale, whose fields must not be shown.
            known = any(header_key(name) in keys for names in source.columns.values() for name in names)
            hint = (
                suggestion(headers[0], [name.strip() for name in header if name.strip()])
                if known or not any(character.isdigit() for character in "".join(header))
                else "No mapped header was found: does the file have a header row?"
            )
            raise FreeholdError(
                f"it has no column {' or '.join(map(repr, headers))} for {column}. {hint} "
                f"Correct {column} under [sales.columns], or list a header for each layout."
            )
        found = [i for i, key in enumerate(keys) if key == header_key(match)]
        exact = [i for i in found if header[i] == match]
        if len(found) > 1 and len(exact) != 1:
            raise FreeholdError(
                f"columns {listing(i + 1 for i in found)} are all headed '{match}'. Rename all but one."
            )
        positions[column] = (exact or found)[0]
    return positions


def _looks_coded(cells: pa.Array) -> bool:
    if not (is_text(cells) and may_lead_with_zero(cells)):
        return False
    zero_led = cells.filter(pc.starts_with(cells, "0")).unique()
    return bool(pc.any(pc.match_substring_regex(zero_led, r"^0\d+$")).as_py())


def _refuse_hopeless(readings: list[_Reading], headers: dict[str, str], width: int) -> None:
    """Stop when a column is nearly all unreadable: that is a wrong mapping, not a dirty row."""
    for column in (RAGGED, "date", *headers):
        faults = [reading.faults[column] for reading in readings if column in reading.faults]
        if sum(count for count, _ in faults) <= 0.9 * sum(reading.rows for reading in readings):
            continue
        line = faults[0][1]
        if column == RAGGED:
            raise FreeholdError(
                f"from line {line} the rows do not have the header's {width} fields. Put quotes round "
                "values that hold the delimiter, or set `delimiter` under [sales.format]."
            )
        raise FreeholdError(
            f"column '{headers[column]}' holds no readable {'dates' if column == 'date' else 'numbers'} "
            f"(see line {line}). Check that {column} under [sales.columns] names the right column, and "
            "[sales.format] if you set it."
        )
