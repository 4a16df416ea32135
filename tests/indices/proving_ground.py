"""Every method on the hard simulated market, for a test and a benchmark."""

import numpy as np
import pandas as pd

from freehold import price_index, simulate_market
from freehold.simulation.conditions import HARD
from freehold.simulation.market import HOUSES
from tests.indices.simulated import FORMULA

HEDONIC = (
    "hierarchical",
    "real_time",
    "time_dummy",
    "rolling_time_dummy",
    "hedonic_imputation",
    "geks",
    "repricing",
    "hmts",
)
_COST = {"cost_index": "cost", "cost": 1400, "cost_period": "2011"}
OPTIONS = {
    **{name: {"formula": FORMULA} for name in HEDONIC},
    **{name: {} for name in ("repeat_sales", "spar", "mean", "median")},
    "stratified_median": {"strata": ["region", "dwelling_type"]},
    "land_structure": {},
    "builder": _COST,
}


def hard_market(seed, volume=40):
    return simulate_market(seed, regions=12, first="2011-01", last="2016-12", volume=volume, **HARD)


def against_the_truth(market, method, regions=False):
    """By region and period: the `error` in logs, and whether each of the three intervals holds the truth."""
    houses, cost = market.sales[market.sales["dwelling_type"].isin(HOUSES)], market.truth.loc["ALL", "structure"]
    index = price_index(houses, method, base="2011", regions=regions, macro={"cost": cost}, **OPTIONS[method])
    rows = index.table.query("component == 'property' and segment == ''").set_index(["region", "period"])
    truth = market.truth["by_value" if method == "hierarchical" else "property"][rows.index]
    error = np.log(rows["value"] / truth * truth.groupby("region").transform(lambda own: own.iloc[:12].mean()) / 100)
    misses = {
        "level": error / np.log(rows["upper"] / rows["value"]),
        "on_period": error.groupby("region").diff() / rows["period_margin"],
        "on_year": error.groupby("region").diff(12) / rows["year_margin"],
    }
    return pd.DataFrame({"error": error} | {name: (own.abs() < 1) + 0 * own for name, own in misses.items()})
