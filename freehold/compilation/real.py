"""Indices in real terms."""

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError

DEFLATOR = "cpi"
REAL_SUFFIX = "_real"
_LINE = ["series", "component", "region"]


def deflate(
    indices: pd.DataFrame, cpi: pd.Series, base: list[str], scaled_as: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Divide each index by the CPI, by period, and make its mean over the base periods 100 again.

    With `scaled_as`, it is that table's mean which becomes 100, so that the two can be compared in real terms too.
    """
    if (cpi <= 0).any():
        raise FreeholdError("it has values of zero or less, so it is a rate and not an index. Choose the CPI's level.")
    if cpi[base].isna().any():
        raise FreeholdError(f"it has no value for {cpi[base].index[cpi[base].isna()][0]}, in the base. Extend it.")
    inside = (indices if scaled_as is None else scaled_as).query("period in @base")
    levels = (
        (inside["value"] / inside["period"].map(cpi).to_numpy(float)).groupby([inside[name] for name in _LINE]).mean()
    )
    # An index whose base is suppressed is 100 there all the same.
    level = levels.reindex(pd.MultiIndex.from_frame(indices[_LINE])).fillna((100 / cpi[base]).mean()).to_numpy()
    prices = indices["period"].map(cpi).to_numpy(float)
    scaled = {name: indices[name] / prices * 100 / level for name in ("value", "lower", "upper")}
    status = indices["status"].str.replace("final", "provisional")
    status = status.mask(indices["value"].notna() & np.isnan(prices), "no_deflator")
    return indices.assign(series=indices["series"] + REAL_SUFFIX, status=status, typical_price=np.nan, **scaled)
