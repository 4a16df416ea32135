import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, price_index, read_sales
from freehold.sources import files
from tests.support import small_sales

TABLE = """day;paid;code;size;unit;kind;built;listed
25-03-2016;1.500,50;ab1 2cd;85,5;m2;Flat;1990;01-03-2016
13-11-2017;2.000,00;007;1000;sq ft;HOUSE;0;
01-01-2018;3.000,00;;;;;;31-12-2017
"""
COLUMNS = {"date": "day", "price": "paid"} | {name: name for name in ("code", "size", "unit", "kind", "listed")}

pytestmark = pytest.mark.filterwarnings("ignore:.*is blank in")


@pytest.fixture
def read(tmp_path):
    (tmp_path / "north-2018.csv").write_text(TABLE)
    return lambda **derive: read_sales(tmp_path / "*.csv", COLUMNS | {"year_built": "built"}, derive=derive)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (r"extract(code, '^[a-z]+')", ["ab", None, None]),
        (r"extract(upper(code), '(\d)([A-Z]+)\b')", [2, None, None]),
        (r"extract(code, '\\w+ (\\w+)')", ["2cd", None, None]),
        ("prefix(code, 3)", ["ab1", "007", None]),
        ("suffix(kind, 2)", ["at", "SE", None]),
        ("join(kind, '/', listed)", ["Flat/01-03-2016", "HOUSE/", "/31-12-2017"]),
        ("join(kind, code, sep=' ')", ["Flat ab1 2cd", "HOUSE 007", None]),
        ("replace(code, ' ', '')", ["ab12cd", "007", None]),
        ("contains(code, 'b1')", [1, 0, None]),
        ("recode(kind, {'house': 'detached'})", ["Flat", "detached", None]),
        ("recode(kind, {'house': 'detached'}, 'other')", ["other", "detached", None]),
        ("recode(kind, {'flat': 1.5, 'house': 2})", [1.5, 2, None]),
        ("recode(year_built, {0: None})", [1990, None, None]),
        ("fill(kind, 'none')", ["Flat", "HOUSE", "none"]),
        ("fill(size, price / 100)", [85.5, 1000, 30]),
        ("blank(kind)", [0, 0, 1]),
        ("convert(size, unit, 'm2')", [85.5, 92.90304, None]),
        ("where(kind == 'flat', size * 2, None)", [171, None, None]),
        ("kind in ['flat', 'x'] or price > 2500", [1, 0, 1]),
        ("not (kind != 'house' and price < 2500)", [0, 1, 1]),
        ("code == 7", [0, 1, None]),
        ("number(code) % 4", [None, 3, None]),
        ("year(date) * 100 + month(date)", [201603, 201711, 201801]),
        ("date >= '2017-11-13'", [0, 1, 1]),
        ("date - date(listed)", [24, None, 1]),
        ("date(None)", [None] * 3),
        ("floor(age)", [26, 2017, None]),
        ("extract(file, '^[a-z]+')", ["north"] * 3),
    ],
)
def test_functions(read, expression, expected):
    values = [None if pd.isna(value) else value for value in read(x=expression)["x"]]
    assert values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "first"),
    [
        ("date(year(date) - 6, 2, 28)", "2010-02-28"),
        ("date(year_built + 20, 'Okt')", "2010-10-01"),
        ("date(year_built + 20, quarter='Q2')", "2010-06-01"),
        ("fill(listed, date)", "2016-03-01"),
        (r"date(extract(file, '\d+'), month(date))", "2018-03-01"),
    ],
)
def test_dates(read, expression, first):
    assert read(date=expression)["date"][0] == pd.Timestamp(first)


def test_each_line_sees_those_above_it(read):
    sales = read(
        price="price * 1000", floor_area="convert(size, unit)", each="price / floor_area", region="upper(kind)"
    )
    assert sales["each"][0] == pytest.approx(1_500_500 / 85.5)
    assert sales["region"].tolist()[:2] == ["FLAT", "HOUSE"]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("sise * 2", "derive.x uses 'sise'.*Did you mean 'size'"),
        ("extract(code, '(')", "derive.x: .*cannot be computed"),
        ("convert(size, kind)", "a unit is not one of m2"),
        ("upper(kind) * 2", r"Put number\(\) round it"),
        ("or_unknown(price)", "only a formula can use"),
        ("date > '01-02-2017'", "2020-03-25"),
        ("__import__('os')", "not a formula function"),
        ("code.upper()", "not a formula function"),
        ("replace(code, '', 'x')", "nothing to replace"),
    ],
)
def test_refusals(read, expression, message):
    with pytest.raises(FreeholdError, match=message):
        read(x=expression)


def test_text_where_a_number_is_needed_sets_the_row_aside(read):
    assert read(x="code * 2")["unreadable"].tolist()[0] == "code"


def test_areas_come_in_the_unit_of_the_first_file_whatever_the_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BATCH_BYTES", 400)
    rows = {"a": ["100 m²"] * 60 + ["1076.391 sq ft"] * 30, "b": ["1076.391"] * 5, "c": ["0.01 ha"] * 5}
    for name, cells in rows.items():
        header = "area_sqft" if name == "b" else "area"
        (tmp_path / f"{name}.csv").write_text(f"date,price,{header}\n" + "".join(f"2020-01-01,9,{c}\n" for c in cells))
    sales = read_sales(tmp_path / "*.csv", {"date": "date", "price": "price", "floor_area": ["area", "area_sqft"]})
    np.testing.assert_allclose(sales["floor_area"], 100, rtol=1e-6)


def test_or_unknown_equals_a_level_and_an_indicator_made_in_pandas():
    sales = small_sales()
    sales.loc[::7, "floor_area"], sales.loc[::11, "kind"] = np.nan, None
    ours = price_index(sales, "time_dummy", formula="or_unknown(log(floor_area)) + or_unknown(kind)")
    filled = sales.fillna({"floor_area": 1, "kind": "?"}).assign(blank=sales["floor_area"].isna() * 1.0)
    theirs = price_index(filled, "time_dummy", formula="log(floor_area) + blank + kind")
    assert ours.exclusions.empty
    np.testing.assert_allclose(ours.values(), theirs.values())


def test_a_formula_has_the_same_functions():
    sales = small_sales()
    ours = price_index(
        sales, "time_dummy", formula=r"extract(region, '^\w') + recode(kind, {'detached': 1, 'terraced': 0})"
    )
    np.testing.assert_allclose(ours.values(), price_index(sales, "time_dummy", formula="region + kind").values())
