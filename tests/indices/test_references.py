"""Every column of the results of REPS, hpiR and rsmatrix."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

from freehold import evaluate, price_index
from freehold.estimation.pairs import sale_pairs
from freehold.periods import month_numbers

LINEAR = "floor_area + dist_trainstation + dummy_large_city + neighbourhood_code"
LOGGED = "log(floor_area) + log(dist_trainstation) + dummy_large_city + neighbourhood_code"
FULL = "log(floor_area) + log(lot_area) + beds + baths + grade + age + waterfront + use_type + C(region)"
REPS = {
    **{name: ("hedonic_imputation", {"formula": LINEAR, "index": name}) for name in ("laspeyres", "paasche", "fisher")},
    "timedummy": ("time_dummy", {"formula": LOGGED}),
    "rolling_timedummy": ("rolling_time_dummy", {"formula": LOGGED, "window": 5}),
    "repricing": ("repricing", {"formula": LINEAR}),
    "hmts": ("hmts", {"formula": LINEAR}),
    # The reference does not say when production starts. This is the quarter that fits it.
    "hmts_prod": ("hmts", {"formula": LINEAR, "production_since": "2020-Q1"}),
}
PAIRS = {"seq": {}, "seq12": {"min_gap": 12}, "all": {"pairs": "all"}}
ESTIMATORS = {
    "bmn": {},
    "rsm_grs": {},
    "cs": {"estimator": "case_shiller", "falling_variance": "drop"},
    "rsm_ars": {"estimator": "arithmetic"},
    "rsm_ars_equal": {"estimator": "arithmetic_equal"},
    "robust": {"robust": True},
}


def test_reps(shared):
    sales, expected = (pd.read_csv(shared / f"reference/reps/{name}.csv") for name in ("sales", "indices"))
    sales["date"] = pd.PeriodIndex(sales["period"], freq="Q").to_timestamp()
    for column in expected.columns[1:]:
        method, options = REPS[column]
        index = price_index(sales, method, frequency="quarter", base="2015", **options)
        np.testing.assert_allclose(index.values(), expected[column], rtol=0, atol=0.1 if method == "hmts" else 1e-6)


def test_seattles_repeat_sales_robust_fits_and_standard_errors(shared, seattle):
    expected = pd.read_csv(shared / "reference/seattle/indices.csv").drop(
        columns=["period", "month", "hed_full", "hed_small"]
    )
    robust = price_index(seattle, "time_dummy", formula="floor_area + beds + baths", robust=True, regions=False)
    np.testing.assert_allclose(robust.values(), expected.pop("hed_small_robust"), rtol=0, atol=0.1)
    period = month_numbers(seattle["date"])
    for column, values in expected.items():
        name, _, pairs = column.rpartition("_")
        estimator, _, error = name.partition("_se")
        ours = price_index(seattle, "repeat_sales", regions=False, **PAIRS[pairs], **ESTIMATORS[estimator]).rows()
        found = ours["value"]
        if error:
            first, second = sale_pairs(seattle["property_id"], period, seattle["price"].to_numpy())
            clusters = (
                seattle["property_id"]
                .iloc[second[period[second] - period[first] >= PAIRS[pairs].get("min_gap", 1)]]
                .nunique()
            )
            found = (
                np.log(ours["upper"] / found)
                / student.ppf(0.975, clusters - 1)
                * (100 / found if error == "beta" else 1)
            )
        np.testing.assert_allclose(found, values, rtol=0, atol=0.1 if estimator == "robust" else 1e-6, err_msg=column)


@pytest.mark.parametrize(
    ("model", "index"),
    [
        ("hed_full", {"method": "time_dummy", "formula": FULL}),
        ("bmn_seq", {"method": "repeat_sales"}),
        ("cs_seq", {"method": "repeat_sales", **ESTIMATORS["cs"]}),
    ],
)
@pytest.mark.slow
def test_hpirs_error_volatility_and_revision(shared, seattle, model, index):
    theirs = pd.read_csv(shared / "reference/seattle/metrics.csv", index_col=[0, 1])["value"][model]
    ours = evaluate(seattle, index, folds=5)
    np.testing.assert_allclose(
        ours[["in_sample_pairs", "in_sample_median_abs_error", "volatility", "revision", "forecast_pairs"]],
        theirs[["insample_n", "insample_median_abs_error", "volatility_mean", "revision_abs_mean", "forecast_n"]],
        atol=1e-6,
        rtol=0,
    )
    # Our folds and our forecast rule are not hpiR's.
    for name, other in {"k_fold": "kfold", "forecast": "forecast"}.items():
        assert ours[f"{name}_median_abs_error"] == pytest.approx(theirs[f"{other}_median_abs_error"], rel=0.07)


def test_case_shiller_gives_no_pair_zero_weight_unless_asked(seattle):
    ours, theirs, plain = (
        price_index(seattle, "repeat_sales", regions=False, **options)
        for options in ({"estimator": "case_shiller"}, ESTIMATORS["cs"], {})
    )
    assert "640 pairs" in theirs.notes[0]
    assert "falls with the gap" in ours.notes[0]
    np.testing.assert_allclose(ours.values(), plain.values())


def test_the_default_method_on_seattle(seattle):
    found = evaluate(seattle, {"formula": FULL}, folds=0, vintages_after_years=0)
    assert found["in_sample_median_abs_error"] <= 0.091
    assert found["volatility"] < 0.0139
