import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freehold import FreeholdError, growth_rates, period_means, price_index, rebase, seasonally_adjusted
from freehold.compilation import chaining
from freehold.periods import Calendar
from tests.support import small_sales

CALENDAR = Calendar("quarter", 2018 * 12, 2021 * 12 + 11)


def random_strata(seed):
    random = np.random.default_rng(seed)
    levels = np.exp(random.normal(0, 0.1, (6, 16)).cumsum(axis=1))
    return levels, chaining.expenditure_weights(random.uniform(1, 9, (6, 16)), levels, CALENDAR)


@given(st.integers(0, 10**6), st.permutations([0, 0, 1, 1, 1, 2]))
def test_two_stage_aggregation_equals_one_stage_and_contributions_add_up(seed, group):
    (levels, weights), everything = random_strata(seed), np.ones(6, bool)
    basket, members = chaining.basket(levels, weights, CALENDAR), [np.equal(group, g) for g in range(3)]
    upper = np.exp([basket.log_level(chosen) for chosen in members])
    upper_weights = {year: np.array([w[chosen].sum() for chosen in members]) for year, w in weights.items()}
    whole = basket.log_level(everything)
    np.testing.assert_allclose(
        chaining.basket(upper, upper_weights, CALENDAR).log_level(everything[:3]), whole, atol=1e-12
    )
    np.testing.assert_allclose(sum(map(basket.contribution, members))[1:], 100 * np.expm1(np.diff(whole)), atol=1e-10)


def test_a_year_moves_by_last_years_price_updated_expenditure():
    sales = small_sales()
    index = price_index(sales, "median", frequency="quarter", aggregate={"segments": ["kind"]}, borrow=False)
    cells = sales.groupby([sales["date"].dt.to_period("Q").astype(str), "kind", "region"])["price"]
    prices, spent = cells.median().unstack([1, 2]), cells.sum().unstack([1, 2])
    weights = spent[:4].sum() * prices.loc["2019Q4"] / prices[:4].mean()
    expected = (prices[4:] / prices.loc["2019Q4"]) @ weights / weights.sum()
    np.testing.assert_allclose(index.values()[4:] / index.values()["2019-Q4"], expected)
    published = index.tables["weights"].query("year == 2020").set_index(["segment", "region"])["weight"]
    np.testing.assert_allclose(published[weights.index], 1000 * weights / weights.sum())
    parts = index.tables["contributions"].query("name != 'ALL'").groupby(["kind", "period"])["contribution"].sum()
    for kind in ("region", "segment"):
        np.testing.assert_allclose(parts[kind], 100 * index.values().pct_change()[1:])


def test_supplied_weights_are_carried_on_and_checked():
    sales, weights = (
        small_sales(),
        pd.DataFrame({"year": 2019, "region": ["north", "east", "west"], "weight": [3, 1, 0]}),
    )
    index = price_index(sales, "mean", aggregate={}, stratum_weights=weights)
    np.testing.assert_allclose(index.values(), (3 * index.values("north") + index.values("east")) / 4)
    with pytest.raises(FreeholdError, match="exactly one row for west"):
        price_index(sales, "mean", aggregate={}, stratum_weights=weights[:2])


def test_a_stratum_without_a_figure_takes_the_change_of_the_others():
    logs = np.log([[1, 1.1, 1.21, 1.21], [np.nan, 5, np.nan, 7]])
    np.testing.assert_allclose(chaining.filled(logs, np.ones((2, 4)))[1], [5 / 1.1, 5, 5.5, 7])


def test_growth_means_and_rebasing_respect_a_gap():
    sales = small_sales()
    table = price_index(sales[sales["date"].dt.strftime("%Y-%m") != "2019-02"], "mean", regions=False).table
    values, growth = table.set_index("period")["value"], growth_rates(table).set_index("period")
    assert growth.index[0] == "2019-04"
    assert growth.loc["2020-03", "on_year"] == pytest.approx(100 * (values["2020-03"] / values["2019-03"] - 1))
    means = period_means(table).set_index("period")["value"]
    assert not {"2019-Q1", "2019"} & set(means.index)
    assert means["2020-Q2"] == pytest.approx(values["2020-04":"2020-06"].mean())
    np.testing.assert_allclose(rebase(table, "2020")["value"], 100 * values / means["2020"])


def test_seasonal_adjustment_removes_a_known_pattern():
    time = np.arange(96)
    trend = pd.Series(100 * np.exp(0.004 * time), pd.period_range("2010-01", periods=96, freq="M").astype(str))
    np.testing.assert_allclose(
        seasonally_adjusted(trend * np.exp(0.03 * np.sin(np.pi * time / 6)))["value"], trend, rtol=1e-3
    )


@pytest.mark.parametrize("borrow", [True, False])
def test_an_empty_stratum_moves_with_the_others_and_not_with_the_mix_that_it_leaves(borrow):
    sales = small_sales(per_month=150)
    sales["price"] *= np.where(sales["region"] == "east", 3, 1)
    weights = pd.DataFrame({"year": 2019, "region": ["north", "east", "west"], "weight": [3, 5, 0]})
    lacking = sales[(sales["region"] != "east") | (sales["date"] < "2020-12")]
    index = price_index(lacking, "mean", aggregate={}, stratum_weights=weights, borrow=borrow)
    changes = [index.values(region).pct_change().iloc[-1] for region in ["north", "ALL", *["east"] * borrow]]
    np.testing.assert_allclose(changes, changes[0])
