import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, clean_sales, load_config, price_index, read_sales
from tests.land.markets import other_market
from tests.support import ROOT, Project, series

COST = {"cost": 1500, "cost_index": "cost", "cost_period": "2010-01"}
MODELS = {
    "default": ("land_structure", {}),
    "anchored": ("land_structure", COST),
    "indexed": ("land_structure", {"cost_index": "cost", "regions": True}),
    "discounted": ("land_structure", {"discount": [0.7, 0.95]}),
    "paper": ("land_structure", {"land": "sqrt(lot_area):C(region)", "structure": "floor_area + floor_area:age"}),
    "builder": ("builder", {"cost_index": "cost"}),
}


def split(sales, truth, model, **options):
    method, settings = MODELS[model]
    return price_index(sales, method, macro={"cost": truth["structure"]}, **settings | options)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("model", "vacant_share"), [("default", 0.03), ("anchored", 0), ("builder", 0.03)])
def test_an_anchored_split_finds_the_truth_of_another_form(seed, model, vacant_share):
    sales, truth = other_market(seed, vacant_share=vacant_share)
    index = split(sales, truth, model)
    assert index.tables["land_shares"]["share"].median() == pytest.approx(truth["share"].median(), abs=0.03)
    true_land = 100 * truth["land"] / truth["land"].iloc[0]
    assert index.values(component="land").iloc[-1] == pytest.approx(true_land.iloc[-1], rel=0.05)
    land = index.table.query("component == 'land'").set_index("period")
    assert true_land.between(land["lower"], land["upper"]).mean() > 0.75


def test_the_share_range_is_wide_without_an_anchor_and_narrow_with_vacant_lots():
    sales, truth = other_market(0, vacant_share=0.03)
    loose, tight = (split(s, truth, "default").tables["land_shares"] for s in (sales[sales["floor_area"] > 0], sales))
    assert (loose["upper"] - loose["lower"]).mean() > 4 * (tight["upper"] - tight["lower"]).mean()
    assert loose["lower"].median() < truth["share"].median() < loose["upper"].median()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_later_sales_change_no_earlier_figure(model):
    sales, truth = other_market(0, per_month=80, months=62, vacant_share=0.02)
    sales = sales[sales["date"] != "2012-12-01"]
    whole = split(sales, truth, model)
    for end in ("2011-12", "2013-12", "2014-01"):
        early = split(sales[sales["date"] <= end], truth, model)
        pd.testing.assert_frame_equal(
            early.table, whole.table.query("period <= @end").reset_index(drop=True), rtol=1e-9
        )
        pd.testing.assert_frame_equal(
            early.tables["valuations"],
            whole.tables["valuations"][sales["date"] <= end],
            check_categorical=False,
            check_dtype=False,
        )


@pytest.mark.parametrize("model", ["default", "indexed", "paper", "builder"])
def test_row_order_and_units_change_nothing(model):
    sales, truth = other_market(0, per_month=80, months=40)
    changed = sales.sample(frac=1, random_state=0).eval("price = price / 1000\nlot_area = lot_area * 10.76")
    if model != "paper":
        changed = changed.eval("floor_area = floor_area * 10.76")
    first, second = split(sales, truth, model), split(changed, truth * 7, model)
    for name in ("value", "lower"):
        np.testing.assert_allclose(second.table[name], first.table[name], rtol=1e-5)
    pd.testing.assert_frame_equal(second.tables["land_shares"], first.tables["land_shares"], rtol=1e-5)
    prices = [index.tables["land_unit_prices"]["price"] for index in (first, second)]
    np.testing.assert_allclose(prices[1] * 1000 * 10.76, prices[0], rtol=1e-5)


def test_depreciation_is_never_negative_and_a_valuation_is_never_an_input():
    sales, truth = other_market(0, months=30)
    sales["price"] *= np.exp(0.01 * sales["age"])
    index = split(sales.assign(official=sales["price"] * 0.4, woz=1.0 * sales.index), truth, "default")
    assert min(index.facts["estimations"][0]["depreciation"].values()) == 0
    assert index.facts["quality"] == ["grade"]
    assert any("depreciation sits on its bound of 0% a year at ages 0-10" in note for note in index.notes)


def test_too_few_houses_and_a_short_cost_index_are_refused():
    sales, truth = other_market(0, per_month=3, months=30)
    with pytest.raises(FreeholdError, match="72 houses are too few"):
        split(sales, truth, "default")
    with pytest.raises(FreeholdError, match="cost has no positive value for 2012-06"):
        split(sales, truth[:-1], "anchored")


@pytest.mark.slow
def test_king_county_against_its_assessor(shared):
    config = load_config(ROOT / "examples/king/freehold.toml")
    sales = clean_sales(read_sales(shared / "data/sales/king/*", config.sales.columns)).kept
    index = price_index(sales, **config.index["split"].model_dump())
    values = index.tables["valuations"]
    assert "assessed_land" not in index.facts["location"] + index.facts["quality"]
    assert (values[["land", "structure"]] > 0).all(axis=None)
    assert values["land"].corr(sales["assessed_land"]) >= 0.75
    in_2009 = sales[(sales["date"].dt.year == 2009) & (sales["age"] >= 0)]
    row = index.tables["land_comparison"].set_index("period").loc["2009"]
    assert row["official_share"] == (in_2009["assessed_land"] / in_2009["price"]).median()


@pytest.mark.slow
def test_lucas_county_publishes_a_plausible_split_but_not_the_naive_one(shared, tmp_path):
    project = Project.example("lucas", tmp_path, shared)
    release = project.build("1998-09")
    assert release.read("indices")["value"].between(90, 270).all()
    assert release.read("valuations")["sale_id"].is_unique
    assert series(release.read("indices"), "split", component="land")["note"].str.contains("no anchor").all()
    assert "The split of split has no anchor" in release.report.read_text()

    naive = project.path.read_text().partition("[index.split]")[0] + (
        '[index.split]\nmethod = "land_structure"\nland = "lot_area"\nstructure = "floor_area + floor_area:age"\n'
    )
    project.path.write_text(naive)
    with pytest.raises(FreeholdError, match=r"land_split failed.*median land share is 0\.0.*Try the default model"):
        project.build("1998-09")
    project.path.write_text(
        naive.replace('name = "lucas"', 'name = "naive"').replace('"store"', '"other"')
        + '[checks]\nland_split = "warn"'
    )
    flagged = series(project.build("1998-09").read("indices"), "split", component="land")
    assert flagged["note"].str.endswith("flagged: failed the land_split check").all()
