"""The suite after the time-varying panel model."""

from collections.abc import Iterable

import pandas as pd

from expectations.check import Check, Evidence, Identity, Structure


def _nested(evidence: Evidence) -> pd.Series:
    rows = evidence.tables["model_coefficients"]
    crossed = (
        (rows["band_lower"] > rows["lower"]) | (rows["lower"] > rows["upper"]) | (rows["upper"] > rows["band_upper"])
    )
    return ~crossed.groupby(rows["term"]).any()


def suite(tables: Iterable[str]) -> tuple[Check, ...]:
    return (*map(Structure, tables), Identity("nested", "Each interval lies within its band.", _nested))
