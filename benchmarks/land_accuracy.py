"""The default split against simulated truth and against King County's assessor."""

import numpy as np

import freehold
from benchmarks.measuring import ROOT, SHARED, Figure
from tests.land.markets import other_market

ANCHORS = {
    "vacant lots": (0.03, {}),
    "a building cost": (0, {"cost": 1500, "cost_index": "cost", "cost_period": "2010-01"}),
    "no anchor": (0, {}),
}


def _errors(seed, vacant_share, options):
    sales, truth = other_market(seed, vacant_share=vacant_share)
    index = freehold.price_index(sales, "land_structure", macro={"cost": truth["structure"]}, **options)
    land = index.table.query("component == 'land'").set_index("period")
    true = 100 * truth["land"] / truth["land"].iloc[0]
    share = index.tables["land_shares"]["share"].median() - truth["share"].median()
    return (
        abs(share),
        abs(land["value"].iloc[-1] / true.iloc[-1] - 1),
        true.between(land["lower"], land["upper"]).mean(),
    )


def run():
    for name, (vacant_share, options) in ANCHORS.items():
        share, end, covered = np.transpose([_errors(seed, vacant_share, options) for seed in range(16)])
        anchored = name != "no anchor"
        yield Figure(f"Simulated, {name}: worst share error", share.max(), "", at_most=0.03 if anchored else None)
        yield Figure("… worst error of the last land index", 100 * end.max(), "%", at_most=5 if anchored else None)
        yield Figure("… coverage of its intervals", 100 * covered.mean(), "%")

    config = freehold.load_config(ROOT / "examples/king/freehold.toml")
    sales = freehold.clean_sales(freehold.read_sales(SHARED / "data/sales/king/*", config.sales.columns)).kept
    cpi = {"cpi": freehold.read_macro(SHARED / "data/macro/fred/CPIAUCNS.csv").table.set_index("period")["value"]}
    for cost in (None, 125, 150, 175):
        anchor = {"cost": cost, "cost_index": "cpi", "cost_period": "2010", "macro": cpi} if cost else {}
        index = freehold.price_index(sales, "land_structure", valuation="assessed_land", **anchor)
        yield Figure(f"King County, cost {cost}: median land share", index.facts["median_land_share"], "")
        yield Figure("… correlation with the assessor", index.facts["correlation_with_valuation"], "", at_least=0.75)
