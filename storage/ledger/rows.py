"""The deliveries' rows by month of sale. Only the months and columns that are asked for come into memory."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.errors import concerning
from freehold.sales.regions import read_mergers
from freehold.sales.source import IDENTIFIERS, SalesSource
from freehold.sales.vocabulary import Survey, Vocabulary, require_mapped
from storage.disk import json_hash
from storage.intake import Intake
from storage.ledger.parsed import Deliveries, Parsed, Piece, months_of
from storage.snapshots import Snapshot
from storage.workers import Workers

ROWS_AT_ONCE = 400_000
_LINE_BITS = 40
_NO_ROWS = pa.schema(
    {"source_line": pa.int64(), "date": pa.timestamp("ms"), "unreadable": pa.int16()}
    | dict.fromkeys(IDENTIFIERS, pa.large_string())
).empty_table()


@dataclass(frozen=True)
class File:
    snapshot: Snapshot
    key: str
    rows: int
    conventions: dict[str, Any]


@dataclass(frozen=True)
class Month:
    pieces: list[tuple[int, Piece]]
    """Each with the position of its file."""
    size: int
    key: str
    """A hash of its rows, as they are loaded."""
    removed: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))


@dataclass(frozen=True)
class Rows:
    """A row's index says where it came from, and rises through the deliveries in their order."""

    deliveries: Deliveries
    files: list[File]
    vocabulary: Vocabulary
    mergers: dict[str, str]
    """The successor of each region that was abolished."""
    months: dict[int, Month]

    @classmethod
    def of(
        cls,
        intake: Intake,
        source: SalesSource,
        snapshots: Sequence[Snapshot],
        workers: Workers,
        *,
        partial: bool = False,
    ) -> "Rows":
        """Of the snapshots it reads the sales and the table of mergers. A `partial` set may lack an attribute."""
        deliveries, own = Deliveries(intake, source), [s for s in snapshots if s.section == "sales"]
        parsed = dict(zip((s.name for s in own), deliveries.parsed(own, workers), strict=True))
        files = {
            s.name: File(s, deliveries.key(s), sum(p.rows for p in parsed[s.name].pieces), parsed[s.name].conventions)
            for s in own
        }

        def rows_of(name: str) -> Iterator[pa.Table]:
            return (deliveries.read(files[name].snapshot, files[name].key, p, p.columns) for p in parsed[name].pieces)

        surveys = {name: found.survey for name, found in parsed.items()}
        if not partial:
            require_mapped(surveys.values(), source)
        vocabulary, mergers = Vocabulary.of(surveys, source, intake.config.label_columns, rows_of), {}
        tables = [s for s in snapshots if s.section == "regions.mergers" and "region" in vocabulary.labels]
        for table in tables:
            with concerning(table.name):
                named = vocabulary.labels["region"].names.categories
                into = read_mergers(intake.verified(table), intake.config.regions.as_of).apply(named)
            mergers = {old: new for old, new in zip(named, into, strict=True) if old != new}
            vocabulary = vocabulary.with_regions(into)
        return cls(deliveries, list(files.values()), vocabulary, mergers, _by_month(parsed, vocabulary, bool(tables)))

    def __len__(self) -> int:
        return sum(month.size for month in self.months.values())

    @property
    def sizes(self) -> pd.Series:
        """The rows by month number."""
        return pd.Series([month.size for month in self.months.values()], pd.Index(self.months, dtype=int), int)

    @property
    def by_file(self) -> pd.Series:
        """The number of rows that each file has."""
        return pd.Series([file.rows for file in self.files], self.vocabulary.files.categories)

    @property
    def columns(self) -> list[str]:
        """Those of a clean sale. A row as it was read also has `unreadable`."""
        return [name for name in self.vocabulary.columns if name != "unreadable"]

    @property
    def repeated_files(self) -> list[str]:
        """Those whose bytes an earlier file has too."""
        firsts = set({file.snapshot.sha256: file.snapshot.name for file in reversed(self.files)}.values())
        return [file.snapshot.name for file in self.files if file.snapshot.name not in firsts]

    def categories(self, column: str) -> pd.Index:
        labels = self.vocabulary.labels.get(column)
        return labels.names.categories if labels else pd.Index([], dtype="str")

    def files_in(self, month: int) -> set[str]:
        return {self.files[position].snapshot.name for position, _ in self.months[month].pieces}

    def only(self, months: Iterable[int]) -> "Rows":
        wanted = set(months)
        return replace(self, months={number: month for number, month in self.months.items() if number in wanted})

    def without(self, listed: pd.DataFrame) -> "Rows":
        """Less the rows of a table with their index and `date`."""
        months, names = dict(self.months), pd.util.hash_array(self.vocabulary.files.categories.to_numpy(object))
        index = listed.index.to_numpy(np.int64)
        for number, rows in pd.Series(index).groupby(months_of(listed["date"])).indices.items():
            if month := months.get(number):
                gone = np.sort(index[rows])
                # By name, since a file's position changes when another is put before it.
                where = [names[gone >> _LINE_BITS].tobytes(), (gone % 2**_LINE_BITS).tobytes()]
                key = hashlib.sha256(b"".join([month.key.encode(), *where])).hexdigest()
                months[number] = Month(
                    month.pieces, month.size - len(gone), key, np.sort(np.append(month.removed, gone))
                )
        return replace(self, months={number: month for number, month in months.items() if month.size})

    def indexed(self, table: pd.DataFrame, file: str = "file", line: str = "line") -> pd.DataFrame:
        """A table that names rows by file and line, under their index and in their order. Other files' are left out."""
        files = pd.Categorical(table[file])
        codes = self.vocabulary.files.categories.get_indexer(files.categories)[files.codes].astype(np.int64)
        table = table.assign(**{file: pd.Categorical.from_codes(codes, dtype=self.vocabulary.files)})
        return table.set_axis((codes << _LINE_BITS) + table[line].to_numpy(np.int64))[codes >= 0].sort_index()

    def load(self, columns: Collection[str] | None = None) -> pd.DataFrame:
        """All of these months at once, month by month. Columns that are not mapped are passed over."""
        stored = self.vocabulary.stored(self.vocabulary.columns if columns is None else columns)
        parts, indexes, flags = [], [np.empty(0, np.int64)], [np.empty(0, bool)]
        for month in self.months.values():
            for position, piece in month.pieces:
                file = self.files[position]
                rows = self.deliveries.read(file.snapshot, file.key, piece, stored)
                parts.append((file.snapshot.name, rows))
                indexes.append((position << _LINE_BITS) + rows["source_line"].to_numpy())
                flags.append(_not_among(indexes[-1], month.removed))
        sales = self.vocabulary.frame(parts or [(self.files[0].snapshot.name, _NO_ROWS)], columns)
        index, kept = np.concatenate(indexes), np.concatenate(flags)
        if kept.all():
            return sales.set_axis(index)
        # Column by column is several times quicker than the table's own filter.
        return pd.DataFrame({name: cells.values[kept] for name, cells in sales.items()}, index[kept], copy=False)

    def batches(self, parts: Mapping[int, list[int]] | None = None, beside: "Rows | None" = None) -> list["Rows"]:
        """Groups of months that fit in memory, if need be `beside` the same months of other rows.

        The months of one of the `parts` stay together.
        """
        batches, size = list[list[int]](), ROWS_AT_ONCE
        for months in ([month] for month in self.months) if parts is None else parts.values():
            held = [side.months[m] for side in (self, beside) if side is not None for m in months if m in side.months]
            own = sum(month.size + len(month.removed) for month in held)
            if size + own > ROWS_AT_ONCE or not batches:
                batches.append([])
                size = 0
            batches[-1] += months
            size += own
        return [self.only(months) for months in batches]

    def whole(self, columns: Collection[str] | None = None) -> pd.DataFrame:
        """Some columns of all rows, in the order of the deliveries. Memory holds them once, and one column twice."""
        frames = [batch.load(columns) for batch in self.batches()] or [self.load(columns)]
        index = np.concatenate([frame.index for frame in frames])
        order, sales = np.argsort(index, kind="stable"), {}
        for name in list(frames[0]):
            sales[name] = pd.concat([frame.pop(name) for frame in frames], ignore_index=True).array.take(order)
            pa.default_memory_pool().release_unused()
        return pd.DataFrame(sales, index[order], copy=False)


