"""Keeping text as text in CSV files that a spreadsheet may open."""

import pandas as pd

_FORMULA_START = r"^([=+\-@\t\r])"


def inert(frame: pd.DataFrame) -> pd.DataFrame:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""
    text = frame.select_dtypes(["str", "category"]).astype("str")
    return frame.assign(**{name: text[name].str.replace(_FORMULA_START, r"'\1", regex=True) for name in text})
