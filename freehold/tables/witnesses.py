"""The few rows of a table that break its declaration if any row does."""

import numpy as np
import pandas as pd

from freehold.tables.schema import Table


def witnesses(frame: pd.DataFrame, table: Table, parts: np.ndarray | None = None) -> np.ndarray:
    """The positions of each column's first blank, its extremes and one row of each listed value, and of a repeated key.

    Given each row's part, every part has its own, and the witnesses of all parts together stand for the whole.
    """
    parts = np.zeros(len(frame), np.int8) if parts is None else parts
    found = [_firsts(parts, np.ones(len(frame), bool))]
    for column in table.columns:
        cells = frame[column.name].reset_index(drop=True)
        blank = cells.isna().to_numpy()
        if blank.any():
            found += [_firsts(parts, blank), _firsts(parts, ~blank)]
        if column.values:
            found.append(np.flatnonzero(~pd.DataFrame({"part": parts, "cell": cells}).duplicated()))
        if cells.dtype.kind in "fiu":
            numbers = cells[~blank].groupby(parts[~blank])
            found += [numbers.idxmin().to_numpy(int), numbers.idxmax().to_numpy(int)]
    if table.key and (again := np.flatnonzero(frame.duplicated(list(table.key)))[:1]).size:
        keys = frame.groupby(list(table.key), dropna=False, observed=True).ngroup().to_numpy()
        found.append(np.flatnonzero(keys == keys[again[0]])[:2])
    return np.unique(np.concatenate(found))


def _firsts(parts: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(chosen)
    return rows[~pd.Series(parts[rows]).duplicated().to_numpy()]
