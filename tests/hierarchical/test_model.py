"""The model on simulated markets with a known truth, and on real sales."""

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, growth_rates, load_config, price_index
from tests.hierarchical import markets
from tests.hierarchical.halves import joint_coverage, regional_noise
from tests.hierarchical.markets import as_index, covers, estimated, simulated
from tests.support import ROOT

PARENTS = {"A": "west", "B": "west"}
LEVEL = np.outer([0.006, 0.004, 0.002, 0.003], np.arange(42))


@pytest.fixture(scope="module")
def sales():
    rows = simulated(0, np.outer([60, 25, 40, 3], np.ones(42)), LEVEL + np.log([[2], [1], [1], [1]]))
    kind = np.random.default_rng(0).choice(["flat", "house", "castle"], len(rows), p=[0.4, 0.596, 0.004])
    return rows.assign(kind=kind, price=rows["price"] * np.where(kind == "flat", 0.7, 1))


def stratified(sales, **options):
    return estimated(sales, aggregate={"segments": ["kind"]}, parents=PARENTS, **options)


@pytest.fixture(scope="module")
def index(sales):
    return stratified(sales)


def test_every_level_is_an_aggregate_of_the_same_cells(index):
    rates = growth_rates(index.table).query("segment == ''").set_index(["region", "period"])
    parts = index.tables["contributions"].set_index(["kind", "name", "period"]).sort_index()
    for ours, theirs in {"contribution": "on_period", "on_year": "on_year"}.items():
        regions, segments = parts[ours]["region"].unstack("name"), parts[ours]["segment"].unstack("name")
        np.testing.assert_allclose(regions[[*"ABCD"]].sum(axis=1, min_count=1), rates[theirs]["ALL"], atol=1e-9)
        np.testing.assert_allclose(segments.sum(axis=1, min_count=1), rates[theirs]["ALL"], atol=1e-9)
        np.testing.assert_allclose(regions["A"] + regions["B"], regions["west"], atol=1e-9)
    changes = rates["on_period"].unstack("region")
    assert changes["west"].between(changes[["A", "B"]].min(axis=1), changes[["A", "B"]].max(axis=1)).all()
    for region, truth in zip("ABCD", as_index(LEVEL), strict=True):
        assert covers(index.rows(region), truth).mean() > 0.8
    assert set(index.rows(segment="castle")["status"]) <= {"provisional_modelled", "no_sales"}


def test_after_the_startup_no_later_sale_moves_a_figure_and_the_order_of_rows_never_does(sales, index):
    keys, figures = ["segment", "region", "period"], ["value", "lower", "upper", "period_margin", "year_margin"]
    later = sales[sales["month"] >= 38]
    newcomers = later.assign(region="Z", kind="loft")
    more = stratified(pd.concat([sales, newcomers]).sample(frac=1, random_state=0)).table.set_index(keys)
    for shorter in (index.table.query("period < '2003-03'"), stratified(sales[sales["month"] < 24]).table):
        known = shorter.set_index(keys)[figures].dropna(subset="value")
        pd.testing.assert_frame_equal(more.loc[known.index, figures], known, rtol=1e-6)
        np.testing.assert_allclose(more.loc[known.index, "value"], known["value"], rtol=1e-10)
    assert index.facts["startup_ends"] == "2001-12"


@pytest.mark.slow
def test_the_smoothed_history_is_closer_to_the_truth_and_ends_near_the_filter():
    level = np.random.default_rng(1).normal(0, 0.008, (8, 60)).cumsum(axis=1)
    indices = [estimated(simulated(1, np.full(level.shape, 8), level), history=own) for own in (False, True)]
    errors = [np.log(np.array([own.values(region) for region in "ABCDEFGH"]) / as_index(level)) for own in indices]
    assert errors[1][:, 24:].std() < 0.9 * errors[0][:, 24:].std()
    assert indices[1].values().iloc[-1] == pytest.approx(indices[0].values().iloc[-1], rel=0.01)


@pytest.mark.parametrize("position", [3, 2000, -1])
def test_one_mistyped_price_moves_neither_figures_nor_weights(sales, index, position):
    typo = stratified(
        sales.assign(price=sales["price"].mask(sales.index == sales.index[position], sales["price"] * 1000))
    )
    np.testing.assert_allclose(typo.values(), index.values(), rtol=0.002)
    np.testing.assert_allclose(typo.tables["weights"]["weight"], index.tables["weights"]["weight"], atol=1)
    np.testing.assert_allclose(typo.prices(), index.prices(), rtol=0.003)


