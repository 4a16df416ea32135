"""What must hold of every method, and the faults that other tools have."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

from freehold import FreeholdError, price_index
from tests.support import small_sales

FORMULA = {"formula": "log(floor_area) + kind + C(region)"}
HEDONIC = ("real_time", "time_dummy", "rolling_time_dummy", "hedonic_imputation", "geks", "repricing", "hmts")
METHODS = {
    **{name: (name, FORMULA) for name in HEDONIC},
    "chained": ("hedonic_imputation", FORMULA | {"chain": True}),
    "spliced": ("rolling_time_dummy", FORMULA | {"splice": "mean"}),
    "robust": ("time_dummy", FORMULA | {"robust": True}),
    "weighted": ("time_dummy", FORMULA | {"weights": "floor_area"}),
    "bmn": ("repeat_sales", {}),
    "arithmetic": ("repeat_sales", {"estimator": "arithmetic"}),
    "spar": ("spar", {}),
    "median": ("median", {}),
    "aggregate": ("time_dummy", FORMULA | {"aggregate": {"segments": ["kind"]}}),
}
TRUTH = 100 * np.exp(0.01 * np.arange(24))


def resold(seed=0, per_month=60):
    """The small market, in which sales alike in every attribute are of one property."""
    sales = small_sales(seed=seed, per_month=per_month)
    value = np.exp(0.8 * np.log(sales["floor_area"]) + sales["region"].map({"north": 0, "east": 0.1, "west": 0.2}))
    identity = sales.groupby(["floor_area", "region", "kind"]).ngroup()
    return sales.assign(property_id=identity, appraisal=value * np.exp(0.15 * (sales["kind"] == "detached")))


def estimate(name, sales, **options):
    return price_index(sales, METHODS[name][0], **METHODS[name][1] | options)


@cache
def as_given(name):
    return estimate(name, resold()).table


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=3)
@given(seed=st.integers(0, 99), unit=st.floats(1e-4, 1e4))
def test_row_order_and_currency_change_nothing(name, seed, unit):
    changed = resold().sample(frac=1, random_state=seed).assign(price=lambda rows: rows["price"] * unit)
    pd.testing.assert_frame_equal(estimate(name, changed).table, as_given(name), rtol=1e-6)


@pytest.mark.parametrize("name", METHODS)
def test_an_empty_period_keeps_its_place_and_every_region_has_the_others(name):
    sales = resold()
    index = estimate(name, sales[sales["date"].dt.strftime("%Y-%m") != "2019-10"])
    whole = index.rows()
    assert whole["status"].tolist() == ["provisional"] * 9 + ["no_sales"] + ["provisional"] * 14
    assert np.abs(np.log(whole["value"] / TRUTH)).max() < (0.2 if name == "median" else 0.08)
    assert index.table.query("period != '2019-10'")[["value", "lower", "upper"]].notna().all(axis=None)


@pytest.mark.parametrize("name", [name for name in METHODS if name not in ("median", "time_dummy", "hmts")])
@pytest.mark.slow
def test_intervals_cover_the_truth(name):
    tables = [estimate(name, resold(seed, 30), regions=False, base="2019").rows() for seed in range(25)]
    truth = 100 * TRUTH / TRUTH[:12].mean()
    assert 0.91 < np.mean([(t["lower"] < truth) & (truth < t["upper"]) for t in tables]) < 0.99


@pytest.mark.parametrize("name", [*HEDONIC, "chained"])
def test_a_category_absent_or_new_in_a_period_is_neither_recoded_nor_fatal(name):
    sales = resold(per_month=200)
    month = sales["date"].dt.strftime("%Y-%m")
    new = (month >= "2020-06") & (sales.index % 3 == 0)
    sales = sales.assign(kind=sales["kind"].mask(new, "villa"), price=sales["price"] * np.where(new, 2, 1))
    sales = sales[~((month == "2019-05") & (sales["kind"] == "detached"))]
    assert np.abs(np.log(estimate(name, sales, regions=False).values() / TRUTH)).max() < 0.04


@pytest.mark.parametrize("name", HEDONIC)
def test_weights_count_as_repeats_and_log_of_zero_is_left_out(name):
    sales = resold().assign(times=lambda rows: 1 + rows.index % 3)
    sales.loc[5, "floor_area"] = 0
    options = {"regions": False} | ({"robust": False} if name == "real_time" else {})
    weighted = estimate(name, sales, weights="times", **options)
    repeated = estimate(name, sales.loc[sales.index.repeat(sales["times"])], **options)
    np.testing.assert_allclose(weighted.values(), repeated.values())
    assert np.abs(weighted.values() - estimate(name, sales, **options).values()).max() > 0.01
    assert weighted.exclusions.index.tolist() == [5]


def test_chained_fisher_is_the_product_of_literal_links():
    sales = small_sales(months=4)
    months = [rows for _, rows in sales.groupby(sales["date"].dt.month)]
    fits = [smf.ols("np.log(price) ~ np.log(floor_area) + kind + region", rows).fit() for rows in months]
    links = [
        np.mean([(fits[t].predict(months[s]) - fits[t - 1].predict(months[s])).mean() for s in (t - 1, t)])
        for t in (1, 2, 3)
    ]
    np.testing.assert_allclose(estimate("chained", sales).values()[1:], 100 * np.exp(np.cumsum(links)))


def test_periods_that_no_repeat_sale_connects_have_no_value_and_are_named():
    sales = resold()
    apart = sales["date"] >= "2020-11"
    index = estimate("bmn", sales.assign(property_id=sales["property_id"] + 10_000 * apart), regions=False)
    assert index.rows()["status"].tolist() == ["provisional"] * 22 + ["not_estimable"] * 2
    assert "2020-11, 2020-12" in index.notes[0]
    with pytest.raises(FreeholdError, match="no property is sold in two periods"):
        estimate("bmn", sales.assign(property_id=sales.index))


def test_spar_is_a_ratio_of_means_and_links_yearly_appraisals():
    sales = resold()
    sums = sales.groupby(sales["date"].dt.to_period("M"))[["price", "appraisal"]].sum()
    ratios = sums["price"] / sums["appraisal"]
    renewed = sales.assign(
        old=sales["appraisal"], appraisal=sales["appraisal"] * np.where(sales["date"] >= "2020", 1.3, 1)
    )
    for index in (estimate("spar", sales), estimate("spar", renewed, previous="old")):
        np.testing.assert_allclose(index.values(), 100 * ratios / ratios.iloc[0])


def test_cells_with_too_few_sales_are_borrowed_or_else_suppressed():
    sales = small_sales()
    cell = sales.index[(sales["region"] == "east") & (sales["date"] >= "2020-12")]
    sales = sales.drop(cell[2:])
    borrowed, withheld = (estimate("time_dummy", sales, borrow=borrow).rows("east") for borrow in (True, False))
    assert borrowed["status"].tolist() == ["provisional"] * 23 + ["provisional_modelled"]
    assert withheld.iloc[-1][["sales", "status"]].tolist() == [2, "suppressed"]
    assert withheld.iloc[-1][["value", "lower", "upper"]].isna().all()
    np.testing.assert_allclose(borrowed["value"][:-1], withheld["value"][:-1])


def test_a_thin_region_follows_its_own_parent():
    sales = small_sales()
    booming = sales["region"] == "west"
    sales["price"] *= np.exp(0.03 * booming * (sales.index // 60))
    sales.loc[sales.index[booming][:3], "region"] = "hamlet"
    index = estimate("time_dummy", sales, parents={"hamlet": "coast", "west": "coast"})
    assert index.values("hamlet").iloc[-1] == pytest.approx(index.values("coast").iloc[-1], rel=0.01)
    assert index.values("hamlet").iloc[-1] > 1.3 * index.values().iloc[-1]
    width = (np.log(index.rows(region).eval("upper / lower")).iloc[-1] for region in ("hamlet", "coast"))
    assert next(width) > next(width)
