"""Each delivery, parsed once: its rows in pieces, one for each month of sale in each run of two million rows."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold import periods
from freehold.errors import FreeholdError
from freehold.sales.areas import in_one_unit, unit_factors
from freehold.sales.delivery import read_delivery
from freehold.sales.headers import lacking, require_mapped
from freehold.sales.joins import with_own_labels
from freehold.sales.selection import groups
from freehold.sales.source import FILE_NAMES, Files
from freehold.sales.vocabulary import Survey
from freehold.sources.ahead import read_ahead
from freehold.store.manifest import Snapshot
from storage.disk import json_hash, log, private_folder, remove
from storage.intake import Intake
from storage.ledger.cache import Cache, Entry, checksum, from_bytes, to_bytes, write_whole
from storage.progress import bar
from storage.provenance import software
from storage.workers import Workers

UNDATED = -1
"""The month of rows without a date."""
ROWS_SORTED_AT_ONCE = 2_000_000
_WORTH_THREADS = 200_000
_WORTH_MAPPING_BYTES = 2**17
# So small a file fits in memory even if it is compressed.
_KEPT_IN_MEMORY_BYTES = 4 * 2**20


class Piece(NamedTuple):
    month: int
    rows: int
    batch: str
    """The file that it is in."""
    start: int
    size: int
    checksum: int
    sha256: str
    columns: list[str]


@dataclass(frozen=True)
class Parsed:
    pieces: list[Piece]
    survey: Survey
    conventions: dict[str, Any]


@dataclass(frozen=True)
class File:
    snapshot: Snapshot
    key: str
    pieces: list[Piece]
    conventions: dict[str, Any]
    factors: dict[str, float]
    """What turns its areas into the unit of the other files."""
    survey: Survey

    @property
    def rows(self) -> int:
        return sum(piece.rows for piece in self.pieces)


def months_of(dates: pd.Series) -> np.ndarray:
    known = dates.notna().to_numpy()
    if known.all():
        return periods.month_numbers(dates)
    months = np.full(len(dates), UNDATED, np.int32)
    months[known] = periods.month_numbers(dates[known])
    return months


@dataclass(frozen=True)
class Deliveries:
    intake: Intake
    source: Files
    _checked: set[tuple[str, int, int, int]] = field(default_factory=set, compare=False, repr=False)

    @cached_property
    def folder(self) -> Path:
        return self.intake.config.work_path / "parsed"

    def files(self, snapshots: Sequence[Snapshot], workers: Workers, *, partial: bool = False) -> list[File]:
        """A `partial` set may lack an attribute."""
        found = {snapshot: self._cached(snapshot) for snapshot in snapshots}
        if new := [snapshot for snapshot, parsed in found.items() if parsed is None]:
            log.info("Reading %s", new[0].name if len(new) == 1 else f"{len(new):,} files")
            found |= zip(new, workers.map("Reading", self._parse, new), strict=True)
        parsed = {snapshot: own for snapshot, own in found.items() if own}
        conventions = {snapshot.name: own.conventions for snapshot, own in parsed.items()}
        if not partial:
            require_mapped(conventions, self.source)
        factors = unit_factors(conventions)
        return [
            File(s, self._key(s), own.pieces, own.conventions, factors[s.name], own.survey) for s, own in parsed.items()
        ]

    def read(self, file: File, piece: Piece, columns: Collection[str]) -> pa.Table:
        """A piece that is lost or damaged is parsed again, which gives the very same bytes."""
        if (content := self._content(file.key, piece)) is None:
            self._parse(file.snapshot)
            if (content := self._content(file.key, piece)) is None:
                raise FreeholdError(f"{self.folder} does not keep what is written to it. Check the disk, or delete it.")
        rows = from_bytes(content, [i for i, name in enumerate(piece.columns) if name in columns])
        return in_one_unit(rows, file.factors)

    def forget_all_but(self, files: Iterable[File]) -> None:
        """Of the sales and of the tables that are joined to them, which share the folder."""
        wanted = {file.key for file in files}
        for path in self.folder.glob("*"):
            if path.name not in wanted:
                remove(path)

    def _key(self, snapshot: Snapshot) -> str:
        named = any(own.columns & set(FILE_NAMES) for own in self.source.early.values())
        form = self.source.format_for(snapshot.name).model_dump_json()
        return json_hash([snapshot.sha256, self._reading, form, snapshot.name if named else None])

    @cached_property
    def _reading(self) -> str:
        settings = self.source.model_dump_json(exclude={"files", "format", "format_of", "keep_archived", "join"})
        return json_hash([settings, self.source.names, list(self.source.late), software()])

    def _content(self, key: str, piece: Piece) -> bytes | pa.Buffer | None:
        """A large piece is mapped, so that a step pays only for its own columns, and checked once while it stays."""
        path = f"{self.folder}/{key}/{piece.batch}"
        try:
            with open(path, "rb", 0) as file:  # noqa: PTH123 (thousands of calls)
                status = os.fstat(file.fileno())
                if status.st_size < piece.start + piece.size:
                    return None
                if piece.size < _WORTH_MAPPING_BYTES:
                    content = os.pread(file.fileno(), piece.size, piece.start)
                    return content if checksum(content) == piece.checksum else None
            with pa.memory_map(path) as mapped:
                mapped.seek(piece.start)
                content = mapped.read_buffer(piece.size)
        except FileNotFoundError:
            return None
        state = (piece.sha256, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)
        if state not in self._checked and checksum(content) != piece.checksum:
            return None
        self._checked.add(state)
        return content

    def _cached(self, snapshot: Snapshot) -> Parsed | None:
        key = self._key(snapshot)
        if entry := Cache(self.folder).get(f"{key}/index", key):
            pieces, survey, conventions, needed = entry.facts
            if not lacking(conventions["headers"], self.source, self._needed) or needed == sorted(self._needed):
                return Parsed([Piece(*piece) for piece in pieces], Survey(**survey), conventions)
        return None

    @cached_property
    def _needed(self) -> set[str]:
        return self.intake.config.needed_columns & set(self.source.columns)

    def _parse(self, snapshot: Snapshot) -> Parsed:
        key, path = self._key(snapshot), self.intake.verified(snapshot)
        folder = private_folder(private_folder(self.folder) / key)
        with tempfile.TemporaryFile(dir=folder) as spill, bar(snapshot.name, snapshot.size, after_seconds=3) as advance:
            keep = partial(_Batch.set_down, self.source, spill if snapshot.size > _KEPT_IN_MEMORY_BYTES else None)
            batches, conventions = read_delivery(path, snapshot.name, self.source, self._needed, keep, advance)
            pieces = [
                piece
                for rows in (read_ahead if len(batches) > 1 else iter)(_joined(batches))
                for piece in _save(rows, folder)
            ]
        survey = Survey.joined([batch.survey for batch in batches])
        Cache(self.folder).put(
            f"{key}/index", key, Entry(facts=[pieces, vars(survey), conventions, sorted(self._needed)])
        )
        return Parsed(pieces, survey, conventions)


@dataclass(frozen=True)
class _Batch:
    """Parsed rows that wait until the whole file's conventions are known."""

    survey: Survey
    take_up: Callable[[], pa.Table]

    @classmethod
    def set_down(cls, source: Files, spill: IO[bytes] | None, rows: pa.Table) -> "_Batch":
        if spill is None:
            return cls(Survey.of(rows, source), lambda: rows)
        start, size = spill.tell(), spill.write(to_bytes(rows))
        spill.flush()
        return cls(Survey.of(rows, source), lambda: from_bytes(os.pread(spill.fileno(), size, start)))


