"""Sales whose versions lie in different months, found from a hash of each key without holding the sales."""

import hashlib
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.arrays import Sieve
from freehold.sales.repeats import identified, key_hashes, occurring_twice
from freehold.sales.source import DELETED, MARKS, REPLACED_BY
from storage.disk import json_hash
from storage.ledger.cache import Entry
from storage.ledger.parsed import months_of
from storage.ledger.parts import Parts, Tables, Work
from storage.ledger.rows import Rows
from storage.provenance import software
from storage.workers import Threads

HASHES_AT_ONCE = 16_000_000
_FEW_CHANGES = 0.2
_RANGES = 16
_NONE_SHARED = pa.schema({"month": pa.int64(), "hash": pa.uint64()}).empty_table()


def wanderers(rows: Rows, parts: Parts, key: list[str]) -> pd.DataFrame:
    """Every version of those sales, in order, with its `key`, `date`, `price` and `source_file`.

    A chance match of hashes only adds a row that has no other version.
    """
    columns = ["source_file", "source_line", "date", "price", DELETED, *key]
    shared = _shared_hashes(rows, parts, key) if key and "date" not in key else {}
    if not shared:
        return rows.only([]).load(columns)
    work = Work(
        "wanderers",
        partial(_versions, key, np.unique(np.concatenate(list(shared.values())))),
        [*columns, *MARKS],
        key,
        {month: hashlib.sha256(hashes.tobytes()).hexdigest() for month, hashes in shared.items()},
    )
    found = parts.tables(rows.only(shared), work)["versions"].drop(columns="part")
    found = rows.indexed(found.rename(columns=lambda name: name.removeprefix("of ")), "source_file", "source_line")
    labels = {name: rows.vocabulary.labels[name].names for name in key if name in rows.vocabulary.labels}
    found = found.astype(dict.fromkeys(labels, "str")).astype(labels)
    return found[~found["source_file"].isin(rows.repeated_files)]


def _shared_hashes(rows: Rows, parts: Parts, key: list[str]) -> dict[int, np.ndarray]:
    """By month, its hashes that another month has too."""
    basis, now = json_hash([software(), key]), {str(number): month.key for number, month in rows.months.items()}
    known = parts.cache.get("shared keys", basis)
    then, shared = (known.facts, known.tables["shared"]) if known else ({}, _NONE_SHARED)
    if then != now:
        work = Work("keys", partial(_hashes, key), ["date", REPLACED_BY, *key], key)
        changed = rows.only(number for number in rows.months if then.get(str(number)) != now[str(number)])
        if len(changed) < _FEW_CHANGES * min(len(rows), HASHES_AT_ONCE):
            # A hash that is shared now was shared before, or is in a month that has changed.
            suspects = np.sort(np.concatenate([shared["hash"].to_numpy(), *_by_month(changed, parts, work).values()]))
            sieves: list[Callable[[np.ndarray], np.ndarray]] = [_Among(suspects)]
        else:
            rounds = len(rows) // HASHES_AT_ONCE + 1
            sieves = [partial(_of_round, turn, rounds) for turn in range(rounds)]
        shared = pa.concat_tables([_NONE_SHARED, *(_twice(_by_month(rows, parts, work, sieve)) for sieve in sieves)])
        parts.cache.put("shared keys", basis, Entry({"shared": shared}, now))
    hashes, months = shared["hash"].to_numpy(), shared["month"].to_numpy()
    return {int(month): np.sort(hashes[own]) for month, own in pd.Series(months).groupby(months).indices.items()}


def _by_month(
    rows: Rows, parts: Parts, work: Work, sieve: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> dict[int, np.ndarray]:
    return {month: sieve(tables["hashes"]["hash"].to_numpy()) for month, tables in parts.each(rows, work)}


def _of_round(turn: int, rounds: int, hashes: np.ndarray) -> np.ndarray:
    """A large register is gone through a share of its hashes at a time."""
    return hashes[hashes % rounds == turn] if rounds > 1 else hashes


def _twice(months: dict[int, np.ndarray]) -> pa.Table:
    """Of each month's sorted hashes, those that another has too. Ranges that fit the processor's cache sort faster."""
    edges = np.arange(1, _RANGES, dtype=np.uint64) * np.uint64(2**64 // _RANGES)
    ranges = zip(*(np.split(hashes, hashes.searchsorted(edges)) for hashes in months.values()), strict=True)
    twice = Threads().map("Comparing keys", lambda own: occurring_twice(np.concatenate(own)), list(ranges))
    none = np.empty(0, np.uint64)
    found = list(map(_Among(np.concatenate([none, *twice])), months.values()))
    month = np.repeat(np.array(list(months), np.int64), [len(hashes) for hashes in found])
    return pa.table({"month": month, "hash": np.concatenate([none, *found])})


class _Among:
    """Picks the hashes that are among some sorted ones."""

    def __init__(self, wanted: np.ndarray) -> None:
        self._wanted, self._sieve = wanted, Sieve(wanted)

    def __call__(self, hashes: np.ndarray) -> np.ndarray:
        likely = hashes[self._sieve.may_hold(hashes)]
        return likely[self._wanted.take(self._wanted.searchsorted(likely), mode="clip") == likely]


def _hashes(key: list[str], sales: pd.DataFrame) -> Tables:
    """Each month's distinct hashes, sorted."""
    known = identified(sales, key)
    months, hashes = months_of(sales["date"])[known], key_hashes(sales, key)[known]
    starts = np.flatnonzero(np.diff(months, prepend=np.inf))
    ordered = np.concatenate([hashes[:0], *map(np.sort, np.split(hashes, starts[1:]))])
    first = np.ones(len(ordered), bool)
    first[1:] = (ordered[1:] != ordered[:-1]) | (months[1:] != months[:-1])
    return {"hashes": pd.DataFrame({"part": months[first], "hash": ordered[first]})}


def _versions(key: list[str], shared: np.ndarray, sales: pd.DataFrame) -> Tables:
    chosen = identified(sales, key) & pd.Series(key_hashes(sales, key)).isin(shared).to_numpy()
    found = sales[chosen].drop(columns=["unreadable", REPLACED_BY], errors="ignore")
    # A user's column may be called `part`.
    return {"versions": found.add_prefix("of ").assign(part=months_of(found["date"]))}
