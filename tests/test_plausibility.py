"""Each analysis table's check passes on sound simulated results, and fails on a gross fault."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import freehold
from expectations import land, long_run, time_varying, wealth
from expectations.check import Evidence
from freehold.long_run.own_index import decompose_index
from freehold.periods import Calendar
from freehold.simulation.countries import simulate_countries
from freehold.tables import TABLES
from freehold.tables.checks import CheckSettings
from freehold.time_varying import study
from freehold.time_varying.regional import PanelSettings, build_panel
from freehold.wealth.study import WealthSettings, run_study
from tests.land.markets import other_market

CHECKS = {check.table: check for module in (land, long_run, time_varying, wealth) for check in module.PLAUSIBLE}


def times(column, factor, rows=slice(None)):
    def spoil(table):
        factors = np.ones(len(table))
        factors[rows] = factor
        return table.assign(**{column: table[column] * factors})

    return spoil


LAST = slice(-1, None)
FAULTS = {
    "coefficients": times("estimate", 10),
    "model_coefficients": times("estimate", -10),
    "findings": lambda t: t.assign(positive=t["negative"], negative=t["positive"]),
    "fitted_paths": lambda t: t.assign(fitted=t["fitted"] + 0.3),
    "variation": times("macro_share", 100),
    "bandwidth_losses": times("loss", np.nan, slice(1, None)),
    "trend_comparison": times("trend", -1),
    "panel_regions": lambda t: t.assign(used=t.index < 3),
    "descriptives": times("sd", 20),
    "model_panel": lambda t: t.assign(value=t["value"] + np.log(1000) * (t.index == 5)),
    "valuations": times("land", 10),
    "land_shares": times("share", 0.3, slice(24, None)),
    "land_comparison": times("official_share", 1000),
    "land_market": lambda t: t.assign(vacant_lots=t["vacant_lots"].mask(t.index == 30, t["houses"] * 3)),
    "land_unit_prices": times("price", 10.76, LAST),
    "land_map": times("price", 1e4, LAST),
    "shadow_prices": times("upper", -1),
    "land_estimates": times("r2_all", 0.1),
    "country_prices": times("value", 1e7, LAST),
    "mean_prices": times("value", 3, LAST),
    "country_summary": times("sd", 100, LAST),
    "land_prices": times("observed", 10),
    "land_contributions": times("share", -4, LAST),
    "breaks": times("shift", 30),
    "common_breaks": times("shift", 30),
    "break_tests": times("statistic", 1e20, LAST),
    "index_land": times("cost", 0.5, LAST),
    "wealth_paths": times("value", 10),
    "wealth_growth": times("growth_factor", 10),
    "wealth_summary": times("value", 100),
    "wealth_moments": times("model", 2),
    "wealth_sensitivity": times("change", 1e4),
    "stylised_facts": times("growth_factor", 1e6),
}


@pytest.fixture(scope="module")
def tables(houses, tmp_path_factory):
    options = {"attributes": ["floor_area"], "outside": "a", "draws": 39, "bandwidths": [0.2, 0.3, 0.4, 0.5, 0.6]}
    settings, calendar = PanelSettings.checked(options), Calendar.covering(houses["date"], "month")
    outside = freehold.price_index(houses, "time_dummy", formula="log(floor_area) + C(region)").values()
    found = study.run_study(build_panel(houses, calendar, settings, {}, None), settings, outside).tables

    sales, truth = other_market(0, months=36, vacant_share=0.03)
    x, y = np.random.default_rng(0).random((2, len(sales)))
    sales = sales.assign(x=x, y=y, official=0.45 * sales["price"])
    found |= freehold.price_index(sales, "land_structure", land="lot_area", structure="floor_area").tables
    found |= freehold.price_index(sales, "land_structure", valuation="official").tables
    found["index_land"] = decompose_index(truth["land"], truth["structure"], 0.5)

    path = tmp_path_factory.mktemp("countries") / "own.csv"
    simulate_countries(0, 3).to_csv(path, index=False)
    found |= freehold.long_run_prices(freehold.read_country_panel(path)).tables
    own = {"own": {"mine": {"targets": {"wealth_to_income": 3.5}}}, "counterfactuals": False}
    found |= run_study(WealthSettings.checked(own), {}).tables
    v = freehold.solve_transition(freehold.wealth_parameters()).paths
    values = {"housing_value": v["housing_wealth"], "land_value": v["land"] * v["land_price"], "period": v.index}
    return found | {"stylised_facts": freehold.stylised_facts(pd.DataFrame(values))}


def outcome(name, table, **checks):
    config = SimpleNamespace(checks=CheckSettings(**checks))
    return CHECKS[name].run(Evidence({name: table}, config, "2020-12"))


def test_every_table_of_the_four_papers_has_a_check():
    papers = {
        table.name for name in ("land", "long_run", "time_varying") for table in getattr(freehold.tables, name).TABLES
    }
    assert papers - {"macro"} == set(CHECKS) == set(FAULTS) <= set(TABLES)


def test_each_check_passes_sound_figures_and_names_a_fault(tables):
    for name, spoil in FAULTS.items():
        sound, spoilt = outcome(name, tables[name]), outcome(name, spoil(tables[name]))
        assert sound.outcome == "pass", sound.message
        assert "no figure" not in sound.message
        assert spoilt.outcome == "warn", name
        assert spoilt.finding.startswith(f"in {name}, ")
        assert spoilt.message == f"{spoilt.finding}. {CHECKS[name].advice}"
    assert outcome("breaks", FAULTS["breaks"](tables["breaks"]), plausibility="block").outcome == "block"
    assert outcome("breaks", tables["breaks"][:0]).outcome == "pass"
