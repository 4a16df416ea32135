"""Every method on the hard simulated market, for a test and a benchmark."""

import numpy as np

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


def errors(market, method):
    """The whole market's figures over the truth, in logs, and whether their intervals hold it."""
    houses, truth = market.sales[market.sales["dwelling_type"].isin(HOUSES)], market.truth.loc["ALL"]
    rows = price_index(
        houses, method, base="2011", regions=False, macro={"cost": truth["structure"]}, **OPTIONS[method]
    ).rows()
    true = truth["by_value" if method == "hierarchical" else "property"]
    true = 100 * true / true.iloc[:12].mean()
    return np.log(rows["value"] / true), true.between(rows["lower"], rows["upper"])
