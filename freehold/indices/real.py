"""Indices in real terms."""

import numpy as np
import pandas as pd

from freehold.errors import FreeholdError

DEFLATOR = "cpi"
REAL_SUFFIX = "_real"


def deflate(indices: pd.DataFrame, cpi: pd.Series, base: list[str]) -> pd.DataFrame:
    """Divide each index by the CPI, by period, and make its mean over the base periods 100 again."""
    if (cpi <= 0).any():
        raise FreeholdError("it has values of zero or less, so it is a rate and not an index. Choose the CPI's level.")
    if cpi[base].isna().any():
        raise FreeholdError(f"it has no value for {cpi[base].index[cpi[base].isna()][0]}, in the base. Extend it.")
    prices = indices["period"].map(cpi).to_numpy(float)
    real = (indices["value"] / prices).where(indices["period"].isin(base))
    level = real.groupby([indices[key] for key in ("series", "component", "region")]).transform("mean")
    scaled = {name: indices[name] / prices * 100 / level for name in ("value", "lower", "upper")}
    status = indices["status"].mask(indices["value"].notna() & np.isnan(prices), "no_deflator")
    return indices.assign(series=indices["series"] + REAL_SUFFIX, status=status, **scaled)
