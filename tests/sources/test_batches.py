"""A file read in batches gives what it gives when read at once."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freehold import FreeholdError, read_sales
from freehold.sales.repeats import key_hashes
from freehold.sources import files
from tests.support import small_sales

COLUMNS = {name: name for name in ("price", "date", "region", "floor_area", "kind")} | {"sale_id": "id"}


def sales():
    """In order of the day of the month, so that early batches cannot tell the order of their dates."""
    rows = small_sales(months=6, per_month=40).sort_values("date", key=lambda dates: dates.dt.day)
    rows["floor_area"] += np.where(np.arange(len(rows)) > 150, 0.5, 0)
    rows.loc[rows.index[200:], "region"] = "Súdwest-Fryslân"
    return rows


def as_text(rows, encoding="utf-8", **options):
    return rows.to_csv(index=False, **options).encode(encoding)


FORMS = {
    "plain": as_text,
    "european": lambda rows: as_text(rows, "cp1252", sep=";", decimal=",", date_format="%d/%m/%Y"),
    "utf-16": lambda rows: as_text(rows, "utf-16", sep="\t", lineterminator="\r\n"),
    "old mac": lambda rows: as_text(rows, lineterminator="\r"),
    "all quoted": lambda rows: as_text(rows, quoting=1),
    "line breaks in fields": lambda rows: as_text(rows.assign(remark='one,\n"two"\n\nthree')),
    "a stray quote": lambda rows: as_text(rows.assign(remark="x\ny")).replace(b"terraced", b'terraced 5"', 1),
    "title, gaps and footer": lambda rows: b"Sales\n\n" + as_text(rows).replace(b"7\n", b"7\n\n") + b"\nThe end\n\x1a",
    "years at the start": lambda rows: as_text(rows.assign(date=["2019"] * 60 + [*rows["date"].dt.date[60:]])),
    "words in a number": lambda rows: as_text(rows.assign(kind=[3] * 200 + ["many"] * 40)),
    "numbers among labels": lambda rows: as_text(rows.assign(kind=[3] * 60 + ["flat"] * 180)),
    "a mark that only late rows show": lambda rows: as_text(
        rows.assign(
            price=[f"{price:.2f}".replace(".", ",") for price in rows["price"]],
            floor_area=["1.234"] * 200 + ["1.2"] * 40,
        ),
        sep=";",
    ),
    "gzip": lambda rows: gzip.compress(as_text(rows)),
    "parquet": lambda rows: rows.to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_size_of_a_batch_makes_no_difference(tmp_path, monkeypatch, form):
    path = tmp_path / "sales"
    path.write_bytes(FORMS[form](sales()))
    whole = read_sales(path, COLUMNS)
    assert whole["price"].sum() == sales()["price"].sum()
    for size in (1501, 4000):
        monkeypatch.setattr(files, "BATCH_BYTES", size)
        assert len(list(files.read_batches(path, COLUMNS.values(), files.FileFormat()))) > 2
        pd.testing.assert_frame_equal(read_sales(path, COLUMNS), whole)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"date_format": "%d/%m/%Y"}, {"date_format": "%m/%d/%Y"}, "date_order|mixes day-first"),
        ({"decimal": ","}, {}, r"'price' has decimal \",\" in the rows from line 2 and \".\" in"),
        ({}, {"encoding": "cp1252"}, "line 442 is not valid utf-8"),
        ({"encoding": "cp1252"}, {}, "line 442 is not valid cp1252"),
    ],
)
def test_two_files_that_were_joined_are_refused_if_their_conventions_differ(
    tmp_path, monkeypatch, first, second, message
):
    monkeypatch.setattr(files, "BATCH_BYTES", 2000)
    (tmp_path / "sales").write_bytes(
        as_text(sales(), sep=";", **first) + as_text(sales(), sep=";", header=False, **second)
    )
    with pytest.raises(FreeholdError, match=message):
        read_sales(tmp_path / "sales", COLUMNS)


def test_a_cut_in_the_last_batch_is_found(tmp_path, monkeypatch):
    content = as_text(sales())[:-30]
    (tmp_path / "sales").write_bytes(content)
    monkeypatch.setattr(files, "BATCH_BYTES", (len(content) - 5) // 4)
    with pytest.raises(FreeholdError, match="cut short in line 241"):
        read_sales(tmp_path / "sales", COLUMNS)


@given(st.lists(st.text(max_size=20), min_size=1, max_size=8))
def test_a_keys_hash_does_not_depend_on_its_neighbours(names):
    def hashes(texts):
        return key_hashes(pd.DataFrame({"id": pd.array(pa.array(texts, pa.large_string()), "str")}), ["id"]).tolist()

    assert hashes(names) == [hashes([name])[0] for name in names]
    assert len(set(hashes(names))) == len(set(names))
