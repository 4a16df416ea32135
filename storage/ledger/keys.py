"""Sales whose versions lie in different months, found from a hash of each key without holding the sales."""

import hashlib
from functools import partial

import numpy as np
import pandas as pd

from freehold.sales.repeats import identified, key_hashes, occurring_twice
from storage.disk import json_hash
from storage.ledger.cache import Entry
from storage.ledger.parsed import months_of
from storage.ledger.parts import Parts, Tables, Work
from storage.ledger.rows import Rows
from storage.provenance import software

HASHES_AT_ONCE = 16_000_000


def wanderers(rows: Rows, parts: Parts, key: list[str]) -> pd.DataFrame:
    """Every version of those sales, in order, with its `key`, `date`, `price` and `source_file`.

    A chance match of hashes only adds a row that has no other version.
    """
    columns = ["source_file", "source_line", "date", "price", *key]
    shared = _shared_hashes(rows, parts, key) if key and "date" not in key else {}
    if not shared:
        return rows.only([]).load(columns)
    work = Work(
        "wanderers",
        partial(_versions, key, np.unique(np.concatenate(list(shared.values())))),
        [*columns, "unreadable"],
        key,
        {month: hashlib.sha256(hashes.tobytes()).hexdigest() for month, hashes in shared.items()},
    )
    found = parts.tables(rows.only(shared), work)["versions"].drop(columns="part")
    found = rows.indexed(found.rename(columns=lambda name: name.removeprefix("of ")), "source_file", "source_line")
    labels = {name: rows.vocabulary.labels[name].names for name in key if name in rows.vocabulary.labels}
    found = found.astype(dict.fromkeys(labels, "str")).astype(labels)
    return found[~found["source_file"].isin(rows.repeated_files)]


def _shared_hashes(rows: Rows, parts: Parts, key: list[str]) -> dict[int, np.ndarray]:
    """By month, its hashes that another month has too. A large register is gone through a range of hashes at a time."""
    state = json_hash([software(), key, [month.key for month in rows.months.values()]])
    if (entry := parts.cache.get("shared keys", state)) is None:
        work, rounds = Work("keys", partial(_hashes, key), ["date", *key], key), len(rows) // HASHES_AT_ONCE + 1
        found: dict[str, list[int]] = {}
        for turn in range(rounds):
            months = {}
            for month, tables in parts.each(rows, work):
                hashes = tables["hashes"]["hash"].to_numpy()
                months[month] = hashes[hashes % rounds == turn] if rounds > 1 else hashes
            twice = occurring_twice(np.concatenate([np.empty(0, np.uint64), *months.values()]))
            for month, hashes in months.items():
                found.setdefault(str(month), []).extend(_common(hashes, twice).tolist())
        entry = Entry(facts={month: sorted(hashes) for month, hashes in found.items() if hashes})
        parts.cache.put("shared keys", state, entry)
    return {int(month): np.array(hashes, np.uint64) for month, hashes in entry.facts.items()}


def _common(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of two sorted arrays."""
    few, many = sorted((one, other), key=len)
    return few[many.take(many.searchsorted(few), mode="clip") == few] if len(few) else few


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
    found = sales[chosen].drop(columns="unreadable")
    # A user's column may be called `part`.
    return {"versions": found.add_prefix("of ").assign(part=months_of(found["date"]))}
