"""The suites after estimation."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Identity, Limited, Structure, measured
from expectations.land import LandSplit
from freehold import periods
from freehold.selection import WHOLE_MARKET, market_rows


def _coherent(evidence: Evidence) -> pd.Series:
    rows = evidence.tables["estimates"]
    outside = (rows["lower"] > rows["value"] * (1 + 1e-9)) | (rows["upper"] < rows["value"] * (1 - 1e-9))
    explained = rows["value"].notna() == rows["status"].str.startswith("provisional")
    return (explained & ~outside).groupby(rows["region"]).all()


def _excluded_share(evidence: Evidence) -> pd.DataFrame:
    rows, excluded = evidence.tables["estimates"], len(evidence.tables["exclusions"])
    rows = rows[rows["series"] == rows["series"].iloc[0]]
    used = market_rows(rows)["sales"].sum()
    share = excluded / max(1, excluded + used)
    return measured([share], [f"the series cannot use {excluded:,} clean sales ({share:.0%})"])


def _jump(evidence: Evidence) -> pd.DataFrame:
    """The gap between successive intervals: the part of a move that sampling error cannot explain.

    It is divided by the root of the months between the figures, as a random walk's spread grows.
    """
    rows = evidence.tables["estimates"].dropna(subset="value")
    rows = rows[rows["component"] == "property"]
    months = rows["period"].map({label: periods.months_of(label)[0] for label in rows["period"].unique()}).astype(float)
    bounds = {name: np.log(rows[name].fillna(rows["value"]).clip(1e-300)) for name in ("lower", "upper")}
    now = rows[["series", "region", "period", "value"]].assign(month=months, **bounds)
    before = now.groupby(["series", "region"]).shift()
    gap = np.maximum(now["lower"] - before["upper"], before["lower"] - now["upper"])
    now = now.assign(gap=gap / np.sqrt(now["month"] - before["month"]), change=now["value"] / before["value"] - 1)
    moves = now[now["gap"] > 0]
    findings = [
        f"{move.series} in region {move.region} moves {move.change:+.1%} in {move.period}"
        for move in moves.itertuples()
    ]
    return measured(moves["gap"], findings, moves["region"] == WHOLE_MARKET)


_ESTIMATION: tuple[Check, ...] = (
    Structure("estimates"),
    Structure("exclusions"),
    Identity(
        "coherent",
        "Each figure lies within its interval, and each blank has a status that says why.",
        _coherent,
    ),
    Limited(
        "excluded_share",
        "The share of clean sales that the series cannot use.",
        _excluded_share,
        "Look for blanks or zeros in the formula's columns, or narrow the series with `keep`.",
    ),
    Limited(
        "jump",
        "The change in log price between periods beyond sampling error. Only the whole market can block.",
        _jump,
        "Check that period's prices, areas and their units.",
    ),
)


def estimation(tables: Collection[str]) -> tuple[Check, ...]:
    """The suite of a series that also makes these tables."""
    return (*_ESTIMATION, *map(Structure, tables), *([LandSplit()] if "valuations" in tables else []))
