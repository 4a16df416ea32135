"""An aggregate's public tables do not give the price of a thin stratum's sale, and the check notices if they do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from freehold.compilation.contributions import contributions_to
from freehold.compilation.weights import Strata
from freehold.disclosure.differencing import count_unshared_sales, differ_by_few
from freehold.disclosure.rules import DisclosureRules
from freehold.disclosure.weight_audit import WeightAudit
from freehold.disclosure.weights import round_tables
from freehold.estimation.method import Surroundings
from freehold.indices.registry import method_from
from freehold.periods import Calendar
from tests.support import series, small_sales

CALENDAR = Calendar.covering(pd.Series(pd.to_datetime(["2019-01-15", "2021-12-15"])), "month")
RULES = DisclosureRules()
LONE_MONTH = 16
FORMULAS = pytest.mark.parametrize("formula", ["laspeyres", "fisher"])


def market_with_hamlet(price, towns=3, seed=0):
    """Strata of towns, whose homes fetch about 300,000, and last a hamlet with one sale at this price."""
    random = np.random.default_rng(seed)
    shape = (towns + 1, len(CALENDAR))
    levels = np.exp(random.normal(0.004, 0.01, shape).cumsum(axis=1))
    sales = random.poisson(25, shape)
    spending = sales * 300_000 * levels * np.exp(random.normal(0, 0.05, shape))
    sales[-1] = np.arange(len(CALENDAR)) == LONE_MONTH
    spending[-1] = sales[-1] * price
    keys = pd.DataFrame({"segment": "", "region": [*(f"town {number}" for number in range(towns)), "hamlet"]})
    return Strata(keys, levels, spending, sales)


def method_with(formula):
    return method_from({"method": "mean", "aggregate": {"index": formula}})


def publish(strata, formula, rules=RULES, around=None):
    """The public `weights` and `contributions`."""
    method, around = method_with(formula), around or Surroundings()
    basket, weights = strata.weigh(method, CALENDAR, around.weights)
    parts = {("region", name): members for name, members in strata.group_by_region(around.parents).items()}
    contributions = contributions_to(basket.log_level(parts["region", "ALL"]), basket, parts, CALENDAR)
    tables = {"strata": strata.to_table(CALENDAR), "weights": weights, "contributions": contributions}
    return round_tables(tables, method, CALENDAR, around, rules)


def audit_of(strata, formula):
    return WeightAudit(strata, method_with(formula), CALENDAR, Surroundings(), RULES)


@FORMULAS
@pytest.mark.parametrize("is_stock", [False, True])
def test_the_weights_are_the_same_whatever_a_lone_sale_fetched(formula, is_stock):
    cheap, dear = market_with_hamlet(150_000), market_with_hamlet(900_000)
    stock = pd.concat([cheap.keys.assign(year=year, dwellings=100) for year in (2019, 2021)])
    around = Surroundings(weights=stock if is_stock else None)
    pd.testing.assert_frame_equal(*(publish(strata, formula, around=around)["weights"] for strata in (cheap, dear)))

    exact = DisclosureRules(weights="exact")
    cheap_weight, dear_weight = (
        publish(strata, formula, exact, around)["weights"]["weight"].iloc[-1] for strata in (cheap, dear)
    )
    assert dear_weight > 3 * cheap_weight


@FORMULAS
def test_the_rounded_tables_add_up_and_stay_near_the_exact_ones(formula):
    strata, around = market_with_hamlet(900_000), Surroundings(parents={"town 0": "north", "hamlet": "north"})
    rounded = publish(strata, formula, around=around)
    exact = publish(strata, formula, DisclosureRules(weights="exact"), around)
    assert np.abs(rounded["weights"]["weight"] - exact["weights"]["weight"]).max() < 10

    public, true = (
        tables["contributions"].pivot(index="period", columns="name", values="contribution")
        for tables in (rounded, exact)
    )
    np.testing.assert_allclose(public["ALL"], true["ALL"])
    np.testing.assert_allclose(public["north"], public["town 0"] + public["hamlet"])
    np.testing.assert_allclose(public["ALL"], public[["north", "town 1", "town 2"]].sum(axis=1))
    assert (public - true).abs().max(axis=None) < 0.02


@FORMULAS
def test_the_audit_finds_exact_tables_and_passes_rounded_ones(formula):
    strata = market_with_hamlet(450_000)
    audit = audit_of(strata, formula)
    exact, rounded = publish(strata, formula, DisclosureRules(weights="exact")), publish(strata, formula)
    assert audit.search_weights(exact["weights"]) == ["hamlet"]
    assert audit.search_contributions(exact["contributions"]) == ["hamlet"]
    assert audit.search_weights(rounded["weights"]) == []
    assert audit.search_contributions(rounded["contributions"]) == []


@FORMULAS
def test_the_audit_sees_through_a_blank_and_through_fewer_digits(formula):
    strata = market_with_hamlet(450_000)
    weights = publish(strata, formula, DisclosureRules(weights="exact"))["weights"]
    audit = audit_of(strata, formula)
    assert audit.search_weights(weights[weights["region"] != "hamlet"]) == ["hamlet"]
    assert audit.search_weights(weights.round(2)) == ["hamlet"]


@pytest.mark.parametrize(("towns", "exposed"), [(3, ["hamlet"]), (30, [])])
def test_the_audit_solves_a_weight_from_the_indices_of_few_strata(towns, exposed):
    strata = market_with_hamlet(450_000, towns)
    basket, _ = strata.weigh(method_with("laspeyres"), CALENDAR, None)
    whole = np.exp(basket.log_level(np.ones(towns + 1, bool)))
    lines = pd.MultiIndex.from_product([[""], [*strata.keys["region"], "ALL"]])
    figures = pd.DataFrame([*strata.prices, whole], lines, CALENDAR.labels)
    assert audit_of(strata, "laspeyres").search_figures(figures) == exposed


def test_without_a_thin_stratum_the_weights_stay_exact():
    strata = market_with_hamlet(450_000)
    strata = replace(strata, sales=strata.sales * 3)
    _, exact = strata.weigh(method_with("fisher"), CALENDAR, None)
    pd.testing.assert_frame_equal(publish(strata, "fisher")["weights"], exact)


def release_with_hamlet(project, index, weights):
    """The release, and the result of its check `disclosure`."""
    project.configure(f"[index.headline]\n{index}\n[disclosure]\n{weights}")
    lone = small_sales().iloc[[400]].assign(id="lone", region="hamlet", price=600_000)
    project.deliver("z.csv", lone)
    release = project.build()
    checks = release.manifest.stored["stages"]["indices"]["checks"]
    return release, next(check for check in checks if check["name"] == "disclosure")


def price_by_weight(release, year):
    weight = release.read("weights").query("region == 'hamlet' and year == @year")["weight"].item()
    return weight / 1000 * small_sales()["price"][:720].sum()


def test_the_default_method_hides_a_lone_price_and_the_check_warns_if_that_is_overruled(project):
    index = 'method = "hierarchical"\nformula = "log(floor_area) + kind + C(region)"'
    rounded, check = release_with_hamlet(project, index, "")
    assert check["outcome"] == "pass"
    exact, check = release_with_hamlet(project, index, 'weights = "exact"')
    assert check["outcome"] == "warn"
    assert "the weights and contributions of headline" in check["message"]
    assert "hamlet" in check["message"]

    assert rounded.facts("index_headline")["rounded_weights"]
    assert "rounded_weights" not in exact.facts("index_headline")

    mean_price = small_sales()["price"][:720].mean()
    ratio = price_by_weight(rounded, 2019) / price_by_weight(exact, 2019)
    assert ratio == pytest.approx(mean_price / 600_000, rel=0.05)
    pd.testing.assert_series_equal(*(series(release.read("indices"))["value"] for release in (rounded, exact)))


@pytest.mark.slow
def test_the_cure_for_indices_that_give_a_weight_away_works(project):
    index = 'method = "hierarchical"\nformula = "log(floor_area) + kind"\naggregate = { index = "laspeyres" }'
    _, check = release_with_hamlet(project, index, "")
    assert 'weights = "rounded_in_figures"' in check["message"]
    _, check = release_with_hamlet(project, index, 'weights = "rounded_in_figures"')
    assert check["outcome"] == "pass"


def release_with_boats(project, boats, weights=""):
    """Two aggregates, with and without the houseboats, which were all sold in one region and month."""
    sales = small_sales().iloc[[400] * boats]
    project.deliver("z.csv", sales.assign(id=[f"boat {n}" for n in range(boats)], kind="boat", price=900_000))
    index = 'method = "time_dummy"\nformula = "log(floor_area)"\naggregate = {}\n'
    homes = 'keep = { kind = ["terraced", "detached"] }'
    project.configure(f"[index.headline]\n{index}[index.homes]\n{index}{homes}\n[disclosure]\n{weights}")
    return project.build()


def test_two_series_that_differ_by_one_sale_both_have_rounded_weights(project, caplog):
    with caplog.at_level("INFO", "freehold"):
        rounded = release_with_boats(project, 1)
    assert "differs from homes by under 3 sales" in caplog.text
    assert "differs from headline by under 3 sales" in caplog.text
    exact = release_with_boats(project, 1, 'weights = "exact"')
    for name in ("headline", "homes"):
        assert rounded.facts(f"index_{name}")["rounded_weights"]
        for table, column in (("weights", "weight"), ("contributions", "contribution")):
            public, true = (each.read(table).query(f"series == '{name}'")[column] for each in (rounded, exact))
            assert (public - true).abs().max() > 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("boats", [0, 3])
def test_two_series_that_differ_by_no_sale_or_by_enough_keep_exact_weights(project, boats):
    release = release_with_boats(project, boats)
    assert "rounded_weights" not in release.facts("index_headline") | release.facts("index_homes")


@pytest.mark.parametrize(("segments", "is_close"), [([], False), (["kind"], True)])
def test_series_are_compared_in_the_segments_that_both_have(segments, is_close):
    sales = pd.DataFrame({"kind": ["flat"] * 5 + ["house"], "age": "new", "region": "north", "price": 1.0})
    sales["date"] = pd.Timestamp("2020-01-15")
    every = method_from({"method": "mean", "aggregate": {"segments": ["kind"]}})
    old = method_from({"method": "mean", "aggregate": {"segments": segments}, "keep": {"age": ["old"]}})
    assert differ_by_few(count_unshared_sales(every, old, "month", sales), RULES) == is_close
