"""The default method on simulated markets, for a test and a benchmark."""

import numpy as np
import pandas as pd

from freehold import price_index, simulate_market
from freehold.simulation.market import HOUSES

FORMULA = (
    "log(floor_area) + log(lot_area) + age + rooms + floors + parking + garden + upkeep + dwelling_type + C(region)"
)


def scores(seed, **conditions):
    """Coverage for the market, thick regions and thin ones, and the thin ones' squared errors."""
    market = simulate_market(seed, regions=12, first="2011-01", last="2016-12", volume=25, **conditions)
    houses = market.sales[market.sales["dwelling_type"].isin(HOUSES)]
    truth = market.truth["property"]
    truth = 100 * truth / truth.groupby("region").transform(lambda values: values.iloc[:12].mean())
    ours, direct = (
        price_index(houses, formula=FORMULA, base="2011", **options).table.set_index(["region", "period"])
        for options in ({}, {"borrow": False, "min_sales": 1})
    )
    truth = truth[ours.index]
    covered, regions = truth.between(ours["lower"], ours["upper"]), ours.index.get_level_values("region")
    thin = regions.isin(["GM9011", "GM9012"])
    errors = np.log(pd.DataFrame({"ours": ours["value"], "direct": direct["value"]}).div(truth, axis=0))[thin].dropna()
    return {
        "market": covered["ALL"].mean(),
        "thick": covered[~thin & (regions != "ALL")].mean(),
        "thin": covered[thin].mean(),
        **(errors**2).mean(),
    }
