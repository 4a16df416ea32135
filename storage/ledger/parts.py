"""Tables that are computed month by month, or period by period, and only where the cache lacks them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold import periods
from freehold.config import Config
from storage.disk import json_hash
from storage.ledger.cache import Cache, Entry
from storage.ledger.rows import Rows
from storage.provenance import software
from storage.workers import Threads, Workers

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Work:
    """Small parts are computed many at a time, so `compute` must give a part the same rows in any company."""

    name: str
    compute: Callable[[pd.DataFrame], Tables]
    """From the sales of some parts, tables whose column `part` numbers the month or period."""
    columns: Collection[str] | None
    settings: Any = None
    """All that the tables depend on besides a part's own rows."""
    settings_of: Mapping[int, Any] = field(default_factory=dict)
    """The same, where it differs from part to part."""
    by: periods.Frequency = "month"
    at_once: bool = False
    """Whether every part depends on all the others."""


@dataclass(frozen=True)
class Parts:
    cache: Cache
    workers: Workers

    @classmethod
    def of(cls, config: Config, workers: Workers | None = None) -> "Parts":
        return cls(Cache(config.work_path / "ledger"), workers or Threads())

    def tables(self, rows: Rows, work: Work) -> dict[str, pd.DataFrame]:
        """The tables of all parts, in order."""
        entries = dict(self.each(rows, work))
        if not entries:
            return {name: table.to_pandas() for name, table in _as_arrow(work.compute(rows.load(work.columns))).items()}
        return {
            name: _stacked({part: tables[name] for part, tables in entries.items()}) for name in entries[min(entries)]
        }

    def each(self, rows: Rows, work: Work) -> Iterator[tuple[int, Mapping[str, pa.Table]]]:
        """Each part's tables, which are kept without the column that would only repeat its number."""
        parts = parts_of(rows, work.by)
        others = [month.key for month in rows.months.values()] if work.at_once else None
        common = json_hash([software(), work.by, sorted(work.columns or ()), work.settings, others])
        keys = {
            part: json_hash([common, work.settings_of.get(part), [rows.months[month].key for month in months]])
            for part, months in parts.items()
        }
        missing = {
            p: months for p, months in parts.items() if not self.cache.holds(slot(work.name, p, work.by), keys[p])
        }
        batches = [rows] if work.at_once and missing else rows.batches(missing)
        self.workers.map(work.name, partial(_fill, self.cache, work, keys), batches)
        for part, key in keys.items():
            if entry := self.cache.get(slot(work.name, part, work.by), key):
                yield part, entry.tables
            else:
                yield part, _compute(self.cache, work, keys, rows if work.at_once else rows.only(parts[part]))[part]


def parts_of(rows: Rows, by: periods.Frequency) -> dict[int, list[int]]:
    """The months of each period that has rows."""
    parts = defaultdict(list)
    for month in rows.months:
        parts[month // periods.MONTHS_IN[by]].append(month)
    return dict(parts)


def slot(name: str, part: int, by: periods.Frequency) -> str:
    return f"{name}/{periods.label(part, by) if part >= 0 else 'undated'}"


def _fill(cache: Cache, work: Work, keys: Mapping[int, str], rows: Rows) -> None:
    _compute(cache, work, keys, rows)


def _compute(cache: Cache, work: Work, keys: Mapping[int, str], rows: Rows) -> dict[int, dict[str, pa.Table]]:
    found: dict[int, dict[str, pa.Table]] = {part: {} for part in parts_of(rows, work.by)}
    for name, table in _as_arrow(work.compute(rows.load(work.columns))).items():
        if (np.diff(numbers := table["part"].to_numpy()) < 0).any():
            table = table.take(np.argsort(numbers, kind="stable"))
        starts, ends = (np.searchsorted(table["part"].to_numpy(), list(found), side) for side in ("left", "right"))
        rest = table.drop_columns("part")
        for tables, start, end in zip(found.values(), starts, ends, strict=True):
            tables[name] = rest.slice(start, end - start)
    for part, tables in found.items():
        cache.put(slot(work.name, part, work.by), keys[part], Entry(tables))
    return found


def _stacked(tables: Mapping[int, pa.Table]) -> pd.DataFrame:
    numbers = np.repeat(np.array(list(tables), np.int64), [len(table) for table in tables.values()])
    return pa.concat_tables(tables.values()).add_column(0, "part", pa.array(numbers)).to_pandas(use_threads=False)


def _as_arrow(tables: Tables) -> dict[str, pa.Table]:
    """With types that do not depend on which values a batch happens to hold."""
    return {name: pa.table({key: _array(column) for key, column in table.items()}) for name, table in tables.items()}


def _array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(np.int32)
        labels = pa.array(column.cat.categories.astype("str")).cast(pa.large_string())
        labels = labels.combine_chunks() if isinstance(labels, pa.ChunkedArray) else labels
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), labels, safe=False)
    if column.dtype.kind == "O":
        return pa.array(column.astype("str"), pa.large_string())
    return pa.array(column.to_numpy(np.int64 if column.dtype.kind == "i" else None))
