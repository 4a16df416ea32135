"""The measures behind the checks: what they catch, and how rarely they cry wolf."""

import logging

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, clean_sales, periods, simulate_market
from freehold.macro.series import read_macro
from freehold.macro.steps import steps
from freehold.sales.coverage import Coverage, tally
from freehold.sales.units import crossings, unit_changes, unit_prices
from freehold.sales.vanished import not_found
from freehold.sales.volume import Countable, choose_month
from freehold.simulation.conditions import HARD
from tests.support import small_sales

DECEMBER = periods.parse_month("2020-12")


def blocking(sales, month, as_released=None, columns=("kind",)):
    known = sales[sales["date"] < periods.label(month + 1)]
    found = Coverage.of(tally(known, columns, []), month).shortfalls(month, month, as_released or {})
    return found.query("may_block and value > 0.75")["finding"].tolist()


def test_sound_months_of_a_hard_market_are_not_blocked():
    market = simulate_market(3, regions=30, first="2017-01", last="2020-12", volume=12, **HARD)
    months = range(DECEMBER - 35, DECEMBER + 1)
    known = (market.register.known_by(periods.label(month)) for month in months)
    assert not any(
        blocking(sales, month, columns=["dwelling_type"]) for sales, month in zip(known, months, strict=True)
    )


def test_real_months_are_not_blocked_even_at_christmas_or_in_a_lockdown(seattle, singapore):
    for sales, last, column in [(seattle, "2016-12", "use_type"), (singapore, "2020-12", "flat_type")]:
        month = periods.parse_month(last)
        for end in (month, month - 12):
            found = Coverage.of(tally(sales[sales["date"] < periods.label(end + 1)], [column], []), end).shortfalls(
                0, 0, {}
            )
            assert found.query("may_block and value > 0.75").empty


def test_many_thin_regions_that_are_missing_together_are_found():
    sales = small_sales(per_month=400)
    sales["region"] = np.random.default_rng(0).integers(0, 100, len(sales)).astype(str)
    last = sales["date"] >= "2020-12"
    assert not blocking(sales[~(last & (sales["region"] == "7"))], DECEMBER)
    assert "has no sale in" in blocking(sales[~(last & (sales["region"] < "3"))], DECEMBER)[0]


def test_a_segment_that_is_always_late_does_not_block():
    sales = small_sales()
    on_time = sales[(sales["kind"] == "terraced") | (sales["date"] < "2020-12")]
    assert "with kind 'detached'" in blocking(on_time, DECEMBER)[0]
    assert not blocking(on_time, DECEMBER, {DECEMBER - lag: {"kind": {"terraced": 30}} for lag in (1, 2, 3)})


def test_half_of_december_is_missed_although_christmas_is_excused():
    sales = small_sales(per_month=200)
    assert "on days" in blocking(sales[sales["date"] < "2020-12-15"], DECEMBER)[0]
    assert not blocking(sales[sales["date"] < "2020-12-22"], DECEMBER)


@pytest.mark.parametrize(("share", "factor", "unmoved"), [(1, 1 / 2.2, 0), (0.6, 1 / 3, 0.2)])
def test_a_new_currency_moves_all_of_a_regions_prices_and_a_block_of_flats_does_not(share, factor, unmoved):
    sales = small_sales(per_month=600)
    chosen = (sales["region"] == "east") & (sales["date"] >= "2020-12") & (sales.index % 10 < 10 * share)
    sales["price"] *= np.where(chosen, factor, 1)
    changes = unit_changes(unit_prices(sales, "floor_area")).query("excess > 0.25")
    (found,) = changes.assign(unmoved=crossings(changes, sales, "floor_area") / changes["sales"]).itertuples()
    assert (found.region, found.month, found.excess > 0.5) == ("east", DECEMBER, True)
    assert found.unmoved == pytest.approx(unmoved, abs=0.09)


def test_renumbered_and_corrected_sales_have_not_vanished_but_redated_ones_have():
    old = small_sales(months=2).rename(columns={"id": "sale_id"}).assign(source_file="a")
    now = old.drop([0, 1]).assign(source_file="b")
    now.loc[10:20, "sale_id"] = "new " + now["sale_id"]
    now.loc[30:40, "price"] *= 2
    now.loc[50, "date"] += pd.Timedelta(days=365)
    assert not_found(old, now, ["sale_id"], ["b"]).index.tolist() == [0, 1, 50]


def test_no_real_price_index_has_a_step_but_a_rebased_one_has(shared):
    cpi = read_macro(shared / "data/macro/fred/CPIAUCNS.csv").table.query("period >= '1950'")
    assert not (steps(cpi)["size"] > 0.02).any()
    found = steps(cpi.assign(value=cpi["value"].mask(cpi["period"] >= "2015", cpi["value"] / 1.07)))
    assert found.query("size > 0.05")[["period", "smooth"]].values.tolist() == [["2015-01", True]]


@pytest.mark.parametrize(
    ("dates", "strays"),
    [
        (["1931-05-01"], 1),
        (["1900-01-01"] * 50, 50),
        (["1999-02-01", "2005-07-01", "2045-01-01"], 3),
        (["2018-06-01"], 0),
        (["2010-01-15"] * 200, 0),
    ],
    ids=["one", "a placeholder", "scattered", "near", "a period of its own"],
)
def test_stray_dates(dates, strays):
    sales = pd.concat([small_sales(), pd.DataFrame({"date": pd.to_datetime(dates), "price": 1e5})], ignore_index=True)
    assert clean_sales(sales).quarantine["rule"].tolist() == ["stray_date"] * strays
    assert not (clean_sales(sales, start="1900").quarantine["date"] < "2019").any()


def test_dates_that_give_only_the_year_are_no_strays():
    years = pd.to_datetime(np.repeat([f"{year}-01-01" for year in range(1990, 2021)], 10))
    assert clean_sales(pd.DataFrame({"date": years, "price": 1e5})).quarantine.empty


def chosen(counts, released=None, step=1):
    """The position of the month that is released, given each month's sales."""
    first = periods.parse_month("2019-01")
    sales = pd.Series(counts, range(first, first + len(counts)))
    return choose_month(Countable(sales, sales, step), DECEMBER, released and first + released)[0] - first


def test_the_month_advances_over_full_months_but_never_leaps_a_gap():
    assert chosen([60] * 9 + [5], released=5) == 8
    assert chosen([60] * 7 + [5, 60], released=5) == chosen([60] * 7 + [0, 60]) == 6
    assert chosen([60] * 7 + [0] + [60] * 3) == 10
    assert chosen([60] * 6, released=7) == 7
    assert chosen([3] * 6 + [0, 3], released=5) == 7
    assert chosen([60, 0, 0] * 4, released=3, step=3) == 9
    with pytest.raises(FreeholdError, match=r"reach 2019-08, .*2019-07 has 5.* --release 2019-08"):
        chosen([60] * 6 + [5, 60], released=5)


def test_later_months_that_cleaning_spoils_are_not_passed_over_in_silence():
    offered = pd.Series(60, range(DECEMBER - 11, DECEMBER + 1))
    month, ((level, remark),) = choose_month(Countable(offered[:8], offered), DECEMBER, None)
    assert (month, level) == (DECEMBER - 4, logging.WARNING)
    assert "enough rows up to 2020-12, but cleaning" in remark
