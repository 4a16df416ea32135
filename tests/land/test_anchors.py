import numpy as np
import pandas as pd
import pytest

from freehold import price_index
from freehold.land.surface import Surface
from freehold.regression.design import Design
from freehold.tables.notes import WORDING
from tests.land.markets import against_truth, other_market

PAPER = {"land": "sqrt(lot_area):C(region)", "structure": "floor_area + floor_area:age"}


def indexed(sales, truth, method="land_structure", **options):
    return price_index(sales, method, macro={"cost": truth["structure"]}, cost_index="cost", **options)


@pytest.mark.parametrize(("method", "spill"), [("land_structure", 0), ("land_structure", 0.3), ("builder", 0)])
@pytest.mark.slow
def test_a_cost_index_alone_finds_the_market_and_covers_the_regions(method, spill):
    sales, truth = other_market(0, spill=spill, drift=0.03)
    index = indexed(sales, truth, method, regions=True)
    found = against_truth(index, truth)
    assert abs(found["end"]) < 0.05
    assert found["regional coverage"] >= 0.9
    assert found["regional width"] < 0.15
    assert found["regional error"] < 0.05
    assert (index.table["note"] == "").all()
    np.testing.assert_allclose(
        index.values(component="structure"), 100 * truth["structure"] / truth["structure"].iloc[0]
    )


def test_a_regions_own_boom_shows_in_its_land_and_its_homes_and_a_late_region_harms_no_other():
    sales, truth = other_market(1, months=60)
    sales.loc[(sales["region"] == 2) & (sales["date"] >= "2013"), "price"] *= 1.15
    sales = sales[(sales["region"] != 5) | (sales["date"] >= "2012-07")]
    index = indexed(sales, truth, regions=True)

    def rise(region, component):
        values = index.values(region, component)
        return values["2014-01":].mean() / values["2012-01":"2012-12"].mean()

    others = [str(region) for region in range(12) if region not in (2, 5)]
    homes, land = (
        rise("2", part) / np.mean([rise(region, part) for region in others]) for part in ("property", "land")
    )
    assert homes == pytest.approx(1.15, abs=0.04)
    assert land > homes + 0.05
    assert index.rows("5", "land")["value"].dropna().between(60, 200).all()


@pytest.mark.parametrize("method", ["land_structure", "builder"])
@pytest.mark.parametrize("fault", ["new", "renamed", "blank"])
@pytest.mark.slow
def test_a_place_that_the_model_has_not_seen_does_not_move_the_market(method, fault):
    sales, truth = other_market(0, months=42)
    cheap = sales["region"].isin(sales.groupby("region")["price"].median().nsmallest(3).index)
    late = sales["date"] >= "2012-04"
    changed = sales.assign(
        region=sales["region"].mask(cheap & late, sales["region"] + 100 if fault == "renamed" else np.nan)
    )
    found = indexed(sales[late | ~cheap] if fault == "new" else changed, truth, method)
    expected = indexed(sales, truth, method).values(component="land")
    assert (found.values(component="land") / expected)["2012-04":].mean() == pytest.approx(1, abs=0.02)
    assert any("do not enter the market's figures" in note for note in found.notes)


def test_swapped_or_coded_coordinates_are_unknown_places():
    sales, truth = other_market(0, months=30)
    x, y = np.random.default_rng(0).uniform(0, 3e4, (2, len(sales))) + np.array([[1e5], [4e5]])
    sales = sales.assign(price=sales["price"] * np.exp(x / 1e4 - 11), x=x, y=y)
    last, coded = sales["date"] == "2012-06-01", sales.index % 50 == 0
    found = indexed(sales.assign(x=np.where(coded, -9999, np.where(last, y, x)), y=np.where(last, x, y)), truth)
    assert found.facts["coordinates"] == ["x", "y"]
    assert found.rows()["status"]["2012-06"] == "not_estimable"
    assert found.tables["land_map"]["x_from"].min() > 1e5


def test_lots_that_are_houses_are_no_anchor_and_lots_unlike_built_land_are_named():
    sales, truth = other_market(0, months=24, vacant_share=0.04)
    lots = sales["floor_area"] == 0
    unknown = sales[~lots].assign(floor_area=lambda rows: rows["floor_area"].mask(rows.index % 50 == 0, 0))
    found = price_index(unknown, "land_structure")
    assert "has no anchor" in found.notes[0]
    assert any("sell for as much as houses" in note for note in found.notes)
    assert not [note for note in indexed(sales, truth).notes if "vacant" in note]
    found = indexed(sales.assign(price=sales["price"] * (1 - 0.4 * lots)), truth)
    assert any("give different land shares" in note for note in found.notes)
    assert found.tables["land_shares"]["upper"].median() > truth["share"].median() - 0.05


