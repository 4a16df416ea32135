import numpy as np
import pandas as pd
import pytest

from freehold import (
    FreeholdError,
    calibrate,
    fit_population,
    solve_transition,
    steady_state,
    stylised_facts,
    wealth_parameters,
)
from freehold.wealth.calibration import MOMENTS, moments
from freehold.wealth.facts import read_wealth
from freehold.wealth.scenarios import scenarios
from freehold.wealth.steady_state import price_channels
from tests.wealth.collocation import by_collocation

US = wealth_parameters()
CES = {"construction_growth": "knife_edge", "substitution": 0.25}


def test_the_us_matches_an_independent_solution():
    expected = {
        "wealth_to_income": 1.486,
        "housing_wealth_to_income": 1.724,
        "house_price": 2.627,
        "land_price": 4.667,
        "structure_price": 2.472,
        "land": 2.297,
        "structures": 4.147,
        "land_share": 1.040,
        "rent": 1.687,
    }
    transition = solve_transition(US)
    assert transition.growth_factors[list(expected)].to_dict() == pytest.approx(expected, rel=0.005)
    np.testing.assert_allclose(transition.paths, by_collocation(US), rtol=2e-3)
    others = scenarios(transition, counterfactuals=True, ces=None).values()
    growth = [path.growth_factors["housing_wealth_to_income"] for path in others]
    assert growth == pytest.approx([1.724, 1.711, 1.637, 0.880], rel=0.005)


@pytest.mark.parametrize(("name", "growth", "stops"), [("UK", 2.146, False), ("FR", 2.310, True), ("DE", 1.768, True)])
def test_other_countries_and_the_corner(name, growth, stops):
    transition = solve_transition(wealth_parameters(name))
    assert transition.growth_factors["housing_wealth_to_income"] == pytest.approx(growth, rel=0.005)
    assert (transition.paths["construction_labour_share"].min() == 0) == stops


@pytest.mark.parametrize(("name", "changes"), [("US", {}), ("DE", {}), ("US", CES)])
def test_the_papers_equilibrium_conditions_hold_in_levels(name, changes):
    p = wealth_parameters(name, hold_stocks=False, **changes)
    v = solve_transition(p).mesh.loc[:60]
    time, r, eta = v.index.to_numpy(), v["interest_rate"], p.materials_elasticity
    alpha, beta, sigma, theta = p.capital_elasticity, p.labour_elasticity, p.risk_aversion, p.housing_share

    def grows_at(level, rate):
        integral = np.cumsum(np.diff(time) * (rate.to_numpy()[1:] + rate.to_numpy()[:-1]) / 2)
        np.testing.assert_allclose(np.log(level / level.iloc[0])[1:], integral, atol=1e-3)

    l_x, l_d = (v["population"] * v[f"{kind}_labour_share"] for kind in ("construction", "development"))
    l_y, rents = v["population"] - l_x - l_d, v["rent"] * v["housing"]
    y = (
        v["capital"] ** alpha
        * (np.exp(p.technology_growth * time) * l_y) ** beta
        * (1 - v["land"]) ** (1 - alpha - beta)
    )
    np.testing.assert_allclose(r + p.capital_depreciation, alpha * y / v["capital"])
    np.testing.assert_allclose(v["wage"], beta * y / l_y)
    np.testing.assert_allclose(v["consumption"], (1 - theta) / theta * rents)
    grows_at(v["wealth"], r + (v["wage"] * (v["population"] + l_d) - v["consumption"] - rents) / v["wealth"])
    grows_at(
        v["consumption"] / v["population"] / v["rent"] ** (theta * (sigma - 1) / sigma), (r - p.time_preference) / sigma
    )
    of_structures = p.structure_elasticity * (v["structures"] / v["housing"]) ** (1 - 1 / p.substitution)
    grows_at(v["land_price"], r - (1 - of_structures) * rents / (v["land"] * v["land_price"]))
    grows_at(
        v["structure_price"],
        r + p.structure_depreciation - of_structures * rents / (v["structures"] * v["structure_price"]),
    )
    grows_at(v["other_land_price"], r - (1 - alpha - beta) * y / ((1 - v["land"]) * v["other_land_price"]))
    grows_at(v["land"], (v["land_price"] - v["other_land_price"]) / (p.adjustment_cost * v["wage"] * v["land"]))

    efficiency = np.exp((p.growth["structures"] - eta * p.growth["income"]) / (1 - eta) * time)
    building = (eta / (1 - eta) * v["wage"] * l_x) ** eta * (efficiency * l_x) ** (1 - eta)
    grows_at(v["structures"], building / v["structures"] - p.structure_depreciation)
    profit = v["structure_price"] * eta**eta * (efficiency * (1 - eta) / v["wage"]) ** (1 - eta) - 1
    assert profit.max() < 1e-9
    np.testing.assert_allclose(profit * l_x, 0, atol=1e-9)


@pytest.mark.parametrize("changes", [{}, CES])
def test_an_economy_that_starts_in_its_steady_state_grows_at_table_2s_rates(changes):
    p = US.changed(initial_capital=1, initial_land=1, initial_structures=1, population_speed=0, **changes)
    steady, transition = steady_state(p), solve_transition(p)
    assert transition.paths.iloc[0].to_dict() == pytest.approx(steady.values)
    assert (np.log(transition.growth_factors[list(steady.growth)]) / 65).to_dict() == pytest.approx(steady.growth)
    assert steady.channels["house_price_growth"] == pytest.approx(steady.growth["house_price"])


