"""Earlier releases' figures in a form that can be compared with today's. A new base is not a revision."""

import pandas as pd

from freehold import periods
from freehold.compilation.derived import frequency_of
from freehold.compilation.revisions import KEY, LINE
from freehold.sales.selection import WHOLE_MARKET


def on_base(figures: pd.DataFrame, before: pd.DataFrame, now: pd.DataFrame, base: str) -> pd.DataFrame:
    """Rescale `figures`, which are on the base of the release `before`, to the `base` of the release `now`.

    Each index gets one factor, so the revisions between earlier releases stay what they were. Where the earlier
    release has no figure for a period of the base, its last year of figures shows what that would have been.
    """
    frequency = frequency_of(now)
    both = now[[*KEY, "value"]].merge(before[[*KEY, "value"]], "left", KEY, suffixes=("", "_before"))
    overlap = (
        both.dropna().groupby(LINE).tail(periods.per_year(frequency)).groupby(LINE)[["value", "value_before"]].sum()
    )
    inside = both[both["period"].isin(periods.labels_in(base, frequency))]
    inside = inside.dropna(subset="value").set_index(LINE)
    scale = overlap["value_before"] / overlap["value"]
    inside["value_before"] = inside["value_before"].fillna(inside["value"] * scale.reindex(inside.index))
    sums = inside.groupby(LINE)[["value", "value_before"]].sum(min_count=1)
    factor = (sums["value"] / sums["value_before"]).combine_first(1 / scale)
    return figures.assign(value=figures["value"] * factor.reindex(pd.MultiIndex.from_frame(figures[LINE])).to_numpy())


def extend_triangle(triangle: pd.DataFrame, indices: pd.DataFrame, month: str) -> pd.DataFrame:
    """Each release month's whole-market figures. A month's last edition replaces its earlier ones."""
    latest = indices[(indices["region"] == WHOLE_MARKET) & indices["value"].notna()].assign(release=month)
    return pd.concat([triangle[triangle["release"] < month], latest[list(triangle)]], ignore_index=True)


def rebased_triangle(triangle: pd.DataFrame, before: pd.DataFrame, now: pd.DataFrame, base: str) -> pd.DataFrame:
    """Under another frequency nothing can be compared, and the triangle starts again."""
    if frequency_of(before) != frequency_of(now):
        return triangle.iloc[:0]
    return on_base(triangle.assign(region=WHOLE_MARKET), before, now, base).dropna(subset="value")[list(triangle)]
