"""The few rows of a table that break its declaration if any row does."""

import numpy as np
import pandas as pd

from freehold.sales.selection import groups
from freehold.tables.schema import Table

# Up to so many possible keys a row, ticking them off in a table is quicker than hashing them.
_DENSE = 64


def witnesses(frame: pd.DataFrame, table: Table, parts: np.ndarray | None = None) -> np.ndarray:
    """The positions of each column's first blank, its extremes and one row of each listed value, and of a repeated key.

    Given each row's part, every part has its own, and the witnesses of all parts together stand for the whole.
    """
    codes, names = (np.zeros(len(frame), int), [0]) if parts is None else pd.factorize(parts)
    members = [rows for rows in ([np.arange(len(frame))] if parts is None else groups(codes, len(names))) if len(rows)]
    found = [np.empty(0, int), *(rows[:1] for rows in members)]
    for column in table.columns:
        cells = frame[column.name]
        blank = cells.isna().to_numpy()
        if blank.any():
            found += [rows[[blank[rows].argmax(), blank[rows].argmin()]] for rows in members]
        if column.values:
            found.append(np.flatnonzero(~pd.DataFrame({"part": codes, "cell": cells}).duplicated()))
        if cells.dtype.kind in "fiu":
            numbers = cells.to_numpy(float, na_value=np.nan)
            for own in (rows[~blank[rows]] for rows in members) if blank.any() else members:
                values = numbers[own]
                found += [own[[values.argmin(), values.argmax()]]] if len(own) else []
    if table.key:
        found.append(_repeated(frame[list(table.key)]))
    return np.unique(np.concatenate(found))


def _repeated(key: pd.DataFrame) -> np.ndarray:
    """The first two rows of a key that recurs."""
    codes, size = np.zeros(len(key), np.int64), 1
    for _, cells in key.items():
        own = cells.cat.codes.to_numpy() if cells.dtype == "category" else pd.factorize(cells)[0]
        values = int(own.max(initial=0)) + 2
        codes, size = codes * values + own + 1, size * values
        if size > _DENSE * len(key):
            codes, size = pd.factorize(codes)[0], len(key)
    seen = np.zeros(size, bool)
    seen[codes] = True
    if np.count_nonzero(seen) == len(key):
        return np.empty(0, int)
    return np.flatnonzero(codes == np.argmax(np.bincount(codes) > 1))[:2]
