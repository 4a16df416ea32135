"""What the joins add to each piece of the sales. It is kept under the piece, and the tables' rows up to its month."""

import hashlib
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import pyarrow as pa

from freehold.errors import concerning
from freehold.sales.additions import additions
from freehold.sales.source import SalesSource
from freehold.sales.vocabulary import Part, Survey
from freehold.store.manifest import Snapshot
from storage.disk import json_hash, remove
from storage.ledger.cache import Cache, Entry, to_bytes
from storage.ledger.parsed import Deliveries, File, Piece, narrowed
from storage.provenance import software
from storage.workers import Workers

ROWS_JOINED_AT_ONCE = 1_500_000
Located = tuple[File, Piece]


class Added(NamedTuple):
    sha256: str
    """Of the values alone, so that a table that is saved anew leaves the months that it does not change alone."""
    survey: Survey
    counts: dict[str, dict[str, int]]


@dataclass(frozen=True)
class Joins:
    source: SalesSource
    sales: Deliveries
    tables: dict[str, tuple[Deliveries, list[File]]]

    @classmethod
    def of(cls, sales: Deliveries, source: SalesSource, snapshots: Sequence[Snapshot], workers: Workers) -> "Joins":
        tables = {}
        for title, join in source.join.items():
            deliveries = Deliveries(sales.intake, join)
            with concerning(f"join.{title}"):
                own = [snapshot for snapshot in snapshots if snapshot.section == f"sales.join.{title}"]
                tables[title] = deliveries, deliveries.files(own, workers)
        return cls(source, sales, tables)

    def added(self, pieces: Sequence[Located], workers: Workers) -> list[Added]:
        found = [self._get(*own, "facts") for own in pieces]
        facts = {i: entry.facts for i, entry in enumerate(found) if entry}
        # In order of month, so that a group needs no later rows of a table than it must.
        missing = sorted(set(range(len(pieces))) - set(facts), key=lambda i: pieces[i][1].month)
        groups, size = list[list[Located]](), ROWS_JOINED_AT_ONCE
        for file, piece in (pieces[i] for i in missing):
            if size >= ROWS_JOINED_AT_ONCE:
                groups, size = [*groups, []], 0
            groups[-1].append((file, piece))
            size += piece.rows
        computed = workers.map("Joining", partial(_facts, self), groups)
        facts |= zip(missing, (own for group in computed for own in group), strict=True)
        return [Added(sha256, Survey(**survey), counts) for _, (sha256, survey, counts) in sorted(facts.items())]

    def read(self, file: File, piece: Piece, table: str = "columns") -> pa.Table:
        """Its `columns` or their `origins`."""
        return (self._get(file, piece, table) or self.compute([(file, piece)])[0][table]).tables[""]

    def compute(self, pieces: Sequence[Located]) -> list[dict[str, Entry]]:
        wanted = {"source_line", "date", "unreadable", *self.source.read_again}
        parts = [(file.snapshot.name, self.sales.read(file, piece, wanted)) for file, piece in pieces]
        table = partial(self._table, max(piece.month for _, piece in pieces))
        entries = []
        for located, addition in zip(pieces, additions(parts, self.source, table), strict=True):
            columns, key = narrowed(pa.table(addition.columns)), self._key(*located)
            facts = [hashlib.sha256(to_bytes(columns)).hexdigest(), vars(Survey.of(columns)), addition.counts]
            origins = Entry({"": pa.table(addition.origins)})
            entries.append({"columns": Entry({"": columns}), "origins": origins, "facts": Entry(facts=facts)})
            for name, entry in entries[-1].items():
                self._cache.put(f"{key} {name}", f"{key} {name}", entry)
        return entries

    def forget_all_but(self, pieces: Sequence[Located]) -> None:
        wanted = {self._key(*own) for own in pieces} if self.tables else set()
        for path in self._cache.folder.glob("*"):
            if path.name.partition(" ")[0] not in wanted:
                remove(path)

    @cached_property
    def _cache(self) -> Cache:
        return Cache(self.sales.folder.with_name("joined"))

    def _get(self, file: File, piece: Piece, name: str) -> Entry | None:
        slot = f"{self._key(file, piece)} {name}"
        return self._cache.get(slot, slot)

    def _table(self, last_month: int, title: str) -> Iterator[Part]:
        deliveries, files = self.tables[title]
        for file in files:
            for piece in (piece for piece in file.pieces if piece.month <= last_month):
                yield file.snapshot.name, deliveries.read(file, piece, piece.columns)

    def _key(self, file: File, piece: Piece) -> str:
        months, bases = self._bases
        basis = bases[bisect(months, piece.month)]
        # Only what is derived after the joins can depend on the file's name and format.
        form = (
            [file.snapshot.name, self.source.format_for(file.snapshot.name).model_dump_json()]
            if self.source.late
            else []
        )
        return json_hash([basis, form, file.factors, piece.sha256])

    @cached_property
    def _bases(self) -> tuple[list[int], list[str]]:
        """The tables' months, and a hash of the settings with the rows of none of them, of the first, and so on."""
        months: dict[int, list[object]] = {}
        for title, (_, files) in self.tables.items():
            for file in files:
                for piece in file.pieces:
                    months.setdefault(piece.month, []).append([title, file.snapshot.name, file.factors, piece.sha256])
        joins = [[title, join.on, join.as_of, join.gives] for title, join in self.source.join.items()]
        bases = [json_hash([software(), joins, list(self.source.derive.items()), self.source.types])]
        for month in sorted(months):
            bases.append(json_hash([bases[-1], months[month]]))
        return sorted(months), bases


def _facts(joins: Joins, pieces: Sequence[Located]) -> list[list]:
    return [entries["facts"].facts for entries in joins.compute(pieces)]
