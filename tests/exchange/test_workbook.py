"""The publication workbook, read back."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from storage.exchange.workbook import _sheet_name
from tests.support import series


@pytest.fixture(scope="module")
def path(office, tmp_path_factory):
    office.succeed("export", "publication", "--output", path := tmp_path_factory.mktemp("book") / "prices.xlsx")
    return path


def test_a_cover_and_a_sheet_for_each_series_with_regions_across(office, path):
    sheets, indices = pd.read_excel(path, None, header=None, engine="calamine"), office.store.release().read("indices")
    assert list(sheets)[:2] == ["Cover", "headline"] and set(list(sheets)[1:]) == set(indices["series"])
    cover = sheets["Cover"].fillna("").to_string()
    assert all(words in cover for words in ("2021-02.1", "2019-01 = 100", "[c]", "Break in 2020-10", "semi detached"))
    sheet = sheets["thin"].set_index(0)
    names = dict(zip(sheet.loc["Code"], sheet.loc["Region"], strict=True))
    assert (names["ALL"], names["GM0363"], names["=1+1"]) == ("Nederland", "Amsterdam & <b>", "Modelveen")
    figures = sheet[4:].set_axis(list(names), axis=1)
    assert figures.loc["2021-02", "=1+1"] == "[c]" and figures.loc["2019-01", "Den_Haag"] == "[x]"
    for region, column in figures.items():
        np.testing.assert_allclose(pd.to_numeric(column, errors="coerce"), series(indices, "thin", region)["value"])


def test_marks_are_formats_and_no_text_is_a_formula(path):
    with zipfile.ZipFile(path) as book:
        assert all(f"[{marks}]" in book.read("xl/styles.xml").decode() for marks in ("p", "e, p", "b"))
        assert not [name for name in book.namelist() if b"<f>" in book.read(name)]


def test_sheets_have_names_that_excel_takes():
    taken = {"Cover"}
    for wanted in ["cover", "a/b:c'", *["x" * 40] * 11]:
        name = _sheet_name(wanted, taken)
        assert len(name) <= 31 and not set(name) & set("/:'") and name.lower() not in {own.lower() for own in taken}
        taken.add(name)
