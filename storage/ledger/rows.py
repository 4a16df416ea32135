"""The deliveries' rows by month of sale. Only the months and columns that are asked for come into memory."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.errors import concerning
from freehold.sales.additions import extended
from freehold.sales.deeds import with_values
from freehold.sales.regions import read_mergers
from freehold.sales.source import DELETED, MARKS, SalesSource
from freehold.sales.vocabulary import Survey, Vocabulary
from freehold.store.manifest import Snapshot
from storage.disk import json_hash
from storage.intake import Intake
from storage.ledger.joined import Added, Joins
from storage.ledger.parsed import Deliveries, File, Piece, months_of
from storage.workers import Workers

ROWS_AT_ONCE = 400_000
_LINE_BITS = 40
_NO_ROWS = pa.schema(
    {"source_line": pa.int64(), "date": pa.timestamp("ms"), "unreadable": pa.int16(), DELETED: pa.bool_()}
).empty_table()


@dataclass(frozen=True)
class Month:
    pieces: list[tuple[int, Piece]]
    """Each with the position of its file."""
    size: int
    key: str
    """A hash of its rows, as they are loaded."""
    removed: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    amended: pd.DataFrame | None = None
    """Values that take the place of some rows' own."""


@dataclass(frozen=True)
class Rows:
    """A row's index says where it came from, and rises through the deliveries in their order."""

    deliveries: Deliveries
    joins: Joins
    files: list[File]
    vocabulary: Vocabulary
    mergers: dict[str, str]
    """The successor of each region that was abolished."""
    months: dict[int, Month]
    matches: pd.DataFrame
    """By `join` and `month`, the `sales`, and how many are `unmatched` or `rivalled`."""
    delivered_regions: list[str]
    """The regions before any merger."""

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
        """Of the snapshots it reads the sales, what they are joined to, and the table of mergers.

        A `partial` set may lack an attribute.
        """
        config, source = intake.config, source.for_needs(intake.config.needed_columns)
        deliveries = Deliveries(intake, source)
        files = deliveries.files([s for s in snapshots if s.section == "sales"], workers, partial=partial)
        joins, pieces = Joins.of(deliveries, source, snapshots, workers), _pieces(files)
        added: list[list[Added]] = [[] for _ in files]
        if source.join:
            found = iter(joins.added(pieces, workers))
            added = [[next(found) for _ in file.pieces] for file in files]
        surveys = {
            file.snapshot.name: file.survey.extended(Survey.joined([more.survey for more in own]))
            for file, own in zip(files, added, strict=True)
        }

        def rows_of(name: str) -> Iterator[pa.Table]:
            return (
                _read(deliveries, joins, f, piece, source.names + piece.columns)
                for f, piece in pieces
                if f.snapshot.name == name
            )

        vocabulary = Vocabulary.of(
            surveys, source, config.label_columns, rows_of, config.needed_columns, _copies(files)
        )
        named = list(vocabulary.labels["region"].names.categories) if "region" in vocabulary.labels else []
        mergers = {}
        tables = [s for s in snapshots if s.section == "regions.mergers" and "region" in vocabulary.labels]
        for table in tables:
            with concerning(table.name):
                into = read_mergers(intake.verified(table), intake.config.regions.as_of).merge(named)
            mergers = {old: new for old, new in zip(named, into, strict=True) if old != new}
            vocabulary = vocabulary.with_regions(into)
        months = _by_month(files, added, surveys, vocabulary, bool(tables))
        return cls(deliveries, joins, files, vocabulary, mergers, months, _matches(files, added), named)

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
        """Those of a clean sale. A row as it was read also has marks such as `unreadable`."""
        return [name for name in self.vocabulary.columns if name not in MARKS]

    @property
    def repeated_files(self) -> list[str]:
        return _copies(self.files)

    def categories(self, column: str) -> pd.Index:
        labels = self.vocabulary.labels.get(column)
        return labels.names.categories if labels else pd.Index([], dtype="str")

    def files_in(self, month: int) -> set[str]:
        return {self.files[position].snapshot.name for position, _ in self.months[month].pieces}

    def is_replaced(self, month: int) -> bool:
        """Whether a cumulative file covers any of it after another."""
        return bool(self.vocabulary.covers.in_month(self.months[month].pieces[0][0], month))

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
                removed = np.sort(np.append(month.removed, gone))
                months[number] = replace(month, size=month.size - len(gone), key=key, removed=removed)
        return replace(self, months={number: month for number, month in months.items() if month.size})

    def amended(self, values: pd.DataFrame) -> "Rows":
        """With the numbers of a table that has some rows' index, `file`, `line` and `date`."""
        months = dict(self.months)
        for number, own in values.groupby(months_of(values["date"])):
            if month := months.get(number):
                key = json_hash([month.key, pd.util.hash_pandas_object(own, index=False).tolist()])
                months[number] = replace(month, key=key, amended=own.drop(columns=["file", "line", "date"]))
        return replace(self, months=months)

    def origins(self, index: int, date: pd.Timestamp) -> dict[str, tuple[str | None, int | None]]:
        """For each join, the file and line that a row was matched with."""
        position, line = divmod(index, 2**_LINE_BITS)
        file, month = self.files[position], months_of(pd.Series([date], dtype="datetime64[ms]"))[0]
        for piece in (piece for piece in file.pieces if piece.month == month and self.joins.tables):
            lines = self.deliveries.read(file, piece, ["source_line"])["source_line"].to_numpy()
            for row in self.joins.read(file, piece, "origins").filter(lines == line).to_pylist():
                return {title: (row[f"{title} file"], row[f"{title} line"]) for title in self.joins.tables}
        return {}

    def forget_all_others(self) -> None:
        """Free the space of what was parsed and joined for other files or settings."""
        tables = [file for _, files in self.joins.tables.values() for file in files]
        self.deliveries.forget_all_but([*self.files, *tables])
        self.joins.forget_all_but(_pieces(self.files))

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
                rows = _read(self.deliveries, self.joins, file, piece, stored)
                parts.append((file.snapshot.name, rows))
                indexes.append((position << _LINE_BITS) + rows["source_line"].to_numpy())
                flags.append(_not_among(indexes[-1], month.removed))
        sales = self.vocabulary.frame(parts or [(self.files[0].snapshot.name, _NO_ROWS)], columns)
        index, kept = np.concatenate(indexes), np.concatenate(flags)
        if amended := [month.amended for month in self.months.values() if month.amended is not None]:
            sales = with_values(sales.set_axis(index), pd.concat(amended))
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


