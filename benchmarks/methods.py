"""The evaluation from which the default method was chosen."""

import numpy as np
import pandas as pd

import freehold
from benchmarks.measuring import ROOT, SHARED, Figure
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
        error, volatility, rmse = (0.091, 0.0139, 0.45) if method == "real_time" else (None,) * 3
        yield Figure(f"{method}: Seattle, median resale error", here["in_sample_median_abs_error"], "", at_most=error)
        yield Figure("… volatility", here["volatility"], "", at_most=volatility)
        yield Figure("… revision", round(here["revision"], 9), "points")
        yield Figure("… Singapore, RMSE of quarterly growth", there["outside_growth_rmse"], "points", at_most=rmse)
    found = pd.DataFrame(map(scores, range(100))).mean()
    for part in ("market", "thick", "thin"):
        yield Figure(f"real_time, simulated: coverage, {part}", 100 * found[part], "%", at_least=92, at_most=98)
    yield Figure(
        "… thin regions' error over their direct error", np.sqrt(found["ours"] / found["direct"]), "", at_most=0.5
    )
