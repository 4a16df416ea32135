"""Rows that share a key: identical repeats, corrections, and signs that the key is not unique."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from freehold.sales.delivery import BOOKKEEPING


def repeats(sales: pd.DataFrame, key: list[str], open_rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Of the rows that share a key, the last says what is true, and its first identical copy is kept."""
    if not key:
        return
    candidates = open_rows & sales[key].notna().all(axis=1).to_numpy()
    if "unreadable" in sales:
        candidates &= sales["unreadable"].isna().to_numpy()
    rows = np.flatnonzero(candidates & _may_repeat(sales[key[0]]))
    identity = _row_codes(sales[key].iloc[rows])
    again = np.bincount(identity)[identity] > 1
    rows, identity = rows[again], identity[again]
    repeated = sales.iloc[rows].drop(columns=list(BOOKKEEPING), errors="ignore")
    content = _row_codes(repeated)
    last = pd.Series(np.arange(len(rows))).groupby(identity).transform("last").to_numpy()
    current = content == content[last]
    differs = {name: repeated[name].to_numpy() != repeated[name].to_numpy()[last] for name in ("date", "price")}
    verdicts = {
        "duplicate": current & pd.Series(content).duplicated().to_numpy(),
        # Another date and another price is no correction: the key is probably not unique.
        "conflicting_id": ~current & differs["date"] & differs["price"],
        "superseded": ~current,
    }
    for rule, broken in verdicts.items():
        flags = np.zeros(len(sales), bool)
        flags[rows[broken]] = True
        yield rule, flags


def _may_repeat(column: pd.Series) -> np.ndarray:
    """Identifiers are mostly numbers, and sorting those is far cheaper than hashing their text."""
    try:
        numbers = pa.array(column).cast(pa.int64()).fill_null(-1).to_numpy()
    except (pa.ArrowException, ValueError):
        return np.ones(len(column), bool)
    ordered = np.sort(numbers)
    return pd.Series(numbers, copy=False).isin(np.unique(ordered[1:][ordered[1:] == ordered[:-1]])).to_numpy()


def _row_codes(frame: pd.DataFrame) -> np.ndarray:
    if frame.shape[1] == 1:
        return pd.factorize(frame.iloc[:, 0], use_na_sentinel=False)[0]
    return frame.groupby(list(frame), dropna=False, sort=False, observed=True).ngroup().to_numpy()