def _not_among(rows: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Flags for the sorted rows that are not removed."""
    own = removed[removed.searchsorted(rows[0]) : removed.searchsorted(rows[-1], "right")]
    kept, places = np.ones(len(rows), bool), rows.searchsorted(own)
    kept[places[rows[places] == own]] = False
    return kept


def _by_month(parsed: Mapping[str, Parsed], vocabulary: Vocabulary, merged: bool) -> dict[int, Month]:
    """A month's hash covers how its own files' labels are spelt, so that a new file leaves other months alone."""
    renamed = {column: labels.renamed for column, labels in vocabulary.labels.items()}
    common = json_hash([list(vocabulary.source.columns), list(vocabulary.labels), merged])
    pieces, contents = defaultdict(list), defaultdict(list)
    for position, (name, found) in enumerate(parsed.items()):
        spelling = json_hash({column: _of_file(changes, found.survey, column) for column, changes in renamed.items()})
        for piece in found.pieces:
            pieces[piece.month].append((position, piece))
            contents[piece.month].append([name, spelling, piece.sha256])
    return {
        month: Month(own, sum(piece.rows for _, piece in own), json_hash([common, contents[month]]))
        for month, own in sorted(pieces.items())
    }


def _of_file(changes: dict[str, str], survey: Survey, column: str) -> dict[str, str]:
    if survey.counts.get(column, {}).get("plain"):
        return changes
    return {label: changes[label] for label in changes.keys() & survey.labels.get(column, {}).keys()}
