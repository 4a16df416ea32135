"""Index figures and their changes, in a table and in words."""

import pandas as pd

from freehold.compilation.derived import growth_rates
from freehold.report.contents import shown


def with_growth(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.merge(growth_rates(rows), how="left")


def is_told_from_none(rows: pd.DataFrame, change: str) -> pd.Series:
    """Whether the interval of a change lies wholly on one side of zero."""
    return (rows[f"{change}_lower"] > 0) | (rows[f"{change}_upper"] < 0)


def interval(rows: pd.DataFrame, prefix: str = "", form: str = ".1f") -> pd.Series:
    lower, upper = rows[f"{prefix}lower"], rows[f"{prefix}upper"]
    return (shown(lower, form) + " to " + shown(upper, form)).where(lower.notna(), "–")


def figure_table(rows: pd.DataFrame, first: str, frequency: str) -> pd.DataFrame:
    columns = {first.capitalize(): rows[first], "Index": shown(rows["value"], ".1f"), "95% interval": interval(rows)}
    for span, change in {frequency: "on_period", "year": "on_year"}.items():
        columns[f"% on the {span}"] = shown(rows[change], "+z.1f")
        columns[f"Its interval, {span}"] = interval(rows, f"{change}_", "+z.1f")
    if rows["typical_price"].notna().any():
        columns["Typical price"] = shown(rows["typical_price"].map(lambda price: float(f"{price:.4g}")), ",.0f")
    return pd.DataFrame(columns | {"Sales": shown(rows["sales"], ","), "Status": rows["status"].str.replace("_", " ")})
