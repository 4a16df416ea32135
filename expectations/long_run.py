"""The suites for long-run prices and the housing wealth model."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from expectations.check import Check, Evidence, Identity, Limited, Structure, measured
from freehold.tables.long_run import LONG_RUN as TABLES

# In the world wars and the inflations after them, real prices did collapse within a year.
_UPHEAVALS = (*range(1914, 1925), *range(1939, 1950))


def _country_jump(evidence: Evidence) -> pd.DataFrame:
    """A currency reform or a rebase in one series but not the other shows as a leap in the real price."""
    rows = evidence.tables["country_prices"]
    rows = rows[rows["variable"].isin(["house_price", "construction_cost"])]
    before = rows.groupby(["variable", "country"])[["year", "value"]].shift()
    moves = rows.assign(factor=rows["value"] / before["value"])[rows["year"] == before["year"] + 1]
    findings = [f"{m.country}'s real {m.variable} moves {m.factor - 1:+.0%} in {m.year}" for m in moves.itertuples()]
    return measured(np.abs(np.log(moves["factor"])), findings, ~moves["year"].isin(_UPHEAVALS))


def _adds_up(evidence: Evidence) -> pd.Series:
    v = evidence.tables["wealth_paths"].pivot(
        index=["calibration", "scenario", "year"], columns="variable", values="value"
    )
    parts = v["land_price"] * v["land"] + v["structure_price"] * v["structures"]
    sound = np.isclose(parts, v["house_price"] * v["housing"]) & (v["construction_labour_share"] >= -1e-12)
    return sound.groupby("calibration").all()


LONG_RUN: tuple[Check, ...] = (
    *(Structure(table.name) for table in TABLES),
    Limited(
        "country_jump",
        "A year's change in a country's log real house price or construction cost.",
        _country_jump,
        "Look for a change of base or currency in the price or the CPI.",
    ),
)


def wealth(tables: Iterable[str]) -> tuple[Check, ...]:
    description = "Housing wealth is land plus structures, and construction is never negative."
    return (*map(Structure, tables), Identity("wealth_adds_up", description, _adds_up))
