"""The few rows of a table that break its declaration if any row does."""

import numpy as np
import pandas as pd

from freehold.sales.selection import groups
from freehold.tables.schema import Table


def witnesses(frame: pd.DataFrame, table: Table, parts: np.ndarray | None = None) -> np.ndarray:
    """The positions of each column's first blank, its extremes and one row of each listed value, and of a repeated key.

    Given each row's part, every part has its own, and the witnesses of all parts together stand for the whole.
    """
    codes, names = (np.zeros(len(frame), int), [0]) if parts is None else pd.factorize(parts)
    members = [rows for rows in groups(codes, len(names)) if len(rows)]
    found = [np.empty(0, int)]
    for column in table.columns:
        cells = frame[column.name]
        blank = cells.isna().to_numpy()
        found += [rows[[blank[rows].argmax(), blank[rows].argmin()]] for rows in members]
        if column.values:
            found.append(np.flatnonzero(~pd.DataFrame({"part": codes, "cell": cells}).duplicated()))
        if cells.dtype.kind in "fiu":
            numbers = cells.to_numpy(float, na_value=np.nan)
            for own in (rows[~blank[rows]] for rows in members):
                found += [own[[numbers[own].argmin(), numbers[own].argmax()]]] if len(own) else []
    if table.key and (again := np.flatnonzero(frame.duplicated(list(table.key)))[:1]).size:
        keys = frame.groupby(list(table.key), dropna=False, observed=True).ngroup().to_numpy()
        found.append(np.flatnonzero(keys == keys[again[0]])[:2])
    return np.unique(np.concatenate(found))
