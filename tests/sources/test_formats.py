from datetime import date

import numpy as np
import pyarrow as pa
import pyreadstat
import pytest

from freehold import FreeholdError, read_sales
from freehold.sources import files
from freehold.sources.dates import read_dates
from freehold.sources.numbers import read_numbers
from freehold.sources.raw import FileFormat
from tests.support import small_sales


@pytest.mark.parametrize(
    ("text", "setting", "expected"),
    [
        *((text, {}, "2020-03-04") for text in ("4. März 2020", "mercredi 4 mars 2020", "4 de marzo de 2020")),
        *((text, {}, "2020-03-04") for text in ("4 marca 2020 r.", "04MAR2020:00:00:00", "令和2年3月4日")),
        *((text, {}, "2020-06-01") for text in ("2nd quarter 2020", "2020年第2四半期", "T2 2020", "II kw. 2020")),
        ("04MAR2020", {"date_format": "%d%b%Y"}, "2020-03-04"),
        ("4032020", {"date_format": "%d%m%Y"}, "2020-03-04"),
        ("2020.2", {"date_format": "%Y.%q"}, "2020-06-01"),
        ("109/03/04", {"calendar": "roc"}, "2020-03-04"),
        ("24/03/2563", {"calendar": "buddhist"}, "2020-03-24"),
        ("21978", {"days_since": "1960-01-01"}, "2020-03-04"),
    ],
)
def test_forms_of_dates(text, setting, expected):
    assert read_dates(pa.array([text]), given=FileFormat.checked(setting)).values[0] == np.datetime64(expected)


def test_sums_of_money_and_areas():
    prices = pa.array(["€ 299.000 k.k.", "€ 310.000,- v.o.n.", "350k", "1,25 mln", "２.５００万円"])
    assert read_numbers(prices, money=True).values.tolist() == [299e3, 310e3, 350e3, 1.25e6, 25e6]
    areas = read_numbers(pa.array(["90 m²", "80 sqm", "1000 sq. ft."]))
    assert areas.values == pytest.approx([90, 80, 92.90304])
    assert read_numbers(pa.array(["90", "80", "1000 sq ft"])).unreadable.tolist() == [False, False, True]


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_statistical_formats(tmp_path, kind):
    sales = small_sales(months=1)[["date", "price", "kind"]].assign(date=lambda rows: rows["date"].dt.date)
    labelled = sales.assign(kind=(sales["kind"] == "detached").astype(int))
    options = {"variable_value_labels": {"kind": {0: "terraced", 1: "detached"}}} if kind != "xport" else {}
    path = tmp_path / "sales"
    getattr(pyreadstat, f"write_{kind}")(labelled if options else sales.astype({"kind": object}), str(path), **options)
    read = read_sales(path, {name: name for name in sales})
    assert read["date"].dt.date.tolist() == sales["date"].tolist()
    assert read[["price", "kind"]].to_numpy().tolist() == sales[["price", "kind"]].to_numpy().tolist()
    path.write_bytes(path.read_bytes()[:-333])
    with pytest.raises(FreeholdError, match="cut short"):
        read_sales(path, {name: name for name in sales})


def test_record_types_in_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BATCH_BYTES", 300)
    lines = ["A;x", *(line for n in range(1, 41) for line in (f"B;2020-01-05;{n};a;b", "C;2020-01-05;7")), "Z"]
    (path := tmp_path / "sales.dat").write_text("\n".join(lines))
    with pytest.raises(FreeholdError, match=r'format=\{"records": "B"\}'):
        read_sales(path, {"date": 2, "price": 3}, format={"header": False})
    sales = read_sales(path, {"date": 2, "price": 3}, format={"header": False, "records": "B"})
    assert sales["price"].tolist() == (sales["source_line"] / 2).tolist() == list(range(1, 41))
    assert set(sales["date"].dt.date) == {date(2020, 1, 5)}


@pytest.mark.parametrize(
    ("columns", "form", "message"),
    [
        ({"date": "date", "price": "price"}, {}, 'no header row. If so, set format={"header": False}'),
        ({"date": 2, "price": 3}, {}, 'Positions need format={"header": False}'),
        ({"date": 2, "price": 9}, {"header": False}, "position, from 1 to 6"),
    ],
)
def test_advice_on_a_file_without_a_header(tmp_path, columns, form, message):
    small_sales(months=1).to_csv(tmp_path / "sales.csv", header=False, index=False)
    with pytest.raises(FreeholdError, match=message) as refusal:
        read_sales(tmp_path / "sales.csv", columns, format=form)
    assert "2019" not in str(refusal.value)
