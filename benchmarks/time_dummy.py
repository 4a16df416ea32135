"""The time dummy against statsmodels' OLS with a dummy per month, on Singapore."""

import numpy as np
import statsmodels.formula.api as smf

import freehold
from benchmarks.measuring import ROOT, SHARED, Figure, timed

FORMULA = "C(region) + flat_type + np.log(floor_area) + age + I(age**2) + floor"


def run():
    columns = freehold.load_config(ROOT / "examples/singapore/freehold.toml").sales.columns
    sales = freehold.clean_sales(freehold.read_sales(SHARED / "data/sales/singapore/*", columns)).kept
    sales = sales.assign(floor=sales["storey"].str[:2].astype(float), month=sales["date"].dt.strftime("%Y-%m"))
    baseline, fit = timed(lambda: smf.ols(f"np.log(price) ~ C(month) + {FORMULA}", sales).fit())
    ours, index = timed(lambda: freehold.price_index(sales, "time_dummy", formula=FORMULA, regions=False), 7)
    np.testing.assert_allclose(index.values()[1:], 100 * np.exp(fit.params.filter(like="C(month)")), atol=1e-6)
    regional, _ = timed(lambda: freehold.price_index(sales, "time_dummy", formula=FORMULA), 7)
    yield Figure("Time dummy, Singapore, monthly", ours, "s")
    yield Figure("… against statsmodels' OLS with dummies", baseline / ours, "× faster", at_least=20)
    yield Figure("… when the 26 regional indices are estimated too", baseline / regional, "× faster")
