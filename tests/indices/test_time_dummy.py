import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from freehold import FreeholdError, price_index
from tests.support import small_sales


def hedonic(sales, formula="log(floor_area) + kind + C(region)", **options):
    return price_index(sales, "time_dummy", formula=formula, **options)


def literal(sales, formula):
    """Ordinary least squares with a dense dummy for each month."""
    fit = smf.ols(f"np.log(price) ~ C(month) + {formula}", sales.assign(month=sales["date"].dt.strftime("%Y-%m"))).fit()
    return 100 * np.exp(pd.concat([fit.params, fit.conf_int()], axis=1).filter(like="C(month)", axis=0))


@pytest.mark.parametrize(
    "formula",
    [
        "np.log(floor_area) + kind + C(region)",
        "floor_area + I(floor_area**2) + kind * region",
        "np.log(floor_area):region + I(floor_area > 100)",
        "bs(floor_area, df=4) + I(kind == 'detached')",
        "1",
    ],
)
def test_values_and_intervals_equal_ols_with_dummies(formula):
    sales = small_sales()
    table = hedonic(sales, formula).table
    ours = table[table["region"] == "ALL"][["value", "lower", "upper"]]
    np.testing.assert_allclose(ours[1:], literal(sales, formula), rtol=1e-9)
    assert ours.iloc[0].tolist() == [100, 100, 100]


def test_a_region_is_its_own_regression():
    sales = small_sales()
    table = hedonic(sales).table
    expected = literal(sales[sales["region"] == "east"], "np.log(floor_area) + kind")
    np.testing.assert_allclose(table[table["region"] == "east"][["value", "lower", "upper"]][1:], expected, rtol=1e-9)


@pytest.mark.slow
def test_intervals_cover_the_truth_under_a_base_year():
    truth = np.exp(0.01 * np.arange(24))
    truth = 100 * truth / truth[12:].mean()
    tables = [hedonic(small_sales(seed=seed), base="2020", regions=False).table for seed in range(60)]
    assert tables[0]["value"][12:].mean() == pytest.approx(100)
    assert 0.93 < np.mean([(t["lower"] < truth) & (truth < t["upper"]) for t in tables]) < 0.97


def test_an_empty_period_keeps_its_row_and_shifts_nothing():
    sales = small_sales()
    sales = sales[sales["date"].dt.strftime("%Y-%m") != "2019-09"]
    table = hedonic(sales, regions=False).table.set_index("period")
    assert table.loc["2019-09", ["sales", "status"]].tolist() == [0, "no_sales"]
    assert table.index[7:10].tolist() == ["2019-08", "2019-09", "2019-10"]
    expected = literal(sales, "np.log(floor_area) + kind + region").iloc[:, 0]
    np.testing.assert_allclose(table["value"].drop("2019-09")[1:], expected)
    with pytest.raises(FreeholdError, match="base: there are no sales in 2019-09"):
        hedonic(sales, base="2019-09")


def test_log_of_zero_and_blanks_are_left_out_by_name():
    sales = small_sales()
    sales.loc[3, "floor_area"], sales.loc[4, "kind"] = 0, None
    index = hedonic(sales)
    assert index.exclusions["reason"].to_dict() == {3: "log(floor_area)", 4: "kind"}
    pd.testing.assert_series_equal(index.values(), hedonic(sales.drop([3, 4])).values())


def test_regressors_on_very_different_scales_are_not_singular():
    sales = small_sales()
    scaled = hedonic(sales, "I(floor_area * 1e9 + 1e13) + I(log(floor_area) / 1e9)")
    np.testing.assert_allclose(scaled.values(), hedonic(sales, "floor_area + log(floor_area)").values())


def test_a_category_that_fills_one_period_leaves_only_that_period_without_a_value():
    sales = small_sales()
    sales.loc[sales["date"] >= "2020-12", "kind"] = "new code"
    index = hedonic(sales, regions=False)
    assert index.table["status"].tolist() == ["provisional"] * 23 + ["not_estimable"]
    assert "kind is collinear with the period" in index.notes[0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("floor_area + I(2 * floor_area + 1)", r"I\(2 \* floor_area \+ 1\) is collinear with floor_area"),
        ("floor_area + year", "year is collinear with the period"),
        ("C(id)", "too few"),
        ("log(rooms)", "no column 'rooms'"),
        ("log(kind)", "kind, which holds text"),
        ("floor_area + floor_area**2", r"I\(floor_area\*\*2\)"),
        ("log(floor_area", "not a valid formula"),
        ("log(price)", "cannot use price"),
        ("price ~ floor_area", "always log"),
        ("open('x')", "not a formula function"),
        ("I(floor_area.real)", "only arithmetic"),
    ],
)
def test_a_formula_that_cannot_be_estimated_names_its_term(formula, message):
    sales = small_sales()
    with pytest.raises(FreeholdError, match=message):
        hedonic(sales.assign(year=sales["date"].dt.year), formula)


def test_the_simulated_index_is_recovered_far_better_than_by_the_median(market, houses):
    formula = "log(floor_area) + log(lot_area) + age + parking + upkeep + dwelling_type + C(region)"
    truth = np.log(market.truth.loc["ALL", "property"])
    hedonic_error = (np.log(hedonic(houses, formula).values()) - truth).std()
    assert hedonic_error < 0.008
    assert (np.log(price_index(houses, "median").values()) - truth).std() > 4 * hedonic_error
