"""All index methods side by side, on real sales and on the proving ground."""

import numpy as np
import pandas as pd

import freehold
from benchmarks.measuring import ROOT, SHARED, Figure
from tests.hierarchical.halves import regional_noise
from tests.indices.proving_ground import HEDONIC, OPTIONS, against_the_truth, hard_market
from tests.indices.simulated import scores

_WHOLE_MARKET_ONLY = ("land_structure", "builder")
THIN = ["GM9011", "GM9012"]
# Of the halves' disagreement and error in Seattle and Singapore, and of the RMSE against the official index.
_TARGETS = {"hierarchical": (3.3, 9.45, 1.5, 3.65, 0.15), "real_time": (None, None, None, None, 0.2)}


def example(name):
    config = freehold.load_config(ROOT / "examples" / name / "freehold.toml")
    sales = freehold.read_sales(SHARED / "data/sales" / name / "*", config.sales.columns)
    sales = freehold.clean_sales(sales, start=config.cleaning.start).kept
    return sales[sales["date"] < "2024-10"].reset_index(drop=True), config.index["headline"].formula


def _real_sales():
    (seattle, of_houses), (singapore, of_flats) = example("seattle"), example("singapore")
    official = pd.read_csv(SHARED / "data/official/singapore-resale-index.csv", index_col=0)["index"]
    recent = singapore[singapore["date"] >= "2017"]

    def from_official(method, **options):
        values = freehold.price_index(singapore, method, formula=of_flats, frequency="quarter", **options).values()
        return 100 * np.sqrt(((values.pct_change() - official.pct_change()) ** 2).mean())

    for method in HEDONIC:
        *targets, rmse = _TARGETS.get(method, (None,) * 5)
        found = [
            *regional_noise(seattle, method, of_houses, seattle["property_id"]),
            *regional_noise(recent, method, of_flats, recent.index.to_series()),
        ]
        names = [f"{method}: Seattle's halves disagree", "… error", "… Singapore's halves disagree", "… error"]
        for name, value, target in zip(names, found, targets, strict=True):
            yield Figure(name, value, "points", at_most=target)
        yield Figure("… Singapore, RMSE of quarterly growth", from_official(method), "points", at_most=rmse)
        if method == "hierarchical":
            stratified = from_official(method, aggregate={"segments": ["flat_type"]})
            yield Figure("… with flat types as segments, as in the example", stratified, "points", at_most=rmse)
    here = freehold.evaluate(seattle, {"formula": of_houses}, folds=0, vintages_after_years=0)
    yield Figure("real_time: Seattle, median resale error", here["in_sample_median_abs_error"], "", at_most=0.091)
    yield Figure("… volatility", here["volatility"], "", at_most=0.0139)


def _proving_ground():
    markets = [hard_market(seed) for seed in range(20)]
    for method in OPTIONS:
        found = pd.concat(against_the_truth(market, method, method not in _WHOLE_MARKET_ONLY) for market in markets)
        whole, regions = found.loc["ALL"], found.drop("ALL")
        yield Figure(f"{method}: proving ground, RMSE", 100 * np.sqrt((whole["error"] ** 2).mean()), "%")
        yield Figure("… mean error in the sixth year", 100 * whole["error"][whole.index >= "2016"].mean(), "%")
        parts = {"market": whole}
        if len(regions):
            yield Figure("… RMSE of the regions", 100 * np.sqrt((regions["error"] ** 2).mean()), "%")
            parts["regions"] = regions
        bounds = {"at_least": 92, "at_most": 98} if method == "hierarchical" else {}
        parts |= {"thin regions": regions.loc[THIN]} if bounds else {}
        for part, rows in parts.items():
            for interval in ("level", "on_period", "on_year"):
                yield Figure(f"… coverage, {part}, {interval}", 100 * rows[interval].mean(), "%", **bounds)


def run():
    yield from _real_sales()
    yield from _proving_ground()
    found = pd.DataFrame(map(scores, range(100))).mean()
    for part in ("market", "thick", "thin"):
        yield Figure(f"real_time, simulated: coverage, {part}", 100 * found[part], "%", at_least=92, at_most=98)
    yield Figure(
        "… thin regions' error over their direct error", np.sqrt(found["ours"] / found["direct"]), "", at_most=0.5
    )
