"""The hard simulated market: that each condition is there, and how every method fares in it."""

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, simulate_market
from freehold.indices.registry import METHODS
from freehold.periods import month_numbers
from tests.indices.proving_ground import against_the_truth, hard_market

# Sampling error alone is about 0.6%. Methods that do not adjust for quality must be misled, or the market is too kind.
RMSE = {"hierarchical": (0, 1), "real_time": (0, 1), "stratified_median": (2.5, 6), "mean": (5, 15), "median": (5, 15)}
ADJUSTED = (0, 1.75)


@pytest.fixture(scope="module")
def hard():
    return hard_market(7)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_against_the_truth(hard, method):
    low, high = RMSE.get(method, ADJUSTED)
    assert low < 100 * np.sqrt((against_the_truth(hard, method)["error"] ** 2).mean()) < high


@pytest.mark.slow
def test_the_hierarchical_models_intervals_cover():
    found = pd.concat(against_the_truth(hard_market(seed), "hierarchical", regions=True) for seed in range(8))
    assert found[["level", "on_period", "on_year"]].mean().between(0.92, 0.98).all()


def market(**conditions):
    return simulate_market(2, regions=3, first="2015-01", last="2018-12", volume=200, **conditions)


def noise(sales):
    return np.log(sales["price"] / (sales["true_land"] + sales["true_structure"]))


def test_late_sales_are_dearer_and_corrections_end_in_the_true_price():
    kind, late = market(), market(late_share=0.2, corrected_share=0.05)
    dearer = late.sales["price"] / kind.sales["price"]
    assert dearer.groupby(late.sales["true_late"]).mean().tolist() == pytest.approx([1, 1.05], abs=0.001)
    pd.testing.assert_frame_equal(late.truth, kind.truth)
    first, last = (late.register.known_by(month).set_index("sale_id") for month in ("2016-06", "2020-12"))
    pd.testing.assert_series_equal(last["price"].sort_index(), late.sales.set_index("sale_id")["price"])
    newest = first[first["date"] >= "2016-06"]
    assert len(newest) / late.sales["date"].between("2016-06", "2016-06-30").sum() == pytest.approx(0.82, abs=0.04)
    assert (newest["price"] != last["price"][newest.index]).mean() == pytest.approx(0.05, abs=0.025)


def test_a_partial_delivery_lacks_what_it_says():
    register = market(partial_share=0.3).register
    columns = {"regions": lambda rows: rows["region"], "segments": lambda rows: rows["dwelling_type"]}
    assert set(register.partial.values()) == {*columns, "days"}
    for month, kind in register.partial.items():
        values = columns.get(kind, lambda rows: rows["date"])
        assert set(values(register.delivery(month, whole=False))) < set(values(register.delivery(month)))


def test_shares_follow_prices_and_seasons_and_a_fall_is_in_the_truth():
    def share(sales):
        return (sales["region"] == "GM9001").groupby(month_numbers(sales["date"])).mean().to_numpy()

    cycling, fallen = market(regional_cycle=0.15, shares_follow_prices=3), market(falls=1)
    relative = (cycling.truth / market().truth).loc["GM9001", "property"]
    assert np.corrcoef(share(cycling.sales), relative)[0, 1] > 0.75
    seasonal = share(market(seasonal_shares=0.3).sales)
    assert seasonal[3::12].mean() > seasonal[9::12].mean() + 0.15
    ((region, month),) = fallen.falls
    fall = (fallen.truth / market().truth).loc[region, "property"]
    np.testing.assert_allclose(fall, np.where(fall.index >= month, 0.8, 1))


def test_regions_have_their_own_slopes_and_noise_estates_sell_together_and_homes_age_by_the_month():
    kind, own = market().sales, market(regional_slopes=0.2, regional_noise=0.5).sales
    built = kind["floor_area"] > 0
    slopes = np.log(own["true_land"] / kind["true_land"])[built] / np.log(kind["floor_area"][built] / 125)
    by_region = slopes.groupby(kind["region"])
    assert by_region.std().max() < 1e-9 < 0.05 < np.ptp(by_region.mean())
    assert np.ptp(noise(own).groupby(own["region"]).std()) > 0.02
    estates = market(estate_share=0.2).sales
    assert estates["true_estate"].notna().mean() == pytest.approx(0.2, abs=0.02)
    together = estates.assign(month=month_numbers(estates["date"])).groupby("true_estate")[["region", "month"]]
    assert (together.nunique() == 1).all(axis=None)
    ageing = market(continuous_ageing=True).sales
    np.testing.assert_allclose((ageing["age"] - kind["age"])[built], (kind["date"].dt.month[built] - 0.5) / 12)


def test_an_unknown_condition_is_refused():
    with pytest.raises(FreeholdError, match="Did you mean 'late_share'"):
        market(late_shares=0.2)
