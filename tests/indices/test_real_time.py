"""The default method where the mix of sales, regional prices and labels change."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from freehold import FreeholdError, evaluate, load_config, price_index, read_sales
from freehold.regression.solver import invert
from tests.support import ROOT, small_sales

FORMULA = "log(floor_area) + C(region)"


def regional_sales(expected, level, seed=0):
    """Simulated sales, from their expected number and the log price level as regions × months."""
    random = np.random.default_rng(seed)
    counts = random.poisson(expected)
    region, month = (np.repeat(axis.ravel(), counts.ravel()) for axis in np.indices(counts.shape))
    size = random.normal(0, 0.3, len(region))
    return pd.DataFrame(
        {
            "date": pd.to_datetime((np.datetime64("2000-01") + month).astype("datetime64[D]")),
            "region": region.astype(str),
            "floor_area": 100 * np.exp(size),
            "price": np.exp(12 + level[region, month] + 0.8 * size + random.normal(0, 0.12, len(region))),
        }
    )


def test_sales_that_follow_a_capitals_cycle_leave_no_drift():
    cycle = 0.15 * np.sin(2 * np.pi * np.arange(300) / 96)
    share = 0.4 + 0.6 * cycle
    sales = regional_sales(600 * np.array([share, 1 - share]), np.array([cycle, 0 * cycle]))
    assert price_index(sales, formula=FORMULA, base="2000", regions=False).values()[-12:].mean() == pytest.approx(
        100, abs=1
    )


def test_a_link_between_periods_that_differ_from_the_window_is_their_own_time_dummy():
    expected, level = np.full((2, 12), 400.0), np.zeros((2, 12))
    expected[0, -1], level[0, -2:] = 100, 0.4
    sales = regional_sales(expected, level)
    literal = smf.ols(
        "np.log(price) ~ np.log(floor_area) + region + C(date.dt.month)", sales[sales["date"] >= "2000-11"]
    )
    ours = price_index(sales, formula=FORMULA, robust=False).values()
    assert np.log(ours.iloc[-1] / ours.iloc[-2]) == pytest.approx(
        literal.fit().params["C(date.dt.month)[T.12]"], abs=1e-4
    )


@pytest.mark.slow
def test_a_thin_market_does_not_pay_for_it_in_noise():
    markets = [regional_sales(np.full((10, 96), 5), np.zeros((10, 96)), seed) for seed in range(4)]

    def error(**options):
        ends = [price_index(s, formula=FORMULA, base="2000", regions=False, **options).values()[-24:] for s in markets]
        return np.sqrt(np.mean(np.log(np.array(ends) / 100) ** 2))

    assert error() < 0.6 * error(window=2)


def test_a_regions_fall_is_no_outlier_but_a_single_wrong_price_is():
    level = np.zeros((5, 38))
    level[0, 36:] = np.log(0.8)
    sales = regional_sales(np.full((5, 38), 400), level)
    sales.loc[sales.index[-1], "price"] *= 1000
    index = price_index(sales, formula=FORMULA, base="2000")
    np.testing.assert_allclose(index.values()[36:], 100 * 0.8**0.2, atol=0.6)
    np.testing.assert_allclose(index.values("0")[36:], 80, atol=1.2)
    assert index.values("4").iloc[-1] == pytest.approx(100, abs=1.2)


@pytest.mark.parametrize("method", ["real_time", "time_dummy"])
def test_labels_that_all_change_are_refused_by_name(method):
    sales = small_sales()
    sales["kind"] = sales["kind"].mask(sales["date"] >= "2020-07", sales["kind"] + " house")
    with pytest.raises(FreeholdError, match=r"cannot go on from 2020-07\. kind .* labels have changed"):
        price_index(sales, method, formula=FORMULA + " + kind")


def test_no_region_moves_through_a_link_that_cannot_be_estimated():
    sales = small_sales()
    sales["kind"] = sales["kind"].mask(sales["date"] >= "2020-11", sales["kind"] + " house")
    index = price_index(sales, formula=FORMULA + " + kind")
    for region in ("ALL", "east"):
        assert index.rows(region)["status"].tolist() == ["provisional"] * 22 + ["not_estimable"] * 2
    assert "east from 2020-11" in index.notes[-1]


@pytest.mark.slow
def test_singapore_has_no_step_in_january_and_comes_back_from_a_round_trip(shared, singapore):
    formula = load_config(ROOT / "examples/singapore/freehold.toml").index["headline"].formula
    sales = singapore[singapore["date"].between("2012-04", "2024-09")]
    growth = 100 * price_index(sales, formula=formula, regions=False).values().pct_change()
    january = growth.index.str.endswith("-01")
    assert abs(growth[january].mean() - growth[~january].mean()) < 0.3
    official = pd.read_csv(shared / "data/official/singapore-resale-index.csv", index_col=0)["index"]
    found = evaluate(sales, {"formula": formula}, frequency="quarter", outside=official, vintages_after_years=0)
    assert found["outside_growth_rmse"] <= 0.2

    quarter = sales["date"].dt.to_period("Q").array.asi8
    mirrored = pd.PeriodIndex.from_ordinals(2 * quarter.max() - quarter, freq="Q").to_timestamp()
    trip = pd.concat([sales, sales.assign(date=mirrored)[quarter < quarter.max()]], ignore_index=True)
    end = price_index(trip, formula=formula, frequency="quarter", regions=False).values().iloc[-1]
    assert end == pytest.approx(100, abs=0.5)


def test_a_derived_age_counts_whole_years_as_a_category_and_a_mapped_one_stays(tmp_path):
    sales = small_sales().assign(built=lambda rows: 2016 + rows.index % 4)
    sales.assign(years=sales["date"].dt.year - sales["built"]).to_csv(tmp_path / "sales.csv")
    columns = {"date": "date", "price": "price", "year_built": "built"}
    derived, mapped = (read_sales(tmp_path / "sales.csv", columns | more) for more in ({}, {"age": "years"}))
    assert set(mapped["age"]) == {0, 1, 2, 3, 4}
    np.testing.assert_allclose(derived["age"] - mapped["age"], (sales["date"].dt.month - 0.5) / 12)
    for options in (
        {"formula": "C(age)"},
        {"formula": "I(age == 0)"},
        {"formula": "year_built", "keep": {"age": [1, 2]}},
    ):
        np.testing.assert_allclose(*(price_index(side, "time_dummy", **options).values() for side in (derived, mapped)))


@pytest.mark.parametrize("seed", range(5))
def test_a_rare_category_that_completes_a_set_of_dummies_is_seen_to_be_redundant(seed):
    weights = np.append(np.random.default_rng(seed).uniform(1e3, 1e5, 30), 1e-4)
    within = np.diag(weights) - np.outer(weights, weights) / weights.sum()
    assert invert(within, weights).redundant.tolist() == [30]