@pytest.mark.parametrize("month", [3, 30])
@pytest.mark.parametrize("formula", ["floor_area", "log(floor_area) + age + I(age**2)"])
@pytest.mark.slow
def test_nor_does_one_mistyped_attribute(formula, month):
    sales = simulated(0, np.full((3, 36), 50), LEVEL[:3, :36]).assign(age=lambda rows: rows.index % 90)
    sales["price"] *= np.exp(-0.006 * sales["age"] + 4e-5 * sales["age"] ** 2)
    typo = sales.copy()
    typo.loc[sales.index[sales["month"] == month][0], ["floor_area", "age"]] = [99999, 2018]
    clean, ours = (estimated(own, formula=formula) for own in (sales, typo))
    np.testing.assert_allclose(ours.table[["value", "upper"]], clean.table[["value", "upper"]], rtol=0.01)
    assert "far beyond its usual range for 1 sale" in ours.notes[0]
    assert not clean.notes


@pytest.mark.parametrize("multiple", [1.7, 5])
@pytest.mark.slow
def test_a_bulk_deal_leaves_no_lasting_error(multiple):
    sales = simulated(0, np.outer([8, 30, 30], np.ones(40)))
    deal = sales.query("region == 'A' and month == 30")[:1].eval("price = price * @multiple")
    clean, ours = (estimated(own) for own in (sales, pd.concat([sales, *[deal] * 20])))
    np.testing.assert_allclose(ours.values()[32:], clean.values()[32:], rtol=0.02)
    assert ours.values("A").iloc[31] == pytest.approx(100, abs=10)
    assert ("hardly count: A in 2002-07" in "".join(ours.notes)) == (multiple > 2)


def test_a_noisy_segment_or_a_noisy_time_makes_no_steps():
    flats = simulated(0, np.full((4, 60), 40), noise=np.where(np.arange(60) < 48, 0.08, 0.3)).assign(kind="flat")
    houses = simulated(1, np.full((4, 60), 6), level=1, noise=0.3).assign(kind="house")
    index = estimated(pd.concat([flats, houses]), aggregate={"segments": ["kind"]})
    assert not index.facts["large_steps"]
    assert covers(index.table, 100).mean() > 0.9


@pytest.mark.slow
def test_neither_seasons_in_which_sales_lead_prices_nor_a_gap_make_the_market_leave_its_regions():
    angle = np.pi * np.arange(73) / 6
    expected = 60 * np.exp(np.outer([0.5, 0], np.cos(angle)))
    index = estimated(simulated(0, expected, np.outer([0.05, 0], np.sin(angle)), noise=0.06))
    assert index.values()[-12:].mean() == pytest.approx(100, abs=1)
    expected, level = np.full((4, 48), 60), np.outer([np.log(1.4), 0, 0, 0], np.arange(48) > 30)
    expected[0, 28:36] = 0
    assert estimated(simulated(0, expected, level)).values()[-6:].mean() == pytest.approx(110, abs=1.5)


def test_too_many_segments_are_refused(sales):
    with pytest.raises(FreeholdError, match="takes 50 segments"):
        estimated(sales, aggregate={"segments": ["floor_area"]})


def test_a_region_without_sales_widens_and_then_has_no_figure_and_a_late_one_admits_its_base():
    expected = np.full((4, 60), 50.0)
    expected[0, 30:], expected[1, :40] = 0, 0
    index = estimated(simulated(0, expected, 0.005 * np.arange(60)))
    ended, late = index.rows("A"), index.rows("B")
    assert np.log(ended["upper"] / ended["lower"])[30:41].is_monotonic_increasing
    assert ended["status"][29:].tolist() == ["provisional"] + ["provisional_modelled"] * 11 + ["no_sales"] * 19
    assert late["value"].notna().tolist() == [False] * 40 + [True] * 20
    assert late["upper"].iloc[-1] / late["lower"].iloc[-1] > 1.3
    assert late["year_margin"].iloc[-1] < 0.04


