"""The suite after the time-varying panel model."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from expectations import plausible
from expectations.check import Check, Evidence, Identity
from expectations.plausible import Plausible, Range, single
from freehold.time_varying.data import TREND


def _nested(evidence: Evidence) -> pd.Series:
    rows = evidence.tables["model_coefficients"]
    crossed = (
        (rows["band_lower"] > rows["lower"]) | (rows["lower"] > rows["upper"]) | (rows["upper"] > rows["band_upper"])
    )
    return ~crossed.groupby(rows["term"]).any()


def _paths(rows: pd.DataFrame) -> Iterator[Range]:
    paths = rows.groupby([name for name in ("model", "term") if name in rows])["estimate"]
    terms = paths.median().index.get_level_values("term")
    yield Range("the trend's range in log points", (paths.max() - paths.min())[terms == TREND], high=1.5)
    yield Range("the median elasticity", paths.median()[terms.str.startswith("log(")], -1, 2.5)


def _findings(rows: pd.DataFrame) -> Iterator[Range]:
    is_negative = rows[rows["term"] == "log(floor_area)"].set_index("model")["negative"]
    yield Range("the count of findings that larger homes are cheaper", is_negative.astype(int), high=0)


def _fit(rows: pd.DataFrame) -> Iterator[Range]:
    misses = (rows["observed"] - rows["fitted"]).abs().groupby(rows["model"]).max()
    yield Range("the largest miss of the mean log price", misses, high=0.25)


def _variation(rows: pd.DataFrame) -> Iterator[Range]:
    yield Range("the macro share", rows.set_index(["model", "period"])["macro_share"], 0, 1)


def _losses(rows: pd.DataFrame) -> Iterator[Range]:
    yield Range("the share of bandwidths that could be tried", single(rows["loss"].notna().mean()), low=0.25)


def _comparison(rows: pd.DataFrame) -> Iterator[Range]:
    both = rows[["trend", "outside"]].dropna()
    yield Range("the trend's correlation with the outside index", single(both.corr().iloc[0, 1]), low=0)


def _regions(rows: pd.DataFrame) -> Iterator[Range]:
    yield Range("the share of regions used", single(rows["used"].mean()), low=0.5)


def _descriptives(rows: pd.DataFrame) -> Iterator[Range]:
    sizes = rows.set_index("variable").filter(["price", "floor_area"], axis=0)
    yield Range("the standard deviation over the mean", sizes["sd"] / sizes["mean"], high=3)


def _cells(rows: pd.DataFrame) -> Iterator[Range]:
    prices = rows[rows["variable"] == "log price"]
    apart = (prices["value"] - prices.groupby("period")["value"].transform("median")).abs() > np.log(3)
    yield Range(
        "the share of periods three times off the other regions", apart.groupby(prices["region"]).mean(), high=0
    )


_SMOOTHER = "Keep `centre`, and raise the bandwidth or leave out terms that move with the trend."
_CLEANER = "Look for prices or areas in other units, and set a `range` under [cleaning]."
PLAUSIBLE = (
    Plausible("coefficients", _paths, _SMOOTHER),
    Plausible("model_coefficients", _paths, _SMOOTHER),
    Plausible("findings", _findings, "Add the attributes that go with size, such as the type of home."),
    Plausible("fitted_paths", _fit, "Lower the bandwidth, or look for a partial delivery in that period."),
    Plausible("variation", _variation, _CLEANER),
    Plausible("bandwidth_losses", _losses, "Use fewer terms, or give a `bandwidth`."),
    Plausible("trend_comparison", _comparison, "A trend is net of macro terms and inflation; compare like with like."),
    Plausible("panel_regions", _regions, "Lower `min_sales`, or set unbalanced = true."),
    Plausible("descriptives", _descriptives, _CLEANER),
    Plausible("model_panel", _cells, _CLEANER),
)


def suite(tables: Iterable[str]) -> tuple[Check, ...]:
    return (*plausible.suite(tables, PLAUSIBLE), Identity("nested", "Each interval lies within its band.", _nested))
