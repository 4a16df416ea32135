"""Rows that share a key: identical repeats, corrections, and signs that the key is not unique."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.sales.source import BOOKKEEPING, DELETED, REPLACED_BY

_BYTES_HASHED = 128
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_ODD = np.uint64(0x9E3779B97F4A7C15)


def sharing_a_key(sales: pd.DataFrame, key: list[str], open_rows: np.ndarray) -> np.ndarray:
    """The positions of the rows whose key may be another's too."""
    return np.flatnonzero(open_rows & identified(sales, key) & _may_repeat(sales, key)) if key else np.empty(0, int)


def repeats(sales: pd.DataFrame, key: list[str], rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Of those rows that share a key, the last says what is true, and its first identical copy is kept."""
    if not len(rows):
        return
    identity = row_codes(sales[key].iloc[rows])
    again = np.bincount(identity)[identity] > 1
    rows, identity = rows[again], identity[again]
    repeated = sales.iloc[rows].drop(columns=list(BOOKKEEPING), errors="ignore")
    content = row_codes(repeated)
    last = _last_of(identity)
    current = content == content[last]
    differs = {name: repeated[name].to_numpy() != repeated[name].to_numpy()[last] for name in ("date", "price")}
    deleted = deletions(sales)[rows]
    verdicts = {
        "withdrawn": deleted[last],
        "duplicate": current & pd.Series(np.where(deleted, -1, content)).duplicated().to_numpy(),
        # Another date and another price is no correction: the key is probably not unique.
        "conflicting_id": ~current & differs["date"] & differs["price"],
        "superseded": ~current,
    }
    for rule, broken in verdicts.items():
        flags = np.zeros(len(sales), bool)
        flags[rows[broken]] = True
        yield rule, flags


def identified(sales: pd.DataFrame, key: list[str]) -> np.ndarray:
    """The rows that can repeat or correct another."""
    whole = sales[key].notna().all(axis=1).to_numpy()
    return whole & sales.filter(["unreadable", REPLACED_BY]).isna().all(axis=1).to_numpy()


def deletions(sales: pd.DataFrame) -> np.ndarray:
    """The rows that withdraw a sale."""
    return sales[DELETED].to_numpy(bool) if DELETED in sales else np.zeros(len(sales), bool)


def redated(rows: pd.DataFrame, key: list[str], month: np.ndarray) -> pd.Series:
    """The rule for each row whose key was last given in another month, out of all the rows of some keys, in order.

    With these set aside, `repeats` needs to see only one month at a time.
    """
    last = _last_of(row_codes(rows[key]))
    price = rows["price"].to_numpy()
    rules = np.select([deletions(rows)[last], price != price[last]], ["withdrawn", "conflicting_id"], "superseded")
    return pd.Series(rules, rows.index)[month != month[last]]


def key_hashes(sales: pd.DataFrame, key: list[str]) -> np.ndarray:
    """A number for each row. Equal keys have equal ones, also in other tables. Unequal keys seldom have."""
    hashes = np.zeros(len(sales), np.uint64)
    for name in key:
        column = sales[name] + 0.0 if sales[name].dtype.kind == "f" else sales[name]
        if isinstance(column.dtype, pd.StringDtype):
            hashes = _mixed(hashes, text_hashes(pa.chunked_array([pa.array(column)]).combine_chunks()))
        else:
            hashes = _mixed(hashes, pd.util.hash_pandas_object(column, index=False).to_numpy())
    return hashes


def occurring_twice(numbers: np.ndarray) -> np.ndarray:
    ordered = np.sort(numbers)
    again = ordered[1:][ordered[1:] == ordered[:-1]]
    return again[np.append(True, again[1:] != again[:-1])] if len(again) else again


def _may_repeat(sales: pd.DataFrame, key: list[str]) -> np.ndarray:
    hashes = key_hashes(sales, key)
    return pd.Series(hashes, copy=False).isin(occurring_twice(hashes)).to_numpy()


def text_hashes(text: pa.Array, most_bytes: int = _BYTES_HASHED) -> np.ndarray:
    """From the text's own buffer, eight bytes at a time. pandas would first make a Python string of every cell.

    A blank has the hash 0.
    """
    text = text.cast(pa.large_string()).fill_null("")
    _, offsets, content = text.buffers()
    ends = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    lengths, padded = np.diff(ends), (content.to_pybytes() if content else b"") + bytes(8)
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    hashes = lengths.astype(np.uint64)
    for start in range(0, min(lengths.max(initial=0), most_bytes), 8):
        word = words[np.minimum(ends[:-1] + start, len(words) - 1)] & _FIRST_BYTES[(lengths - start).clip(0, 8)]
        hashes = np.where(lengths > start, _mixed(hashes, word), hashes)
    return hashes


def _mixed(hashes: np.ndarray, word: np.ndarray) -> np.ndarray:
    product = (hashes * _ODD + word) * _ODD
    return product ^ (product >> np.uint64(32))


def _last_of(identity: np.ndarray) -> np.ndarray:
    return pd.Series(np.arange(len(identity))).groupby(identity).transform("last").to_numpy()


def row_codes(frame: pd.DataFrame) -> np.ndarray:
    if frame.shape[1] == 1:
        return pd.factorize(frame.iloc[:, 0], use_na_sentinel=False)[0]
    return frame.groupby(list(frame), dropna=False, sort=False, observed=True).ngroup().to_numpy()
