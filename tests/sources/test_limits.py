import gzip

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, limits, price_index, read_sales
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