@pytest.mark.parametrize("options", [{}, PAPER])
def test_without_an_anchor_every_row_says_so(options):
    sales, _ = other_market(0, per_month=80, months=40)
    index = price_index(sales, "land_structure", **options)
    assert index.table.groupby("component")["note"].unique().map(list).to_dict() == {
        "land": [WORDING["unanchored"]],
        "structure": [WORDING["unanchored"]],
        "property": [""],
    }
    for table in ("land_shares", "valuations", "land_unit_prices"):
        assert (index.tables[table]["note"] == WORDING["unanchored"]).all()
    assert "has no anchor, so" in index.notes[0]
    last = index.rows(component="structure").iloc[-1]
    assert last["lower"] < 100 < last["upper"]


def test_vacant_lots_anchor_only_the_years_that_learn_from_them():
    sales, _ = other_market(0, per_month=80, months=72, vacant_share=0.05)
    index = price_index(sales[(sales["floor_area"] > 0) | (sales["date"] < "2012")], "land_structure", window_years=2)
    flagged = index.rows(component="land")["note"] == WORDING["unanchored"]
    assert flagged.idxmax() == "2014-01"
    assert flagged["2014-01":].all()
    assert "no anchor in 2014, 2015" in index.notes[0]


def test_the_range_holds_the_share_that_a_coarser_location_gives():
    sales, _ = other_market(0, months=24)
    mapped, blind = (price_index(rows, "land_structure") for rows in (sales, sales.drop(columns="region")))
    shares = mapped.tables["land_shares"].median(numeric_only=True)
    assert shares["lower"] < blind.facts["median_land_share"] < shares["upper"]
    assert any("no location is mapped" in note for note in blind.notes)


def test_sales_that_predate_their_house_are_set_aside_or_are_land():
    sales, truth = other_market(0, months=24, vacant_share=0.03)
    lots = sales["floor_area"] == 0
    later = sales.assign(floor_area=sales["floor_area"].mask(lots, 150), age=sales["age"].mask(lots, -2))
    aside = indexed(later, truth)
    pd.testing.assert_frame_equal(aside.table, indexed(sales[~lots], truth).table)
    assert len(aside.exclusions) == lots.sum()
    assert "predates the house" in aside.notes[0]
    pd.testing.assert_frame_equal(indexed(later, truth, before_built="land").table, indexed(sales, truth).table)
    assert indexed(later, truth, before_built="new").exclusions.empty


def test_a_surface_finds_a_hill_in_any_units_and_maps_it():
    sales, truth = other_market(0, months=24, vacant_share=0.05)
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, len(sales)))
    hill = np.exp(-4 * (x**2 + y**2))
    # Vacant lots give the land of a typical place, which the hill then adds to.
    land = sales["price"][sales["floor_area"] == 0].median()
    sales = sales.assign(price=sales["price"] + 2 * land * hill, x=x, y=y)
    smooth, planar = indexed(sales, truth), indexed(sales, truth, coordinates=[])
    assert smooth.facts["estimations"][0]["residual_sd"] < 0.75 * planar.facts["estimations"][0]["residual_sd"]
    peak = smooth.tables["land_map"].nlargest(1, "price").iloc[0]
    assert np.hypot(peak["x_from"] + peak["x_to"], peak["y_from"] + peak["y_to"]) / 2 < 0.35
    degrees = sales.drop(columns=["x", "y"]).assign(longitude=5 + x / 70, latitude=52 + y / 110)
    np.testing.assert_allclose(indexed(degrees, truth).table["value"], smooth.table["value"], rtol=1e-6)
    assert len(smooth.plot_land().to_dict()["vconcat"]) == 2


@pytest.mark.parametrize("size", [100, 230, 900])
def test_the_surface_is_bilinear_and_an_unknown_place_is_average(size):
    points = pd.DataFrame(np.random.default_rng(size).uniform(1, 2, (size, 2)) ** 2, columns=["x", "y"])
    surface = Surface.learn(points, ["x", "y"])
    points.iloc[:2] = [[0, 0], [np.nan, 1]]
    design = Design(np.empty((size, 0)), [], surface.blocks(points))
    heights = np.concatenate([np.outer(*surface.knots)[i::2, j::2].ravel() for i, j in np.ndindex(2, 2)])
    inside = [points[name].clip(knots[0], knots[-1]) for name, knots in zip("xy", surface.knots, strict=True)]
    np.testing.assert_allclose(design.dot(heights), np.append([0, 0], (inside[0] * inside[1])[2:]))
