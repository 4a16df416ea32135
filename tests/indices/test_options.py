"""Options that go with several methods: Fisher's formula, clusters, changes, splices, tiers, smoothing and prices."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

from freehold import FreeholdError, growth_rates, price_index, smoothed
from freehold.compilation import chaining
from tests.hierarchical.markets import after_cycles, as_index, covers, estimated, simulated
from tests.indices.test_methods import FORMULA, TRUTH, estimate, resold
from tests.support import small_sales


@given(st.integers(0, 10**6))
def test_the_fisher_basket_gives_fishers_index(seed):
    prices, quantities = np.random.default_rng(seed).lognormal(0, 0.5, (2, 5, 9))
    laspeyres, paasche = (
        (prices[:, 1:] * own).sum(axis=0) / (prices[:, :-1] * own).sum(axis=0)
        for own in (quantities[:, :-1], quantities[:, 1:])
    )
    level = chaining.fisher_basket(prices, quantities).log_level(np.ones(5, bool))
    np.testing.assert_allclose(np.exp(np.diff(level)), np.sqrt(laspeyres * paasche))


def test_laspeyres_drifts_when_sales_follow_prices_and_fisher_does_not():
    found = [after_cycles(0, "time_dummy", 1, aggregate={"index": name}) for name in ("laspeyres", "fisher")]
    assert found[0] < 98.5
    assert found[1] == pytest.approx(100, abs=0.5)


def test_one_mistyped_price_leaves_the_weights_alone():
    sales = small_sales()
    typo = sales.assign(price=sales["price"].mask(sales.index == 300, sales["price"] * 1000))
    clean, ours = (price_index(own, **FORMULA, aggregate={}).tables["weights"]["weight"] for own in (sales, typo))
    np.testing.assert_allclose(ours, clean, atol=2)


def test_a_segment_too_thin_for_the_formula_moves_with_the_others_but_a_large_one_is_refused():
    sales = small_sales()
    options = FORMULA | {"aggregate": {"segments": ["kind"]}}
    index = price_index(sales.assign(kind=sales["kind"].mask(sales.index % 150 == 0, "castle")), **options)
    assert "castle: it has no figures of its own" in index.notes[0]
    np.testing.assert_allclose(index.values(), price_index(sales, **options).values(), rtol=0.01)
    broken = sales.assign(label=np.where((sales["kind"] == "detached") & (sales["date"] >= "2020-06"), "b", "a"))
    with pytest.raises(FreeholdError, match="segment detached: the index cannot go on"):
        price_index(broken, **options | {"formula": "log(floor_area) + label"})


def test_the_interval_of_a_change_is_that_of_least_squares():
    sales = small_sales().assign(period=lambda rows: rows["date"].dt.strftime("%Y-%m"))
    rates = growth_rates(price_index(sales, "time_dummy", **FORMULA, regions=False).table).iloc[-1]
    for change, since in {"on_period": "2020-11", "on_year": "2019-12"}.items():
        fit = smf.ols(
            f"np.log(price) ~ np.log(floor_area) + kind + region + C(period, Treatment('{since}'))", sales
        ).fit()
        expected = 100 * np.expm1(fit.conf_int().filter(like="T.2020-12", axis=0).iloc[0])
        np.testing.assert_allclose(rates[[f"{change}_lower", f"{change}_upper"]].astype(float), expected)


@pytest.mark.parametrize("method", ["time_dummy", pytest.param("hierarchical", marks=pytest.mark.slow)])
def test_clusters_widen_intervals_to_their_coverage_and_change_no_figure(method):
    covered = []
    for seed in range(5):
        level = np.random.default_rng(seed).normal(0, 0.02, 18).cumsum()
        sales = simulated(seed, np.full((1, 18), 400), level, noise=0.05).assign(estate=lambda rows: rows.index // 20)
        sales["price"] *= np.exp(np.random.default_rng(seed).normal(0, 0.08, 999)[sales["estate"]])
        plain, ours = (estimated(sales, method, regions=False, cluster=own).rows() for own in ([], "estate"))
        pd.testing.assert_series_equal(ours["value"], plain["value"])
        covered.append([covers(rows, as_index(level)).mean() for rows in (plain, ours)])
    plain, ours = np.mean(covered, axis=0)
    assert plain < 0.7 < 0.85 < ours < 0.99


def drifting():
    """Quarters in which both the price of size and the size of what sells change."""
    time = np.arange(36) / 36
    sales = simulated(0, np.full((1, 36), 40), 0.2 * time, 0.6 + 0.5 * time**2, 0.3 * np.sin(7 * time))
    return sales.assign(quarter=sales["month"] // 3, x=np.log(sales["floor_area"]), y=np.log(sales["price"]))


def time_dummies(sales):
    return smf.ols("y ~ 0 + C(quarter) + x", sales).fit().params[:-1].to_numpy()


def geks_levels(sales):
    fits = [(own, smf.ols("y ~ x", own).fit()) for _, own in sales.groupby("quarter")]
    pairs = [[np.mean([(g.predict(own) - f.predict(own)).mean() for own in (a, b)]) for b, g in fits] for a, f in fits]
    return np.mean(pairs, axis=0)


@pytest.mark.parametrize(("method", "levels"), [("rolling_time_dummy", time_dummies), ("geks", geks_levels)])
def test_splices_equal_their_definitions(method, levels):
    sales = drifting()
    windows = [levels(sales[sales["quarter"].between(first, first + 4)]) for first in range(8)]
    for splice, links in {"movement": [3], "window": [0], "half": [2], "mean": [0, 1, 2, 3]}.items():
        expected = list(windows[0])
        for old, new in pairwise(windows):
            expected.append(expected[-1] + np.mean([(new[4] - new[s]) - (old[4] - old[s + 1]) for s in links]))
        index = price_index(sales, method, formula="x", frequency="quarter", window=5, splice=splice, regions=False)
        np.testing.assert_allclose(index.values(), 100 * np.exp(expected - expected[0]))


def test_geks_is_not_wild_where_a_period_has_hardly_more_sales_than_columns():
    sales = simulated(0, np.full((1, 48), 7)).assign(a=lambda rows: rows.index % 7, b=lambda rows: rows.index**2 % 11)
    index = estimated(sales, "geks", formula="log(floor_area) + a + I(a**2) + b + I(b**2)", regions=False)
    assert np.log(index.values()).std() < 0.06


@pytest.mark.parametrize("name", ["real_time", "bmn", "spar"])
def test_price_tiers_show_their_own_growth_and_none_that_is_luck(name):
    sales = resold(per_month=300)
    dear = sales["appraisal"] > sales["appraisal"].quantile(0.5)
    sales["price"] *= np.where(dear, 1, 1 / 1.2 ** (sales["date"] >= "2020-01"))
    index = estimate(name, sales, tiers=3, regions=False, base="2019")
    gains = [
        index.values(segment=f"tier_{n}")[12:].mean() / (100 * TRUTH[12:].mean() / TRUTH[:12].mean()) for n in (1, 3)
    ]
    assert gains == pytest.approx([1 / 1.2, 1], abs=0.015)
    assert index.prices(segment="tier_1").iloc[0] < index.prices().iloc[0] < index.prices(segment="tier_3").iloc[0]
    pd.testing.assert_frame_equal(index.rows(), estimate(name, sales, regions=False, base="2019").rows())


def test_smoothing_is_a_centred_geometric_mean_with_narrower_intervals():
    index = price_index(small_sales(), "median", smooth=3, base="2019")
    expected = np.exp(np.log(index.values()).rolling(3, center=True, min_periods=1).mean())
    pd.testing.assert_series_equal(smoothed(index.values()), expected)
    np.testing.assert_allclose(index.values(segment="smoothed"), 100 * expected / expected[:12].mean())
    assert (index.rows(segment="smoothed")["period_margin"] < 0.4 * index.rows()["period_margin"])[2:].all()
    assert smoothed(index.values().drop("2019-02"))["2019-01"] == pytest.approx(index.values()["2019-01"])


def test_spar_warns_of_far_ratios_and_trims_them_if_asked():
    sales = resold()
    wrong = sales.assign(appraisal=sales["appraisal"].mask(sales.index == 700, sales["appraisal"] * 100))
    assert "1 sale fetched under half" in estimate("spar", wrong).notes[0]
    np.testing.assert_allclose(
        estimate("spar", wrong, trim=[0.5, 2]).values(), estimate("spar", sales.drop(700)).values()
    )


def test_trimming_spares_a_region_that_has_truly_left_the_others():
    sales = resold()
    sales["price"] *= np.where(sales["region"] == "east", np.exp(sales.index / len(sales)), 1)
    assert estimate("spar", sales, trim=[0.6, 1.6]).facts["trimmed"] == 0


def test_options_that_cannot_apply_are_not_passed_over():
    sales = small_sales()
    with pytest.raises(FreeholdError, match="has no `tiers`"):
        price_index(sales, "median", tiers=3)
    with pytest.raises(FreeholdError, match="a segment is called tier_1"):
        price_index(sales.replace("detached", "tier_1"), **FORMULA, tiers=2, aggregate={"segments": ["kind"]})
    assert "not used without `aggregate`" in price_index(sales, "mean", stratum_weights=pd.DataFrame()).notes[0]


def test_the_typical_price_is_the_base_years_geometric_mean_and_moves_with_the_index():
    sales = small_sales()
    sales.loc[[5, 6, 7, 1400], "region"] = "hamlet"
    index = price_index(sales, **FORMULA, base="2020")
    year = sales[(sales["date"] >= "2020") & (sales["region"] == "east")]
    deflated = year["price"] / year["date"].dt.strftime("%Y-%m").map(index.values("east"))
    np.testing.assert_allclose(index.prices("east"), np.exp(np.log(deflated).mean()) * index.values("east"))
    assert index.prices("hamlet").isna().all()
