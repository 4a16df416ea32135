import numpy as np
import pandas as pd
import pytest

from freehold import (
    FreeholdError,
    calibrate,
    house_price_channels,
    solve_transition,
    stylised_facts,
    wealth_experiment,
    wealth_parameters,
)
from freehold.wealth.scenarios import scenarios, without_population_growth
from freehold.wealth.stocks import STOCKS
from freehold.wealth.study import WealthSettings, run_study

RATIO, STOCKS = "housing_wealth_to_income", list(STOCKS)


@pytest.fixture(scope="module")
def baseline():
    return solve_transition(wealth_parameters("US"))


def test_a_changed_parameter_warns_of_moved_stocks_or_holds_them(baseline):
    with pytest.warns(UserWarning, match=r"moves the stocks of 1950.*structures by \+28%"):
        moved = solve_transition(wealth_parameters(housing_share=0.22))
    held = solve_transition(wealth_parameters(housing_share=0.22, hold_stocks=True))
    assert (moved.growth_factors[RATIO], held.growth_factors[RATIO]) == pytest.approx((1.71, 2.13), abs=0.005)
    np.testing.assert_allclose(held.paths.loc[1950, STOCKS], baseline.paths.loc[1950, STOCKS])
    np.testing.assert_allclose(wealth_experiment(baseline, 1950, housing_share=0.22).paths, held.paths, rtol=1e-7)


def test_an_experiment_without_a_change_is_the_baseline(baseline):
    np.testing.assert_allclose(wealth_experiment(baseline, 1983).paths, baseline.paths, rtol=2e-4)


@pytest.mark.parametrize(
    ("change", "variable", "sign"),
    [
        ({"land_supply": 1.2}, "land_price", -1),
        ({"housing_share": 0.22}, "structures", 1),
        ({"population": 1.1}, "land_price", 1),
        ({"population_limit": 2.2}, "income", -1),
        ({"technology": 1.1}, "wage", 1),
        ({"technology_growth": 0.01}, "income", -1),
        ({"construction_technology": 1.5}, "structure_price", -1),
    ],
)
def test_an_experiment_keeps_history_and_the_stocks_and_then_has_its_effect(baseline, change, variable, sign):
    paths = wealth_experiment(baseline, 1990, **change).paths
    pd.testing.assert_frame_equal(paths.loc[:1989], baseline.paths.loc[:1989], check_index_type=False)
    np.testing.assert_allclose(paths.loc[1990, STOCKS], baseline.paths.loc[1990, STOCKS])
    assert sign * (paths.loc[2015, variable] / baseline.paths.loc[2015, variable] - 1) > 0.02


def test_twice_the_land_and_people_are_the_same_economy_twice(baseline):
    p = baseline.parameters
    doubled = p.changed(
        land_supply=2, initial_population=2, population_limit=6.4, adjustment_cost=p.adjustment_cost / 2
    )
    ratios = solve_transition(doubled).paths / baseline.paths
    np.testing.assert_allclose(ratios[[*STOCKS, "income", "housing"]], 2, rtol=1e-7)
    np.testing.assert_allclose(ratios[[RATIO, "land_price", "house_price", "wage", "rent"]], 1, rtol=1e-7)


def test_ces_and_a_constant_population_start_where_the_baseline_does(baseline):
    found, first = scenarios(baseline, counterfactuals=False, ces=0.25), [*STOCKS, "housing", "land_share"]
    for name in ("knife_edge", "ces"):
        np.testing.assert_allclose(found[name].paths.loc[1950, first], baseline.paths.loc[1950, first], rtol=1e-3)
    assert found["ces"].growth_factors["land_share"] > 1.2 * found["knife_edge"].growth_factors["land_share"]
    constant = without_population_growth(baseline)
    np.testing.assert_allclose(constant.paths["population"], 3.2)
    np.testing.assert_allclose(constant.paths.loc[1950, STOCKS], baseline.paths.loc[1950, STOCKS])
    assert constant.growth_factors[RATIO] > baseline.growth_factors[RATIO]


@pytest.mark.slow
def test_dated_targets_recover_known_parameters_and_a_conflict_is_named(baseline):
    truth = solve_transition(baseline.parameters.changed(initial_structures=0.15, technology_growth=0.025)).paths
    targets = {
        "residential_investment": {"value": truth["residential_investment"][1962], "year": 1962},
        "income_growth": (truth["income"][1980] / truth["income"][1950], 1980),
    }
    found = calibrate(baseline.parameters, targets).parameters
    assert (found.initial_structures, found.technology_growth) == pytest.approx((0.15, 0.025), rel=1e-4)
    with pytest.raises(FreeholdError, match="cannot be dated 1940"):
        calibrate(baseline.parameters, {"land_share": (0.1, 1940)})
    with pytest.raises(FreeholdError, match=r"no nearer without taking (housing_)?wealth_to_income"):
        calibrate(baseline.parameters, {"wealth_to_income": 2, RATIO: 2.5}, ["time_preference", "initial_capital"])


def test_section_4_1_from_the_papers_growth_rates():
    found = house_price_channels(0.028, 0.01, 0.003)
    names = ("technology_growth", "construction_growth", "housing_land_elasticity")
    assert [round(found[name], 2) for name in names] == [0.03, 0.02, 0.34]
    assert (found["from_land_intensity"], found["from_technology"]) == pytest.approx((0.0052, 0.0048), abs=5e-5)
    with pytest.raises(FreeholdError, match="as fractions a year"):
        house_price_channels(2.8, 1, 0.3)


def test_the_study_has_table_3_its_data_and_experiments():
    settings = {
        "calibrations": ["US"],
        "own": {"mine": {"parameters": {"housing_share": 0.22}}},
        "experiments": {"zoning": {"year": 1990, "land_supply": 1.2}},
    }
    study = run_study(WealthSettings.checked(settings), {})
    growth = study.tables["wealth_growth"].query("calibration == 'US'").set_index(["scenario", "variable"])
    assert growth.loc["capital_at_steady_state", "land_wealth_to_income"].tolist()[1:3] == pytest.approx(
        [1.1, 0.70], abs=0.03
    )
    assert growth["data"]["baseline", "land_price"] == 8.4
    assert {"zoning", "no_population_growth"} < set(growth.index.unique("scenario"))
    assert study.notes[0].startswith("mine: changing housing_share also moves the stocks")
    with pytest.raises(FreeholdError, match=r"experiments\.zoning: the `year` must be from 1950 to 2014"):
        run_study(WealthSettings.checked(settings | {"experiments": {"zoning": {"year": 2015}}}), {})


def test_the_model_is_drawn_beside_data(baseline):
    v = baseline.paths.loc[1970:]
    values = {"housing_value": v["housing_wealth"], "land_value": v["land"] * v["land_price"], "cpi": 1.0}
    facts = stylised_facts(pd.DataFrame(values).assign(land_price=7 * v["land_price"], period=v.index))
    drawn = baseline.plot(facts).to_dict()
    assert len(drawn["vconcat"]) == 3
    for chart in drawn["vconcat"]:
        both = pd.DataFrame(chart["data"]["values"]).pivot(index="year", columns="source", values="value").dropna()
        np.testing.assert_allclose(both["model"], both["data"], rtol=1e-6)