def _pieces(files: Iterable[File]) -> list[tuple[File, Piece]]:
    return [(file, piece) for file in files for piece in file.pieces]


def _copies(files: Sequence[File]) -> list[str]:
    """The files whose bytes an earlier one has too."""
    firsts = set({file.snapshot.sha256: file.snapshot.name for file in reversed(files)}.values())
    return [file.snapshot.name for file in files if file.snapshot.name not in firsts]


def _read(deliveries: Deliveries, joins: Joins, file: File, piece: Piece, columns: Collection[str]) -> pa.Table:
    rows, source = deliveries.read(file, piece, columns), joins.source
    if not any(name in columns for name in (*source.joined, *source.late, *(["unreadable"] if source.late else []))):
        return rows
    more = joins.read(file, piece)
    return extended(rows, dict(zip(more.column_names, more.columns, strict=True)))


def _matches(files: Sequence[File], added: Sequence[Sequence[Added]]) -> pd.DataFrame:
    rows = [
        {"join": title, "month": piece.month, **counts}
        for file, own in zip(files, added, strict=True)
        for piece, more in zip(file.pieces, own, strict=False)
        for title, counts in more.counts.items()
    ]
    table = pd.DataFrame(rows, columns=["join", "month", "sales", "unmatched", "rivalled"])
    return table.groupby(["join", "month"]).sum().reset_index()


def _not_among(rows: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Flags for the sorted rows that are not removed."""
    own = removed[removed.searchsorted(rows[0]) : removed.searchsorted(rows[-1], "right")]
    kept, places = np.ones(len(rows), bool), rows.searchsorted(own)
    kept[places[rows[places] == own]] = False
    return kept


def _by_month(
    files: Sequence[File],
    added: Sequence[Sequence[Added]],
    surveys: Mapping[str, Survey],
    vocabulary: Vocabulary,
    merged: bool,
) -> dict[int, Month]:
    """A month's hash covers how its own files' labels are spelt, so that a new file leaves other months alone."""
    renamed = {column: labels.renamed for column, labels in vocabulary.labels.items()}
    common = json_hash([vocabulary.columns, vocabulary.source.types, list(vocabulary.labels), merged])
    pieces, contents = defaultdict(list), defaultdict(list)
    for position, (name, survey) in enumerate(surveys.items()):
        spelling = json_hash({column: _of_file(changes, survey, column) for column, changes in renamed.items()})
        for piece, more in zip_longest(files[position].pieces, added[position]):
            later = vocabulary.covers.in_month(position, piece.month) if vocabulary.source.cumulative else []
            replacing = [(files[own].snapshot.name, *days) for own, *days in later]
            pieces[piece.month].append((position, piece))
            contents[piece.month].append(
                [name, spelling, piece.sha256, more and more.sha256, files[position].factors, replacing]
            )
    return {
        month: Month(own, sum(piece.rows for _, piece in own), json_hash([common, contents[month]]))
        for month, own in sorted(pieces.items())
    }


def _of_file(changes: dict[str, str], survey: Survey, column: str) -> dict[str, str]:
    if survey.counts.get(column, {}).get("plain"):
        return changes
    return {label: changes[label] for label in changes.keys() & survey.labels.get(column, {}).keys()}
