"""Functions take one another's results, refuse in the caller's terms, and describe themselves."""

import inspect
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import freehold
from freehold import FreeholdError, evaluate, growth_rates, price_index, rebase, structural_breaks
from freehold.breaks.model import BreakSettings
from freehold.errors import InternalFault
from freehold.indices.registry import METHODS
from freehold.sales.cleaning import CleaningRules
from freehold.simulation.conditions import Conditions
from freehold.time_varying.model import Inference
from freehold.wealth.experiments import Change
from tests.library.markets import FORMULA, market
from tests.support import ROOT

SALES = market(months=40)
INDEX = price_index(SALES, "time_dummy", formula=FORMULA)
VALUES = INDEX.values()
MONTHS = pd.PeriodIndex(VALUES.index, freq="M")
FORMS = {
    "result": INDEX,
    "table": INDEX.table,
    "rows": INDEX.rows(),
    "polars": pl.from_pandas(INDEX.table),
    "by period": VALUES.set_axis(MONTHS),
    "by last day, backwards": VALUES.set_axis(MONTHS.to_timestamp(how="end").normalize())[::-1],
    "nullable": VALUES.astype("Float64"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_index_gives_the_same(form):
    given = FORMS[form]
    growth = growth_rates(rebase(given, 2019))
    growth = growth[growth["region"] == "ALL"] if "region" in growth else growth
    np.testing.assert_allclose(growth.sort_values("period")["on_year"], 100 * VALUES.pct_change(12)[1:])
    assert structural_breaks(given).fits["ssr"].tolist() == structural_breaks(VALUES.to_numpy()).fits["ssr"].tolist()
    np.testing.assert_allclose(freehold.smoothed(given).sort_index(), freehold.smoothed(VALUES))
    pd.testing.assert_frame_equal(freehold.seasonally_adjusted(given), freehold.seasonally_adjusted(VALUES))
    assert freehold.period_means(given).query("period == '2019'")["value"].iloc[0] == pytest.approx(
        VALUES[12:24].mean()
    )


def test_rebasing_gives_what_it_was_given():
    result, series = rebase(INDEX, "2019-Q2"), rebase(FORMS["by period"], "2019-Q2")
    np.testing.assert_allclose(result.values(), price_index(SALES, **INDEX.arguments, base="2019-Q2").values())
    np.testing.assert_allclose(series, result.values())
    assert "2019-Q2 = 100" in repr(result) and series.index.equals(MONTHS)


def test_breaks_in_growth_rates_and_with_a_wide_trimming():
    steps = np.repeat([0.0, 0.02], 20) + np.random.default_rng(0).normal(0, 0.002, 40)
    found = structural_breaks(growth_rates(pd.Series(np.exp(steps.cumsum()), VALUES.index)), trim=0.25, max_breaks=1)
    assert found.dates()["date"].tolist() == ["2019-09"] and "2019-09" in repr(found)
    assert structural_breaks(steps, trim=0.2).settings.max_breaks == 4


def test_evaluating_a_result_a_name_or_options():
    quick = {"folds": 0, "vintages_after_years": 0}
    own = SALES.rename(columns={"price": "Paid"})
    quarterly = price_index(own, "median", frequency="quarter", columns={"price": "Paid"})
    found = evaluate(own, quarterly, outside=INDEX, **quick)
    means = VALUES.groupby(MONTHS.asfreq("Q")).mean()
    pd.testing.assert_series_equal(found, evaluate(SALES, "median", frequency="quarter", outside=means, **quick))
    assert found["outside_level_sd"] == pytest.approx(100 * np.log(quarterly.values() / means.to_numpy()).std())
    with pytest.raises(FreeholdError, match="`outside` is by quarter, but is needed by month"):
        evaluate(SALES, {"method": "median"}, outside=quarterly, **quick)


def test_a_fiscal_quarter_counts_by_its_months():
    quarters = pd.Series(np.arange(100.0, 108), pd.period_range("2019-01", periods=8, freq="Q-MAR"))
    assert freehold.period_means(quarters).set_index("period")["value"].to_dict() == {"2019": 101.5, "2020": 105.5}


def test_land_from_a_result_and_costs_by_date():
    costs = pd.Series(100.0, MONTHS.to_timestamp())
    np.testing.assert_allclose(freehold.impute_land(INDEX, costs), VALUES**2 / 100)


PANEL = pd.DataFrame(
    {"id": np.repeat(range(4), 30), "t": np.tile(range(30), 4), "y": np.random.default_rng(0).normal(size=120)}
)
SOUND = {
    "price_index": {"sales": SALES[:300], "method": "median", "regions": False},
    "clean_sales": {"sales": SALES[:300]},
    "regional_panel": {"sales": SALES[:300]},
    "evaluate": {"sales": SALES[:300], "index": "median", "folds": 0, "vintages_after_years": 0},
    "rebase": {"table": VALUES, "base": "2019"},
    "structural_breaks": {"y": VALUES},
    "common_breaks": {"frame": PANEL, "max_breaks": 1},
    "time_varying_panel": {"frame": PANEL, "bandwidth": 0.5, "draws": 0},
    "impute_land": {"house": VALUES, "cost": VALUES},
    "land_contribution": {"house": VALUES, "cost": VALUES**0.5, "start": "2018-01", "end": "2020-01"},
    "smoothed": {"index": VALUES},
    "seasonally_adjusted": {"index": VALUES},
}
ODD = [None, "text", -1, [1, "a"], {"a": 1}, VALUES, pd.DataFrame({"a": ["b"]}), object()]


@pytest.mark.parametrize("name", sorted(set(freehold.__all__) - {"FreeholdError", "simulate_market"}))
def test_no_argument_gives_a_raw_exception_or_speaks_of_a_config(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, refusals = getattr(freehold, name), []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    for argument in [*(p.name for p in parameters), "nonsense"]:
        for odd in ODD:
            given = {p.name: odd for p in parameters if p.default is p.empty} | SOUND.get(name, {}) | {argument: odd}
            try:
                with warnings.catch_warnings(action="ignore"):
                    function(**given)
            except FreeholdError as error:
                assert not isinstance(error, InternalFault), (argument, odd)
                refusals.append(str(error))
    assert len(refusals) >= len(ODD)
    assert not [text for text in refusals if re.search(r"\[(sales|index|cleaning|macro)\b|\w = |the setting", text)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: price_index(SALES), "the argument formula is missing"),
        (lambda: price_index(SALES, "median", wieghts="a"), "unknown argument 'wieghts'"),
        (lambda: price_index(SALES, formula="log(kind)"), "Convert it to numbers"),
        (
            lambda: price_index(SALES[SALES["date"] < "2021"], "hmts", formula="kind", frequency="year"),
            "too few periods",
        ),
        (lambda: freehold.impute_land(VALUES, VALUES, "half"), "`alpha` must be float, but it is 'half'"),
        (lambda: structural_breaks(VALUES, pd.Series("a", VALUES.index)), "`x` holds text"),
        (lambda: rebase(INDEX), "missing a required argument: 'base'"),
        (lambda: growth_rates(pd.concat([VALUES, VALUES])), "several rows for 2018-01"),
        (lambda: INDEX.values("364"), "region '364'. Choose from: ALL, 14, 363, 599"),
    ],
)
def test_messages(call, message):
    with pytest.raises(FreeholdError, match=re.escape(message)):
        call()


def test_help_names_every_method_and_option():
    settings = {"clean_sales": CleaningRules, "structural_breaks": BreakSettings, "time_varying_panel": Inference}
    for name, own in (settings | {"simulate_market": Conditions, "wealth_experiment": Change}).items():
        function = getattr(freehold, name)
        for option in own.model_fields.keys() - inspect.signature(function).parameters.keys():
            assert f"`{option}" in function.__doc__, (name, option)
    for name, method in METHODS.items():
        wanted = {name, *method.model_fields} - {"seasonal"} if method.__module__.startswith("freehold.") else ()
        assert not [option for option in wanted if f"`{option}`" not in price_index.__doc__]
    assert all(getattr(freehold, name).__doc__ for name in freehold.__all__)


@pytest.mark.slow
def test_mypy_sees_every_signature_and_flags_wrong_calls(tmp_path):
    wrong = ["freehold.price_index(3)", 'freehold.clean_sales({}, "weekly")', "freehold.no_such_function()"]
    lines = ["import freehold", *wrong, *(f"reveal_type(freehold.{name})" for name in freehold.__all__)]
    (script := tmp_path / "script.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--cache-dir", tmp_path / "cache", script]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    assert re.findall(r"script.py:(\d+): error", output) == ["2", "3", "4"]
    assert len(re.findall('Revealed type is "(def |Overload)', output)) == len(freehold.__all__)
