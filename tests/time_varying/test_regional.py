import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, time_varying_panel
from freehold.periods import Calendar
from freehold.simulation.panel import simulate_panel
from freehold.time_varying.regional import PanelSettings, build_panel
from freehold.time_varying.study import run_study

CPI = np.linspace(90, 110, 72)
MACRO = {name: np.random.default_rng(i).normal(size=72) for i, name in enumerate(["jobs", "mood"])}
OPTIONS = {"attributes": ["floor_area", "garden"], "built": [1945, 1981], "presample": "2011", "draws": 39}


def panel(houses, macro=MACRO, **options):
    settings = PanelSettings.checked(OPTIONS | {"macro": list(macro)} | options)
    return build_panel(houses, Calendar.covering(houses["date"], "month"), settings, macro, CPI), settings


def test_the_panel_is_appendix_a2(houses):
    built, _ = panel(houses)
    month = houses["date"].dt.strftime("%Y-%m")
    counts = pd.crosstab(houses["region"], month).loc[:, "2012-01":]
    assert set(built.frame["region"]) == set(counts.index[(counts >= 10).all(axis=1)])
    assert "fewer than 10 sales" in built.regions.set_index("region")["reason"]["GM9012"]

    row = built.frame.iloc[14]
    local = houses[houses["region"] == row["region"]].assign(month=month)
    real = local["price"] / local["month"].map(dict(zip(sorted(set(month)), CPI, strict=True)))
    sold = local[local["month"] == "2013-03"]
    assert row["period"] == "2013-03"
    assert row["log price"] == pytest.approx(np.log(real[sold.index].mean() / real[local["month"] < "2012"].mean()))
    assert row["log(floor_area)"] == pytest.approx(np.log(sold["floor_area"].mean()))
    assert row["built 1945-1980"] == pytest.approx(sold["year_built"].between(1945, 1980).mean())
    assert row["jobs"] == MACRO["jobs"][26]


def test_the_study_has_every_model_at_one_bandwidth(houses):
    built, settings = panel(houses, unbalanced=True, min_sales=2, weights="sales", bandwidths=[0.3, 0.5])
    assert built.regions["used"].all()
    study = run_study(built, settings)
    paths = study.tables["model_coefficients"].groupby("model", sort=False)
    assert paths["term"].nunique().to_dict() == {"base": 5, "full": 7, "without jobs": 6, "without mood": 6}
    arguments = ("log price", [*built.local_terms, "mood"], "region", "period", study.facts["bandwidth"], 0)
    alone = time_varying_panel(built.frame, *arguments, weights="number of sales", centre=True)
    np.testing.assert_allclose(paths.get_group("without jobs")["estimate"], alone.coefficients["estimate"])
    shares = study.tables["variation"].query("model == 'full'").set_index("period")["macro_share"]
    assert shares["2014-H2"] == pytest.approx(shares["2014-07":"2014-12"].mean())
    assert shares["2014-Q3"] == pytest.approx(shares["2014-07":"2014-09"].mean())


def test_a_late_series_shortens_the_model_but_a_hole_is_refused(houses):
    built, _ = panel(houses, {"jobs": np.where(np.arange(72) < 70, MACRO["jobs"], np.nan)})
    assert built.frame["period"].max() == "2016-10"
    with pytest.raises(FreeholdError, match=r"macro\.jobs has no value for 2013-07"):
        panel(houses, {"jobs": np.where(np.arange(72) != 30, MACRO["jobs"], np.nan)})
    with pytest.raises(FreeholdError, match=r"too few units.*`min_sales`"):
        panel(houses, min_sales=500)


def test_the_pipelines_results_do_not_depend_on_units(houses):
    options = {"bandwidth": 0.3, "bands": "calibrated", "log": []}
    other = houses.assign(floor_area=houses["floor_area"] * 10.764, price=houses["price"] / 1000)
    rescaled = {name: 100 + 7 * values for name, values in MACRO.items()}
    for log in ([], ["floor_area"]):
        first = run_study(*panel(houses, **options | {"log": log})).tables
        second = run_study(*panel(other, rescaled, **options | {"log": log})).tables
        for table in ("variation", "fitted_paths", "findings"):
            pd.testing.assert_frame_equal(first[table], second[table], atol=1e-7)
        trends = [tables["coefficients"].query("term == 'trend'") for tables in (first, second)]
        pd.testing.assert_frame_equal(*trends, atol=1e-7)


def test_a_rough_common_trend_leaves_a_regional_terms_band_narrow_and_true():
    hits, widths = [], []
    for seed in range(20):
        frame, truth = simulate_panel(seed, 25, 50, 1, common=0)
        random = np.random.default_rng(seed)
        rough, drift = (random.normal(0, sd, 50).cumsum()[frame["t"] - 1] for sd in (1, 0.3))
        frame = frame.assign(x1=frame["x1"] + drift, y=frame["y"] + rough + drift * truth["x1"][frame["t"]].to_numpy())
        path = time_varying_panel(frame, x="x1", bandwidth=0.4, draws=199, bands="calibrated").path("x1")
        hits.append(truth["x1"].between(path["band_lower"], path["band_upper"]).all())
        widths.append((path["band_upper"] - path["band_lower"]).median())
    assert np.mean(hits) >= 0.9
    assert np.mean(widths) < 0.35


def test_a_term_that_only_time_identifies_still_gets_limits():
    frame = simulate_panel(0, 10, 40, 2)[0].assign(x2=lambda rows: np.sin(rows["t"]) + rows["id"])
    found = time_varying_panel(frame, x=["x1", "x2"], bandwidth=0.5, draws=99, bands="calibrated").coefficients
    assert (found["band_upper"] > found["band_lower"]).all()


@pytest.mark.slow
def test_calibrated_limits_keep_their_level_where_the_papers_do_not():
    def coverage(bands):
        hits = []
        for seed in range(40):
            frame, truth = simulate_panel(seed, 10, 60, 1, serial=0.5)
            path = time_varying_panel(frame, x="x1", bandwidth=0.42, draws=199, bands=bands).path("trend")
            hits.append(truth["trend"].between(path["lower"], path["upper"]).mean())
        return np.mean(hits)

    assert coverage("paper") < 0.85 < 0.9 < coverage("calibrated") < 0.995
