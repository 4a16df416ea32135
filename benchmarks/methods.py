"""The evaluation from which the default method was chosen."""

import numpy as np
import pandas as pd

import freehold
from benchmarks.measuring import ROOT, SHARED, Figure
from freehold.simulation.conditions import HARD
from tests.indices.proving_ground import OPTIONS, errors, hard_market
from tests.indices.simulated import scores

CANDIDATES = ("real_time", "time_dummy", "rolling_time_dummy", "hedonic_imputation", "repricing", "hmts")


def _example(name):
    config = freehold.load_config(ROOT / "examples" / name / "freehold.toml")
    sales = freehold.read_sales(SHARED / "data/sales" / name / "*", config.sales.columns)
    return freehold.clean_sales(sales, start=config.cleaning.start).kept, config.index["headline"].formula


def run():
    (seattle, of_houses), (singapore, of_flats) = _example("seattle"), _example("singapore")
    official = pd.read_csv(SHARED / "data/official/singapore-resale-index.csv", index_col=0)["index"]
    for method in CANDIDATES:
        here = freehold.evaluate(seattle, {"method": method, "formula": of_houses}, folds=0)
        there = freehold.evaluate(
            singapore[singapore["date"] < "2024-10"],
            {"method": method, "formula": of_flats},
            frequency="quarter",
            outside=official,
            vintages_after_years=0,
        )
        error, volatility, rmse = (0.091, 0.0139, 0.20) if method == "real_time" else (None,) * 3
        yield Figure(f"{method}: Seattle, median resale error", here["in_sample_median_abs_error"], "", at_most=error)
        yield Figure("… volatility", here["volatility"], "", at_most=volatility)
        yield Figure("… revision", round(here["revision"], 9), "points")
        yield Figure("… Singapore, RMSE of quarterly growth", there["outside_growth_rmse"], "points", at_most=rmse)
    markets = [hard_market(seed) for seed in range(20)]
    for method in OPTIONS:
        error, covered = np.array([errors(market, method) for market in markets]).swapaxes(0, 1)
        yield Figure(f"{method}: proving ground, RMSE", 100 * np.sqrt((error**2).mean()), "%")
        yield Figure("… mean error in the sixth year", 100 * error[:, -12:].mean(), "%")
        yield Figure("… coverage", 100 * covered.mean(), "%")
    hard = pd.DataFrame(scores(seed, **HARD) for seed in range(40)).mean()
    for part in ("market", "thick", "thin"):
        yield Figure(f"real_time, proving ground: coverage, {part}", 100 * hard[part], "%")
    found = pd.DataFrame(map(scores, range(100))).mean()
    for part in ("market", "thick", "thin"):
        yield Figure(f"real_time, simulated: coverage, {part}", 100 * found[part], "%", at_least=92, at_most=98)
    yield Figure(
        "… thin regions' error over their direct error", np.sqrt(found["ours"] / found["direct"]), "", at_most=0.5
    )