def _joined(batches: list[_Batch]) -> Iterator[pa.Table]:
    """In a file in no order of date, each batch has a few rows of every month, and small pieces are slow to read."""
    waiting: list[pa.Table] = []
    for batch in batches:
        rows = batch.take_up()
        if waiting and (rows.schema != waiting[0].schema or sum(map(len, waiting)) >= ROWS_SORTED_AT_ONCE):
            joined, waiting = pa.concat_tables(waiting).combine_chunks(), []
            yield joined
        waiting.append(rows)
    yield pa.concat_tables(waiting).combine_chunks()


def _save(rows: pa.Table, folder: Path) -> list[Piece]:
    if not len(rows):
        return []
    codes, months = pd.factorize(months_of(pd.Series(rows["date"].to_numpy())), sort=True)

    def content_of(own: np.ndarray) -> pa.Buffer:
        part = rows if len(months) == 1 else _compact(rows.take(own))
        return to_bytes(narrowed(part))

    by_month = list(groups(codes, len(months)))
    with ThreadPoolExecutor(2) as pool:
        contents = list((pool.map if len(rows) > _WORTH_THREADS else map)(content_of, by_month))
    hashes = [hashlib.sha256(content).hexdigest() for content in contents]
    name, start, pieces = json_hash(hashes), 0, []
    for month, size, content, sha256 in zip(
        months.tolist(), np.bincount(codes).tolist(), contents, hashes, strict=True
    ):
        pieces.append(Piece(month, size, name, start, len(content), checksum(content), sha256, rows.column_names))
        start += len(content)
    write_whole(folder / name, *contents)
    return pieces


def narrowed(rows: pa.Table) -> pa.Table:
    return pa.table([_narrow(cells) for cells in rows.columns], rows.column_names)


def _narrow(cells: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """In four bytes where that loses nothing. It saves as much as compression would, and costs less to undo."""
    if pa.types.is_floating(cells.type):
        with np.errstate(over="ignore"):
            short = (numbers := cells.to_numpy()).astype(np.float32)
        return pa.array(short) if np.isnan(numbers[short != numbers]).all() else cells
    return cells


def _compact(rows: pa.Table) -> pa.Table:
    """With only its own labels, so that a piece is the same whatever else its batch holds."""
    for i, column in enumerate(rows.columns):
        if pa.types.is_dictionary(column.type):
            rows = rows.set_column(i, rows.field(i), with_own_labels(column.chunk(0)))
    return rows
