"""One file, reduced to its mapped and derived columns. Nothing else in the file goes any further."""

from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from freehold.errors import FreeholdError, concerning
from freehold.messages import Message, Setting, section, under
from freehold.sales.batch import Batch, Conventions
from freehold.sales.headers import lacking, locate, no_such_column
from freehold.sales.joins import with_key
from freehold.sales.source import DELETED, MEASURES, RAGGED, Files, Join, SalesSource
from freehold.sources.files import read_batches
from freehold.sources.numbers import NAME_THE_MARK
from freehold.sources.raw import Ambiguous, RawTable

Kept = TypeVar("Kept")
_SET_DATE_FORM = Message(
    "Set ",
    Setting("sales.format.date_format"),
    ", ",
    Setting("sales.format.calendar"),
    " or ",
    Setting("sales.format.days_since").with_section(),
)


@dataclass(frozen=True)
class _Reading:
    rows: int
    first_line: int
    conventions: Conventions
    faults: dict[str, tuple[int, int]]
    blank: dict[str, int]


def read_delivery(
    path: Path,
    name: str,
    source: Files,
    needed: Collection[str],
    keep: Callable[[pa.Table], Kept],
    advance: Callable[[int], object] = int,
) -> tuple[list[Kept], dict[str, Any]]:
    """What `keep` makes of each batch of a file's rows, and how the file was read.

    Of the attributes, only the `needed` ones must be in it. A batch that cannot tell its conventions by itself, or
    departs from the others, is read again under those of the whole file.
    """
    wanted = [header for headers in source.columns.values() for header in headers]
    kept: dict[int, Kept] = {}
    readings: dict[int, _Reading] = {}
    found: dict[str, Any] = {}
    with concerning(name):
        given = source.format_for(name)
        for number, raw in enumerate(read_batches(path, wanted, given, advance)):
            positions, found = locate(raw.header, source), found | raw.conventions
            with suppress(Ambiguous):
                rows, readings[number] = _typed(raw, positions, source, name, needed, Conventions())
                kept[number] = keep(rows)
        headers = {column: raw.header[position] for column, position in positions.items()}
        whole = _of_the_file(list(readings.values()), source, headers)
        again = {n for n in range(number + 1) if n not in readings or not readings[n].conventions.within(whole)}
        for number, raw in enumerate(read_batches(path, wanted, given) if again else ()):
            if number in again:
                rows, readings[number] = _typed(raw, positions, source, name, needed, whole)
                kept[number] = keep(rows)
        in_order = [readings[number] for number in sorted(readings)]
        whole = _of_the_file(in_order, source, headers)
        _refuse_hopeless(in_order, source, headers, len(raw.header))
    blank = sum((Counter(reading.blank) for reading in in_order), Counter[str]())
    seldom = {"units": dict(whole.units), "may_be_roc": whole.may_be_roc, "blank": dict(blank)}
    if isinstance(source, Join):
        # No quarantine lists the rows of a table.
        seldom["unreadable"] = _faults(in_order)
    return [kept[number] for number in sorted(kept)], found | {
        "headers": headers,
        "date_order": given.date_order or whole.order or "ymd",
        "date_precision": whole.precision or "day",
        "decimal": dict(whole.marks),
        **{key: value for key, value in seldom.items() if value},
    }


def _typed(
    raw: RawTable, positions: dict[str, int], source: Files, name: str, needed: Collection[str], known: Conventions
) -> tuple[pa.Table, _Reading]:
    deleted, missing = source.deleted if isinstance(source, SalesSource) else {}, lacking(positions, source, needed)
    refusal = no_such_column(missing[0], raw.header, source, bool(positions)) if missing else None
    if refusal and not deleted:
        raise refusal
    batch = Batch(raw, positions, source, name, known)
    batch.derive(source.early)
    deletions = batch.having(deleted)
    # A list of deletions need only say which sales they are.
    if refusal and ("sale_id" in missing or not deletions.any() or not (deletions | raw.ragged).all()):
        raise refusal
    typed = batch.typed([name for name in source.names if name in source.columns or name in source.early])
    undated = np.full(len(raw.lines), "NaT", "datetime64[ms]")
    rows = {"source_line": raw.lines, "date": undated} | typed
    rows |= {"unreadable": np.where(deletions, np.int16(-1), batch.first_faults())}
    table = pa.table(rows | ({DELETED: deletions} if deleted else {}))
    faults = {column: bad & ~deletions for column, bad in batch.faults.items()}
    counts = {column: (int(bad.sum()), int(raw.lines[bad.argmax()])) for column, bad in faults.items() if bad.any()}
    blank = {} if deletions.all() else batch.blank
    reading = _Reading(len(raw.lines), int(raw.lines[:1].sum()), batch.conventions, counts, blank)
    return with_key(table, source) if isinstance(source, Join) else table, reading


