"""A table in memory gives what the same data give in a file."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import freehold
from freehold import FreeholdError, clean_sales, price_index
from tests.library.markets import FORMULA, market

SALES = market()
OPTIONS = {"method": "time_dummy", "formula": FORMULA + " + age"}


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    SALES.to_csv(path := tmp_path_factory.mktemp("sales") / "sales.csv", index=False)
    return clean_sales(freehold.read_sales(path, {name: name for name in SALES})).kept


@pytest.fixture(scope="module")
def expected(from_file):
    return price_index(from_file, **OPTIONS)


def changed(name, change):
    return lambda sales: sales.assign(**{name: change(sales[name])})


def every_other(column, change):
    return column.astype(object).mask(column.index % 2 == 0, column.map(change))


FORMS = {
    "as it is": lambda sales: sales,
    "ISO text": changed("date", lambda d: d.dt.strftime("%Y-%m-%d")),
    "day first": changed("date", lambda d: d.dt.strftime("%d/%m/%Y")),
    "dates as integers": changed("date", lambda d: d.dt.strftime("%Y%m%d").astype(int)),
    "date objects": changed("date", lambda d: d.dt.date),
    "dates and text": changed("date", lambda d: every_other(d, lambda day: f"{day:%Y-%m-%d}")),
    "periods": changed("date", lambda d: d.dt.to_period("M")),
    "a category of periods": changed("date", lambda d: d.dt.to_period("M").astype("category")),
    "midnight east of Greenwich": changed("date", lambda d: d.dt.tz_localize("Asia/Singapore")),
    "two zones": changed("date", lambda d: every_other(d.dt.tz_localize("UTC"), lambda t: t.tz_convert("Etc/GMT-2"))),
    "dates in the index": lambda sales: sales.set_index("date"),
    "a repeated index": lambda sales: sales.set_axis(sales.index % 7),
    "nullable": lambda sales: sales.convert_dtypes(),
    "Arrow types": lambda sales: sales.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda sales: sales.astype(object),
    "all text": lambda sales: sales.astype(str),
    "categories": lambda sales: sales.astype({"region": "category", "kind": "category", "floor_area": "category"}),
    "decimals": changed("price", lambda p: p.map(Decimal)),
    "euros": changed("price", lambda p: p.map("€ {:,.0f}".format).str.replace(",", ".")),
    "regions as floats": changed("region", lambda r: r.astype(float)),
    "labels spelt in two ways": changed("kind", lambda k: k.mask(k.index % 3 == 0, k.str.upper() + " ")),
    "Arrow": lambda sales: pa.Table.from_pandas(sales.set_axis(sales.index.to_numpy() ** 2)),
    "polars": lambda sales: pl.from_pandas(sales).cast({"date": pl.Date, "kind": pl.Categorical}),
    "lazy polars with a zone": lambda sales: pl.from_pandas(
        sales.assign(date=sales["date"].dt.tz_localize("CET"))
    ).lazy(),
    "a dictionary": lambda sales: sales.to_dict("list"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_index_of_the_file(form, expected):
    given = FORMS[form](SALES)
    for found in (price_index(given, **OPTIONS), price_index(clean_sales(given), **OPTIONS)):
        pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-9)
        assert found.notes == []


@pytest.mark.parametrize("method", ["repeat_sales", "land_structure", "median"])
def test_other_methods_too(method, from_file):
    theirs = {"price": "Paid", "date": "Sold on", "floor_area": "m2"}
    given = pl.from_pandas(SALES.rename(columns=theirs))
    found = price_index(given, method, columns=theirs)
    pd.testing.assert_frame_equal(found.table, price_index(from_file, method).table, rtol=1e-9)


def test_a_formula_or_rule_may_use_the_callers_own_names(expected):
    theirs = {"price": "Paid", "region": "Town", "floor_area": "Size m2", "year_built": "Built"}
    given, formula = (
        SALES.astype({"floor_area": str}).rename(columns=theirs),
        "log(`Size m2`) + log(lot_area) + kind + Town + age",
    )
    cleaned = clean_sales(
        given, columns=theirs, range={"Size m2": [1, 999]}, outliers={"by": ["Town"], "threshold": 99}
    )
    for sales, columns in [(given, theirs), (cleaned, None), (cleaned, theirs)]:
        pd.testing.assert_frame_equal(
            price_index(sales, "time_dummy", formula=formula, columns=columns).table, expected.table
        )
    with pytest.raises(FreeholdError, match="cannot use price"):
        price_index(cleaned, formula="log(Paid / lot_area)")
    with pytest.raises(FreeholdError, match="leave it out of `columns`"):
        price_index(cleaned.kept, "median", columns=theirs)


def test_weights_come_from_a_table_or_a_file(tmp_path):
    weights = pd.DataFrame({"year": 2018, "region": [14, 363, 599], "weight": [1, 1, 98]})
    weights.to_csv(path := tmp_path / "weights.csv", index=False)
    filed = price_index(SALES, "median", aggregate={"weights": str(path)}).values()
    pd.testing.assert_series_equal(filed, price_index(SALES, "median", aggregate={}, stratum_weights=weights).values())
    np.testing.assert_allclose(filed, price_index(SALES, "median").values(599), rtol=0.02)


def test_the_frame_is_left_as_it_was():
    given = SALES.astype(str).rename(columns={"price": "Paid"})
    before = given.copy()
    price_index(clean_sales(given, columns={"price": "Paid"}), "median")
    pd.testing.assert_frame_equal(given, before)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_a_nullable_blank_is_a_blank(backend):
    gaps = SALES.assign(price=SALES["price"].mask(SALES.index % 500 == 3))
    given = gaps.assign(floor_area=gaps["floor_area"].mask(gaps.index % 100 == 0)).convert_dtypes(dtype_backend=backend)
    with pytest.raises(FreeholdError, match=r"4 of 2,000 have no such price: row 3 .* clean_sales"):
        price_index(given, **OPTIONS)
    cleaned = clean_sales(given)
    assert cleaned.quarantine.index.tolist() == [3, 503, 1003, 1503]
    assert cleaned.kept["region"].dtype == given["region"].dtype
    found, whole = price_index(cleaned, **OPTIONS), price_index(gaps[gaps.index % 100 > 0].dropna(), **OPTIONS)
    pd.testing.assert_frame_equal(found.table, whole.table)
    assert found.notes == ["20 sales left out for want of a value of log(floor_area)."]


def test_what_cannot_be_read_is_set_aside_or_noted():
    given = SALES.astype({"floor_area": object, "date": str})
    given.loc[5, "floor_area"], given.loc[7, "date"] = "large", "2018-02-31"
    aside = clean_sales(given).quarantine
    assert aside[["rule", "detail"]].to_numpy().tolist() == [["unreadable", "floor_area"], ["unreadable", "date"]]
    assert "Row 5 has 'large'" in price_index(given.drop(7), **OPTIONS).notes[0]


def test_numerals_that_were_made_text_stay_a_category_with_a_note():
    rooms = (SALES["floor_area"] // 40).astype(str)
    chosen, gappy = (
        price_index(SALES.assign(rooms=own), "time_dummy", formula="rooms")
        for own in (rooms, rooms.mask(rooms.index == 0, "NA"))
    )
    assert list(chosen.summary().coefficients.index) == ["rooms[2]", "rooms[3]", "rooms[4]"]
    assert "numbers as text" in chosen.notes[0]
    assert list(gappy.summary().coefficients.index) == ["rooms"]
    assert price_index(SALES.assign(rooms=rooms.replace("4", "4+")), formula="rooms").exclusions.empty


def test_long_identifiers_with_a_blank_stay_apart():
    ids = (SALES["property_id"] + 363_010_000_000_000_000).astype("Int64").mask(SALES.index == 0)
    pairs = price_index(SALES.assign(property_id=ids), "repeat_sales").facts["pairs"]
    assert pairs == price_index(SALES[1:], "repeat_sales").facts["pairs"]
    with pytest.raises(FreeholdError, match="property_id holds floats"):
        price_index(SALES.assign(property_id=ids.astype(float)), "repeat_sales")
    with pytest.raises(FreeholdError, match="sale_id holds floats"):
        clean_sales(SALES.assign(sale_id=ids.astype(float)))


def test_a_region_may_be_called_na_and_is_found_under_any_spelling():
    found = price_index(SALES.assign(region=SALES["region"].map({14: "NA", 363: "0363", 599: " "})), "median")
    assert (
        set(found.table["region"]) == {"ALL", "NA", "0363"}
        and "'NA', which in a file would be a blank" in found.notes[0]
    )
    pd.testing.assert_series_equal(found.values(363), found.values("0363"))


def test_doubtful_dates_are_asked_about_and_the_advice_works():
    early = SALES[SALES["date"].dt.day <= 12]
    given = early.assign(date=early["date"].dt.strftime("%d/%m/%Y"))
    with pytest.raises(FreeholdError, match=r'Say which with format=\{"date_order": "dmy"\}'):
        price_index(given, "median")
    found = price_index(given, "median", format={"date_order": "dmy"})
    np.testing.assert_allclose(found.values(), price_index(early, "median").values())


@pytest.mark.parametrize(
    ("given", "arguments", "message"),
    [
        (SALES[:0], {}, "`sales` is empty"),
        (SALES.rename(columns={"price": "Paid"}), {}, r'no column \'price\'.*columns=\{"price"'),
        (SALES.rename(columns={"price": "Paid"}), {"columns": {"Paid": "price"}}, r'columns=\{"price": "Paid"\}'),
        (pd.concat([SALES, SALES["price"]], axis=1), {}, "several columns called 'price'"),
        (SALES.assign(date=SALES["date"].dt.to_period("Q")), {}, 'Pass frequency="quarter"'),
        (SALES.assign(date=SALES["date"].dt.year), {}, 'Pass frequency="year"'),
        (SALES.assign(date=SALES["kind"]), {}, "Check that date is the right column"),
        (SALES.assign(date=SALES["date"].dt.to_period("Y-JUN")), {"frequency": "year"}, "not the calendar's years"),
        ("sales.csv", {}, "`sales` must be a table"),
    ],
)
def test_refusals(given, arguments, message):
    with pytest.raises(FreeholdError, match=message):
        price_index(given, "median", **arguments)