def test_section_4_1_and_the_corollary():
    channels = price_channels(0.15, 0.34, 0.556, 0.028 / 0.85, 0.028 - 0.003 / 0.444)
    assert (channels["house_price_growth"], channels["from_technology"]) == pytest.approx((0.0100, 0.0052), abs=5e-4)
    assert all(steady_state(US).conditions.values())
    assert list(steady_state(US.changed(construction_growth=0.03)).conditions.values()) == [False, True, False]


def test_calibration_recovers_known_parameters_and_its_sensitivity_predicts_a_recalibration():
    truth = US.changed(time_preference=0.045, initial_capital=0.26, adjustment_cost=600.0, structure_elasticity=0.88)
    targets = moments(solve_transition(truth)).to_dict()
    found = calibrate(US, targets)
    for parameter, _ in MOMENTS.values():
        assert getattr(found.parameters, parameter) == pytest.approx(getattr(truth, parameter), rel=1e-4)
    moved = calibrate(truth, targets | {"wealth_to_income": 1.001 * targets["wealth_to_income"]}).parameters
    predicted = found.sensitivity.loc["wealth_to_income", "time_preference"] / 10
    assert moved.time_preference - truth.time_preference == pytest.approx(predicted, rel=0.05)


def test_population_fit_recovers_its_curve():
    population = pd.Series(158 * US.population(np.arange(68.0)), range(1950, 2018))
    assert fit_population(population) == pytest.approx({"population_limit": 3.2, "population_speed": 0.02}, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time_preference": -0.05}, "no equilibrium.*time_preference"),
        ({"capital_elasticity": 0.5}, "no equilibrium.*labour_elasticity"),
        ({"construction_growth": -0.2}, "no steady state with construction"),
        ({"substitution": 0.5}, "knife_edge"),
        ({"initial_land": 30}, "times all land"),
        ({"adjustment_cost": 1e9}, "did not converge"),
        ({"rho": 0.04}, "unknown argument 'rho'"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(FreeholdError, match=message):
        solve_transition(wealth_parameters(hold_stocks=False, **changes))


def test_an_unreachable_target_is_refused():
    with pytest.raises(FreeholdError, match="calibration did not converge: land_share"):
        calibrate(US, {"land_share": 1.5}, ["initial_structures"])


def test_stylised_facts_recover_the_models_own_prices_and_quantities():
    v = solve_transition(US).paths
    cpi = 1.03 ** np.arange(len(v))
    nominal = {
        "housing_value": v["housing_wealth"],
        "land_value": v["land"] * v["land_price"],
        "land_price": v["land_price"],
        "structure_price": v["structure_price"],
        "income": v["income"],
    }
    facts = stylised_facts(pd.DataFrame(nominal).mul(cpi, axis=0).assign(cpi=cpi, period=v.index))
    found, growth = facts.query("period == '2015'").set_index("variable")["growth_factor"], v.iloc[-1] / v.iloc[0]
    assert found["structure_quantity"] == pytest.approx(growth["structures"])
    assert found["real_land_price"] == pytest.approx(growth["land_price"])
    assert found["housing_wealth_to_income"] == pytest.approx(growth["housing_wealth_to_income"])
    assert found["real_housing_price"] == pytest.approx(growth["house_price"], rel=0.02)


def test_the_lincoln_institutes_file(shared):
    with pytest.warns(UserWarning, match="floor of 5%|of a typical home") as caught:
        facts = stylised_facts(read_wealth(shared / "data/long_run/landdata-states-2013q1.xls"))
    assert len(caught) == 2
    assert facts["growth_factor"].max() < 100
    assert facts["unit"].nunique() == 51
    assert facts.query("unit == 'AL' and period == '1975-Q1' and variable == 'land_share'")[
        "value"
    ].item() == pytest.approx(0.05)
    assert 3 < facts.query("unit == 'CA' and variable == 'nominal_structure_price'")["growth_factor"].iloc[-1] < 8


@pytest.mark.parametrize("floor", [0.025, 0.05, 0.2])
def test_a_floored_land_share_spoils_only_that_units_land_and_only_from_then_on(floor):
    years = np.arange(30)
    housing, shares = 100 * 1.06**years, {"sound": 0.25 + years / 100, "floored": np.abs(years - 15) / 60}
    shares["floored"] = shares["floored"].clip(floor)
    prices = {"period": 1980 + years, "housing_value": housing, "housing_price": 1.04**years, "land_price": 1.07**years}
    data = pd.concat(pd.DataFrame(prices).assign(unit=unit, land_value=own * housing) for unit, own in shares.items())
    with pytest.warns(UserWarning, match=f"^floored: land's share sits on a floor of {100 * floor:g}%"):
        facts = stylised_facts(data)
    spoilt = facts[facts["growth_factor"].isna()]
    assert set(spoilt["unit"]) == {"floored"}
    assert set(spoilt["variable"]) == {"nominal_land_price", "land_quantity", "land_share"}
    assert spoilt["period"].min() == str(1980 + np.argmin(shares["floored"]))
    assert (facts["note"] != "").equals(facts["growth_factor"].isna())


def test_a_rounded_floor_is_found_and_a_rounded_rise_is_none():
    years, housing = np.arange(40), 2e5 * 1.05 ** np.arange(40)
    data = pd.DataFrame({"period": 1970 + years, "housing_value": housing.round(-3), "land_price": 1.07**years})
    with pytest.warns(UserWarning, match="floor of 5%"):
        stylised_facts(data.assign(land_value=((years / 100 - 0.1).clip(0.05) * housing).round(-3)))
    rising = data.assign(land_value=(0.1 + years / 500).round(2) * data["housing_value"])
    assert (stylised_facts(rising)["note"] == "").all()