def _of_the_file(readings: list[_Reading], source: Files, headers: dict[str, str]) -> Conventions:
    """The conventions of most rows. Dates and measures that are written in two ways are refused."""

    def commonest(of: Callable[[Conventions], str | None], column: str = "", setting: str | None = None) -> str | None:
        votes, lines = Counter[str](), dict[str, int]()
        for reading in readings:
            if value := of(reading.conventions):
                votes[value] += reading.rows
                lines.setdefault(value, reading.first_line)
        if setting and len(votes) > 1:
            ways = " and ".join(f'"{value}" in the rows from line {line}' for value, line in lines.items())
            raise FreeholdError(
                f"column '{headers.get(column, column)}' has {setting} {ways}. "
                "Make them alike, or split the file there."
            )
        return max(votes, key=votes.__getitem__, default=None)

    def shown(column: str, read: Conventions) -> str | None:
        return None if column in read.borrowed else read.marks.get(column)

    def unit(column: str, read: Conventions) -> str | None:
        return read.units.get(column)

    found = {n: commonest(partial(shown, n), n, "decimal" if n in MEASURES else None) for n in source.names}
    marks = {column: mark for column, mark in found.items() if mark}
    others = set(marks.values())
    for read in (reading.conventions for reading in readings):
        for column in sorted(set(read.borrowed) - set(marks)):
            if len(others) > 1:
                raise FreeholdError(
                    f"in column '{headers.get(column, column)}' a mark may be for decimals or thousands, and the other "
                    "columns differ.",
                    cure=NAME_THE_MARK,
                )
            marks[column] = min(others, default=read.marks[column])
    return Conventions(
        commonest(lambda read: read.order, source.dated_by or "", "date_order"),
        commonest(lambda read: read.precision),
        marks,
        units={name: own for name in source.names if (own := commonest(partial(unit, name)))},
        may_be_roc=all(reading.conventions.may_be_roc for reading in readings),
    )


def _faults(readings: list[_Reading]) -> dict[str, tuple[int, int]]:
    """By column, the number of rows that cannot be read and the line of the first."""
    found: dict[str, tuple[int, int]] = {}
    for column, (count, line) in (fault for reading in readings for fault in reading.faults.items()):
        before, first = found.get(column, (0, line))
        found[column] = before + count, first
    return found


def _refuse_hopeless(readings: list[_Reading], source: Files, headers: dict[str, str], width: int) -> None:
    """Stop when a column is nearly all unreadable: that is a wrong mapping, not a dirty row."""
    faults, rows = _faults(readings), sum(reading.rows for reading in readings)
    for column in (RAGGED, source.dated_by or RAGGED, *source.names):
        count, line = faults.get(column, (0, 0))
        if count <= 0.9 * rows:
            continue
        dated = column == source.dated_by
        if column == RAGGED:
            raise FreeholdError(
                f"from line {line} the rows do not have the header's {width} fields.",
                cure=Message(
                    "Put quotes round values that hold the delimiter, or set ",
                    Setting("sales.format.delimiter").with_section(),
                    ". If it has several types of record, set ",
                    Setting("sales.format.header", False),
                    " and ",
                    Setting("sales.format.records"),
                    " too.",
                ),
            )
        place = under("sales.derive" if column in source.derive else "sales.columns")
        otherwise = _SET_DATE_FORM if dated else "Use extract() or number()"
        raise FreeholdError(
            f"column '{headers.get(column, column)}' holds no readable {'dates' if dated else 'numbers'} "
            f"(see line {line}).",
            cure=Message(
                f"Check that {column} ",
                place,
                " names the right column, and ",
                section("sales.format"),
                " if you set it. ",
                otherwise,
                " for a form that is not recognised.",
            ),
        )
