import gzip

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from freehold import FreeholdError, evaluate, limits, price_index, read_sales
from tests.support import small_sales

COLUMNS = {"price": "price", "date": "date"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(b"price,date\n" + b"\n" * 40_000_000, 6), "expands beyond the limit"),
        (lambda: b"price,date" + b",x" * limits.COLUMNS + b"\n", "2,002 columns"),
        (lambda: b"price,date\n1,2020-01-01\n" + b"9" * 2 * limits.FIELD_CHARACTERS + b",x\n", "field on line 3"),
    ],
)
def test_a_file_beyond_a_limit_is_refused(tmp_path, content, message):
    (tmp_path / "sales.csv").write_bytes(content())
    with pytest.raises(FreeholdError, match=f"sales.csv: .*{message}"):
        read_sales(tmp_path / "sales.csv", COLUMNS)


def test_a_huge_file_is_refused_unread(project):
    with (project.folder / "deliveries/huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "huge.csv: it is larger than the limit" in project.refusal()


def test_too_many_categories_and_too_many_years():
    sales = small_sales(per_month=300)
    with pytest.raises(FreeholdError, match=r"id.*5,000"):
        price_index(sales, formula="C(id)")
    sales["date"] = np.where(sales.index == 0, pd.Timestamp("1700-01-01"), sales["date"]).astype("datetime64[ms]")
    with pytest.raises(FreeholdError, match="1700"):
        price_index(sales, "median")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("*".join(f"I(floor_area + {i})" for i in range(20)), "limit of 1,000 terms"),
        ("(" + "+".join(f"I(floor_area + {i})" for i in range(20)) + ")**19", "limit of 1,000 terms"),
        ("poly(floor_area, 100000)", "`degree` is 20"),
        ("bs(floor_area, df=200000)", "`df` is 100"),
        (":".join(f"bs(floor_area + {i}, df=90)" for i in range(4)), "65,610,000 columns"),
        ("I(" + "+".join(["floor_area"] * 900) + ")", "deeper than the limit"),
        ("log(" * 150 + "floor_area" + ")" * 150, "deeper than the limit"),
    ],
    ids=range(7),
)
def test_a_formula_beyond_a_limit_is_refused(formula, message):
    with pytest.raises(FreeholdError, match=message):
        price_index(small_sales(), "time_dummy", formula=formula)


def test_too_many_folds():
    with pytest.raises(FreeholdError, match=r"folds: .*100"):
        evaluate(small_sales(), {"method": "median"}, folds=10**9)


def test_a_workbook_with_a_stray_far_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "sales.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["price", "date"])
        sheet.write(1_048_575, 16_383, "x")
    with pytest.raises(FreeholdError, match=r"row 1,048,576 and column 16,384.*stray cells"):
        read_sales(tmp_path / "sales.xlsx", COLUMNS)
