"""Summaries against statsmodels, against the truth, and against what the pipeline publishes."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan

import freehold
from freehold import price_index
from freehold.disclosure.rules import DisclosureRules
from freehold.disclosure.summaries import of_regressions
from freehold.indices.registry import METHODS
from storage.ledger import series as ledger
from tests.library.markets import FORMULA, TRUE, market
from tests.support import HEADLINE, small_sales

SALES = market()
THEIRS = "np.log(price) ~ np.log(floor_area) + np.log(lot_area) + kind + C(region)"
HEDONIC = [name for name, method in METHODS.items() if "formula" in method.model_fields]


def by_statsmodels(first, last, formula=THEIRS, effects=" + C(period)"):
    sales = SALES.assign(period=SALES["date"].dt.strftime("%Y-%m"))
    return smf.ols(formula + effects, sales[sales["period"].between(first, last)]).fit()


def assert_same(ours, fit, columns=("estimate", "std_error", "p_value", "lower", "upper")):
    theirs = pd.DataFrame({"estimate": fit.params, "std_error": fit.bse, "p_value": fit.pvalues})
    theirs[["lower", "upper"]] = fit.conf_int()
    theirs.index = theirs.index.str.replace(r"np\.|T\.", "", regex=True).str.replace("C(region)", "region")
    theirs = theirs[~theirs.index.str.contains("period|Intercept")]
    columns = ours.columns.intersection(columns)
    np.testing.assert_allclose(
        ours[columns].sort_values("estimate"), theirs[columns].sort_values("estimate"), 1e-6, 1e-12
    )
    assert ":" in "".join(ours.index) or set(ours.index) == set(theirs.index)


def test_the_time_dummy_is_that_of_statsmodels():
    found, fit = price_index(SALES, "time_dummy", formula=FORMULA).summary(), by_statsmodels("2018", "2021")
    assert_same(found.coefficients, fit)
    np.testing.assert_allclose(found.fit[["sales", "r2", "residual_sd"]], [fit.nobs, fit.rsquared, fit.scale**0.5])
    within = fit.fittedvalues - fit.fittedvalues.groupby(SALES["date"].dt.to_period("M")).transform("mean")
    expected = {
        "skewness": stats.skew(fit.resid),
        "kurtosis": stats.kurtosis(fit.resid, fisher=False),
        "jarque_bera_p": stats.jarque_bera(fit.resid).pvalue,
        "breusch_pagan_p": het_breuschpagan(fit.resid, np.column_stack([np.ones(len(within)), within]))[1],
    }
    np.testing.assert_allclose(found.residuals[list(expected)], list(expected.values()), 1e-6)
    in_2019 = found.coefficients_over_time.query("last_period == '2019-12'").set_index("term")
    assert_same(in_2019, by_statsmodels("2019-01", "2019-12"))


@pytest.mark.parametrize(
    "formula", ["kind * region", "kind + kind:region", "log(floor_area) * kind", "kind:floor_area"]
)
def test_interactions_have_the_usual_references(formula):
    theirs = "np.log(price) ~ " + formula.replace("log", "np.log").replace("region", "C(region)")
    assert_same(
        price_index(SALES, "time_dummy", formula=formula).summary().coefficients, by_statsmodels("2018", "2021", theirs)
    )


@pytest.mark.parametrize(
    ("options", "first", "last", "effects"),
    [
        ({"method": "real_time", "robust": False}, "2018-06", "2020-06", " + C(period)"),
        ({"method": "rolling_time_dummy"}, "2019-06", "2020-06", " + C(period)"),
        ({"method": "hedonic_imputation"}, "2020-06", "2020-06", ""),
        ({"method": "repricing", "reference": "2019"}, "2019-01", "2019-12", ""),
    ],
)
def test_each_method_shows_its_own_regression(options, first, last, effects):
    found = price_index(SALES, formula=FORMULA, regions=False, **options).summary()
    fit = by_statsmodels(first, last, effects=effects)
    assert_same(found.coefficients, fit, ["estimate"] if effects else ["estimate", "std_error", "p_value"])
    # A window's variance has each period's residuals as they were when that period was the newest.
    errors = fit.bse[~fit.bse.index.str.contains("period|Intercept")]
    np.testing.assert_allclose(sorted(found.coefficients["std_error"]), sorted(errors), 0.005)


def test_repeat_sales_against_a_regression_on_the_pairs():
    sales = (
        SALES.assign(t=SALES["date"].dt.year - 2018)
        .sort_values(["t", "price"])
        .drop_duplicates(["property_id", "t"], keep="last")
    )
    pairs = sales.join(sales.groupby("property_id")[["t", "price"]].shift().add_suffix("_before")).dropna()
    pairs = pairs.assign(**{f"y{t}": 1 * (pairs["t"] == t) - (pairs["t_before"] == t) for t in (1, 2)})
    model = smf.ols("np.log(price / price_before) ~ 0 + y1 + y2", pairs)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": pairs["property_id"]})
    found = price_index(SALES, "repeat_sales", frequency="year").summary()
    np.testing.assert_allclose(found.coefficients[["estimate", "std_error"]].T, [fit.params, fit.bse])
    np.testing.assert_allclose(found.fit[["sales", "residual_sd"]], [fit.nobs, fit.scale**0.5])
    paired = len(pairs) + pairs["property_id"].nunique()
    assert found.sales.to_dict() == {"Used": paired, "In no pair": len(SALES) - paired}


@pytest.mark.parametrize("method", HEDONIC)
def test_every_hedonic_method_finds_the_true_shadow_prices(method):
    found = price_index(SALES, method, formula=FORMULA, regions=False).summary()
    rows = found.coefficients
    assert len(rows) == (3 if method == "hierarchical" else 5)
    assert ((rows["estimate"] - rows.index.map(TRUE)).abs() < 3.5 * rows["std_error"]).all()
    assert (rows["std_error"] < 0.025).all()
    assert found.fit["residual_sd"] == pytest.approx(0.05, abs=0.003)
    assert len(found.fit_over_time) == 30 and found.sales["Used"] == 2000


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "real_time"}, {"method": "time_dummy", "weights": "lot_area"}])
def test_robust_and_weighted_errors_are_of_the_right_size(options):
    rows = pd.concat(
        price_index(market(seed=seed), formula=FORMULA, regions=False, **options).summary().coefficients
        for seed in range(60)
    )
    assert 0.88 < ((rows["estimate"] - rows.index.map(TRUE)) / rows["std_error"]).std() < 1.12


@pytest.mark.parametrize(
    ("options", "term", "truth"),
    [
        ({"method": "land_structure", "land": "lot_area", "structure": "floor_area"}, "land: lot_area", 300),
        ({"method": "builder", "cost_index": "c"}, "structure: cost of a unit of floor area", 1500),
        ({"method": "land_structure", "cost_index": "c"}, "structure: log(floor_area)", 1),
    ],
)
def test_the_land_models_find_the_terms_of_a_sum_of_land_and_structure(options, term, truth):
    noise = np.random.default_rng(1).normal(0, 10_000, len(SALES))
    sales = SALES.assign(price=300 * SALES["lot_area"] + 1500 * SALES["floor_area"] + noise)
    costs = pd.Series(1.0, pd.period_range("2018-01", "2020-06", freq="M"))
    found = price_index(sales, macro={"c": costs}, **options).summary()
    estimate, error = found.coefficients.loc[term, ["estimate", "std_error"]]
    assert abs(estimate - truth) < 3 * error < 0.15 * truth
    assert found.fit["r2"] > 0.97


def test_the_filter_measures_slopes_against_a_reference_and_bands_against_the_lowest():
    rows = (
        price_index(SALES, "hierarchical", formula="log(floor_area) * kind + cut(year_built, [1945, 1980])")
        .summary()
        .coefficients
    )
    slopes = rows.loc[["log(floor_area)", "log(floor_area):kind[house]"]]
    np.testing.assert_allclose(slopes["estimate"], [0.8, 0], atol=0.04)
    assert (
        len(rows) == 5
        and (slopes["std_error"] < 0.04).all()
        and "1980" not in rows["reference"].filter(like="cut").sum()
    )


def test_a_shadow_price_that_moves_is_seen_to():
    doubled = SALES["price"] * np.exp(0.1 * ((SALES["kind"] == "house") & (SALES["date"] >= "2020")))
    path = price_index(SALES.assign(price=doubled), "time_dummy", formula=FORMULA).summary().coefficients_over_time
    np.testing.assert_allclose(path.query("term == 'kind[house]'")["estimate"], [0.1, 0.1, 0.2], atol=0.012)


def test_a_result_shows_itself_and_keeps_labels_as_text():
    sales = SALES.assign(
        kind=SALES["kind"].replace("house", "house<script>"), lot_area=SALES["lot_area"].mask(SALES.index < 9)
    )
    index = pickle.loads(pickle.dumps(price_index(sales, "time_dummy", formula=FORMULA, base=2019)))
    assert f"2020-06  {index.values().iloc[-1]:.1f}" in repr(index) and "2019 = 100" in repr(index)
    assert index.summary().sales.to_dict() == {"Used": 1991, "Left out for want of log(lot_area)": 9}
    assert "kind[house<script>]" in str(index.summary())
    assert "house&lt;script&gt;" in index.summary()._repr_html_() and "<table" in index._repr_html_()
    assert "no regression" in str(price_index(SALES, "median").summary())


def test_each_segment_has_its_own():
    index = price_index(SALES, "time_dummy", formula="log(floor_area)", aggregate={"segments": ["kind"]})
    alone = price_index(SALES, "time_dummy", formula="log(floor_area)", keep={"kind": "flat"})
    pd.testing.assert_frame_equal(index.summary("flat").coefficients, alone.summary().coefficients)


def test_the_pipeline_publishes_the_same_but_for_what_rests_on_a_few_sales(project, monkeypatch):
    sales, formula = small_sales(), "log(floor_area) + kind + C(region)"
    sales.loc[1430, "kind"] = "castle"
    sections = "".join(
        f'[index.{name}]\nmethod = "{name}"\nformula = "{formula}"\n' for name in ("real_time", "hierarchical")
    )
    project.configure(
        HEADLINE
        + sections
        + '[index.hidden]\nformula = "kind"\n[disclosure]\nseries = ["hidden"]\nround_summaries = false\n'
    )
    project.deliver("sales.csv", sales)
    monkeypatch.setattr(ledger, "MOST_EXAMINED", 600)
    project.build()
    store = freehold.open_store(project.path)
    for name, method in {"headline": "time_dummy", "real_time": "real_time", "hierarchical": "hierarchical"}.items():
        published, own = store.index(name).summary(), price_index(sales, method, formula=formula).summary()
        pd.testing.assert_frame_equal(published.coefficients, own.coefficients.drop("kind[castle]"), rtol=1e-6)
        pd.testing.assert_series_equal(published.fit, own.fit)
        pd.testing.assert_frame_equal(published.fit_over_time[-10:], own.fit_over_time[-10:], atol=1e-9)
        assert len(published.fit_over_time) == (10 if name == "headline" else 24)
    assert "latest 600 sales" in str(store.index().summary())
    assert "hidden" not in set(store.read("regression_coefficients")["series"])


def test_two_editions_of_the_fit_do_not_give_a_late_sales_price():
    def recovered(late, rules):
        squares = []
        for sales in (SALES.drop(late), SALES):
            tables = of_regressions(
                price_index(sales, "time_dummy", formula=FORMULA, regions=False).tables, rules, False
            )
            whole = tables["regression_fit"].iloc[-1]
            squares.append(whole["residual_sd"] ** 2 * (whole["sales"] - 35) / (1 - whole["r2"]))
        logs = np.log(SALES["price"])
        return abs(max(squares[1] - squares[0], 0) ** 0.5 - abs(logs[late] - logs.mean())) < 0.02

    hits = {
        rounded: sum(recovered(late, DisclosureRules(round_summaries=rounded)) for late in range(8))
        for rounded in (False, True)
    }
    assert hits[False] == 8 and hits[True] <= 1


def test_a_flag_that_few_sales_have_is_thin():
    index = price_index(SALES.assign(moat=1 * (SALES.index == SALES["date"].idxmax())), formula="moat + floor_area")
    assert index.tables["regression_coefficients"].query("main").set_index("term")["thin"].to_dict() == {
        "moat": True,
        "floor_area": False,
    }