@pytest.mark.parametrize(("column", "named"), [("kind", "kind"), ("region", "the region")])
@pytest.mark.slow
def test_labels_that_all_change_are_refused_by_name_and_one_such_month_is_blank(sales, column, named):
    def relabelled(rows):
        return estimated(
            sales.assign(**{column: sales[column].mask(rows, "new " + sales[column])}), formula="log(floor_area) + kind"
        )

    with pytest.raises(FreeholdError, match=f"cannot go on from 2003-01. {named} is collinear"):
        relabelled(sales["month"] >= 36)
    once = relabelled(sales["month"] == 36)
    assert once.rows()["status"][35:38].tolist() == ["provisional", "not_estimable", "provisional"]
    assert "in 2003-01, which have no value" in once.notes[0]


def test_a_step_of_the_market_or_of_a_segment_shows_at_once(sales):
    for rows, segment in [(sales["month"] >= 36, ""), ((sales["month"] >= 36) & (sales["kind"] == "flat"), "flat")]:
        index = stratified(sales.assign(price=sales["price"] * np.where(rows, 0.8, 1)))
        assert index.values(segment=segment).pct_change()["2003-01"] == pytest.approx(-0.2, abs=0.03)
        assert index.facts["large_steps"] == [f"{segment or 'ALL'} in 2003-01"]


def test_a_stock_of_dwellings_is_valued_at_its_prices(sales):
    stock = pd.DataFrame({"year": 2000, "region": [*"ABCD"], "dwellings": [100, 0, 200, 0]})
    index = estimated(sales, stratum_weights=stock, aggregate={"index": "laspeyres"})
    assert index.tables["weights"].query("year == 2000")["weight"].tolist() == pytest.approx([500, 0, 500, 0], abs=15)
    np.testing.assert_allclose(index.values(), (index.values("A") + index.values("C")) / 2, rtol=0.003)


@pytest.mark.slow
def test_regions_have_their_own_slopes_and_the_market_is_weighted_by_value_without_drift():
    assert markets.own_slope(0) == pytest.approx(100, abs=2)
    assert markets.against_value(0) == pytest.approx(1, abs=0.01)
    assert markets.after_cycles(0, cycles=1) == pytest.approx(100, abs=1)


@pytest.mark.parametrize("months_on_sale", [0, 3, 12])
@pytest.mark.slow
def test_places_in_the_formula_do_not_mute_their_region(months_on_sale):
    found = markets.with_estates(0, months_on_sale)
    assert 110 < found["lower"] < 130 < found["upper"] < 155


@pytest.mark.slow
@pytest.mark.parametrize(("sales_a_month", "month", "least"), [(60, 1, 18), (8, 2, 16), (3, 3, 14)])
def test_a_regions_fall_shows_soon(sales_a_month, month, least):
    # With three sales a month a fall shows nearly whole or hardly at all, so that mean needs the benchmark's 24 seeds.
    seeds = range(24 if sales_a_month == 3 else 8)
    assert least < np.mean([markets.fall_shown(seed, sales_a_month).iloc[month - 1] for seed in seeds]) < 23


@pytest.mark.slow
def test_halves_of_seattle_agree(seattle):
    formula = load_config(ROOT / "examples/seattle/freehold.toml").index["headline"].formula
    apart, error = regional_noise(seattle, "hierarchical", formula, seattle["property_id"])
    assert apart < 3.3
    assert error < 9.45


@pytest.mark.slow
def test_intervals_hold_when_singapore_is_split_by_block(singapore):
    formula = load_config(ROOT / "examples/singapore/freehold.toml").index["headline"].formula
    sales = singapore[singapore["date"].between("2012-04", "2024-09-30")]
    options = {"method": "hierarchical", "formula": formula, "frequency": "quarter", "base": "2013"}
    block = sales["street"].astype(str) + sales["block"].astype(str)
    assert 0.92 < joint_coverage(sales, block, [0], cluster=["street", "block"], **options)[1] < 0.98


def test_a_market_without_regions_or_attributes():
    sales = simulated(0, np.full((1, 36), 200), 0.01 * np.arange(36), slope=0).drop(columns="region")
    np.testing.assert_allclose(
        price_index(sales, "hierarchical", formula="1", base="2000").values(), as_index(0.01 * np.arange(36)), rtol=0.02
    )
