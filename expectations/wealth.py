"""The suites for the housing wealth model and its stylised facts."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from expectations import plausible
from expectations.check import Check, Evidence, Identity
from expectations.plausible import Plausible, Range


def _adds_up(evidence: Evidence) -> pd.Series:
    v = evidence.tables["wealth_paths"].pivot(
        index=["calibration", "scenario", "year"], columns="variable", values="value"
    )
    parts = v["land_price"] * v["land"] + v["structure_price"] * v["structures"]
    sound = np.isclose(parts, v["house_price"] * v["housing"]) & (v["construction_labour_share"] >= -1e-12)
    return sound.groupby("calibration").all()


def _by_variable(rows: pd.DataFrame, keys: list[str], variable: str, column: str = "value") -> pd.Series:
    return rows[rows["variable"] == variable].set_index(keys)[column]


def _paths(rows: pd.DataFrame) -> Iterator[Range]:
    rows, keys = rows[rows["scenario"] == "baseline"], ["calibration", "year"]
    yield Range("housing wealth over income", _by_variable(rows, keys, "housing_wealth_to_income"), 0.2, 10)
    yield Range("wealth over income", _by_variable(rows, keys, "wealth_to_income"), 1, 20)
    yield Range("the interest rate", _by_variable(rows, keys, "interest_rate"), -0.05, 0.6)


def _growth(rows: pd.DataFrame) -> Iterator[Range]:
    growth = _by_variable(rows, ["calibration", "scenario"], "housing_wealth_to_income", "growth_factor")
    yield Range("the growth factor of housing wealth over income", growth, 0.1, 10)


def _summary(rows: pd.DataFrame) -> Iterator[Range]:
    yearly = rows[rows["group"] == "growth"].set_index(["calibration", "variable"])["value"]
    yield Range("the long-run yearly growth", yearly, -0.05, 0.08)
    yield Range("the rate of time preference", _by_variable(rows, ["calibration"], "time_preference"), -0.02, 0.15)


def _moments(rows: pd.DataFrame) -> Iterator[Range]:
    rows = rows.set_index(["calibration", "moment"])
    yield Range("the moment over its target", rows["model"] / rows["target"], 0.8, 1.25)


def _sensitivity(rows: pd.DataFrame) -> Iterator[Range]:
    change = _by_variable(rows, ["calibration", "moment"], "housing_wealth_growth", "change")
    yield Range("the effect of 1% in a target on housing wealth's growth factor", change, -0.5, 0.5)


def _facts(rows: pd.DataFrame) -> Iterator[Range]:
    rows = rows[~rows["floored"] & ~rows["typical_home"]]
    yield Range("land's share", _by_variable(rows, ["unit", "period"], "land_share"), 0.01, 0.95)
    ends = rows.assign(year=rows["period"].str[:4].astype(int)).groupby(["unit", "variable"])
    years = (ends["year"].max() - ends["year"].min()).clip(lower=10)
    growth = ends["growth_factor"].last()
    yield Range("the mean yearly log change", np.log(growth.where(growth > 0)) / years, -0.15, 0.15)


_NEARER = "Choose parameters and targets nearer to a published calibration."
PLAUSIBLE = (
    Plausible("wealth_paths", _paths, _NEARER),
    Plausible("wealth_growth", _growth, _NEARER),
    Plausible("wealth_summary", _summary, _NEARER),
    Plausible("wealth_moments", _moments, "With fewer `free` parameters than targets, not all can be met. Free more."),
    Plausible("wealth_sensitivity", _sensitivity, "The targets hardly settle the result. Free fewer parameters."),
    Plausible("stylised_facts", _facts, "Check the units, and whether land is a residual that comes near zero."),
)
FACTS = plausible.suite(["stylised_facts"], PLAUSIBLE)


def suite(tables: Iterable[str]) -> tuple[Check, ...]:
    description = "Housing wealth is land plus structures, and construction is never negative."
    return (*plausible.suite(tables, PLAUSIBLE), Identity("wealth_adds_up", description, _adds_up))
