"""The columns that sales get from other tables, and those that are derived from these."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from freehold.errors import concerning
from freehold.sales.batch import Batch, Conventions
from freehold.sales.joins import match
from freehold.sales.source import AS_WRITTEN, DELETED, SalesSource
from freehold.sales.values import TEXT
from freehold.sales.vocabulary import Part, cells_of
from freehold.sources.raw import RawTable


@dataclass
class Addition:
    """What is added to some rows."""

    columns: dict[str, pa.Array] = field(default_factory=dict)
    origins: dict[str, pa.Array] = field(default_factory=dict)
    """For each join, the `JOIN file` and `JOIN line` of each row's match."""
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each join, the `sales`, and how many are `unmatched` or `rivalled`."""


def additions(parts: Sequence[Part], source: SalesSource, table: Callable[[str], Iterable[Part]]) -> list[Addition]:
    """One for each part. `table` gives the rows of a join's files, in order."""
    added, ends = [Addition() for _ in parts], np.cumsum([len(rows) for _, rows in parts])
    for title, join in source.join.items():
        sales = [extended(rows, own.columns) for (_, rows), own in zip(parts, added, strict=True)]
        matches = match(sales, table(title), join)
        for own, rows, end in zip(added, sales, ends, strict=True):
            span = slice(end - len(rows), end)
            own.columns |= matches.of(span)
            own.origins |= {f"{title} {name}": own.columns.pop(f"source_{name}") for name in ("file", "line")}
            is_sale = ~np.isnat(rows["date"].to_numpy()) & ~_deletions(rows)
            flags = {"sales": True, "unmatched": matches.row[span] < 0, "rivalled": matches.rivalled[span]}
            own.counts[title] = {name: int(np.count_nonzero(is_sale & found)) for name, found in flags.items()}
    for (file, rows), own in zip(parts, added, strict=True) if source.late else ():
        with concerning(file):
            derived = _late_columns(extended(rows, own.columns), source, file)
        own.columns = {n: c for n, c in own.columns.items() if n.removesuffix(AS_WRITTEN) not in derived} | derived
    return added


def extended(rows: pa.Table, columns: Mapping[str, pa.Array]) -> pa.Table:
    """With these columns, also in place of any that have their names."""
    kept = [name for name in rows.column_names if name.removesuffix(AS_WRITTEN) not in columns]
    return pa.table({name: rows[name] for name in kept} | dict(columns))


def _deletions(rows: pa.Table) -> np.ndarray:
    return rows[DELETED].to_numpy() if DELETED in rows.column_names else np.zeros(len(rows), bool)


def _late_columns(rows: pa.Table, source: SalesSource, file: str) -> dict[str, pa.Array]:
    names = sorted({name for own in source.late.values() for name in source.inputs(own)} & set(rows.column_names))
    raw = RawTable(names, {}, rows["source_line"].to_numpy(), np.zeros(len(rows), bool), {})
    for position, name in enumerate(names):
        cells = cells_of(rows, name)
        if name + AS_WRITTEN in rows.column_names:
            raw.stored_numbers[position] = cells.to_numpy(zero_copy_only=False).astype(float)
            cells = cells_of(rows, name + AS_WRITTEN)
        if pa.types.is_floating(cells.type):
            cells = pa.array(cells.to_numpy(zero_copy_only=False).astype(float), from_pandas=True)
        raw.columns[position] = cells.cast(TEXT) if pa.types.is_dictionary(cells.type) else cells
    batch = Batch(raw, {name: i for i, name in enumerate(names)}, source, file, Conventions())
    batch.derive(source.late)
    typed, known = batch.typed(source.late), rows["unreadable"].to_numpy()
    typed["unreadable"] = np.where((known >= 0) | _deletions(rows), known, batch.first_faults())
    return {name: pa.array(cells) if isinstance(cells, np.ndarray) else cells for name, cells in typed.items()}
