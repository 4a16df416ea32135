"""Comparing two versions of one table, which different versions of Freehold may have written."""

import numpy as np
import pandas as pd

# These are written from the row's flags. Other words for the same facts are no difference.
_PROSE = ("note", "finding")


def count_differences(old: pd.DataFrame, new: pd.DataFrame, tolerance: float) -> dict[str, int]:
    """For each column that both have and that differs, the number of rows. The tables must be equally long.

    Numbers may differ by the relative `tolerance`.
    """
    counts = {}
    for name in old.columns:
        if name not in new or name in _PROSE:
            continue
        if pd.api.types.is_float_dtype(old[name]):
            is_same = np.isclose(new[name], old[name], rtol=tolerance, atol=1e-9, equal_nan=True)
        else:
            is_same = ((new[name] == old[name]) | (new[name].isna() & old[name].isna())).to_numpy()
        if not is_same.all():
            counts[name] = int((~is_same).sum())
    return counts
