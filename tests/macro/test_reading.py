import json

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, read_macro, read_mergers, read_reply
from freehold.macro.series import on_calendar, prepare
from freehold.macro.settings import MacroSettings
from freehold.periods import Calendar, parse_month

QUARTERLY = {"frequency": "quarter"}
MORTGAGES = {"Instrument": "Woninghypotheken", "InstrumentSub": "Rente op uitstaande bedragen (percentages)"}


def values(files, **options):
    return read_macro(files, **options).table.set_index("period")["value"]


@pytest.fixture
def written(tmp_path):
    def write(text, name="series.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


@pytest.mark.parametrize(
    ("name", "options", "period", "value"),
    [
        ("fred/CPIAUCNS.csv", {}, "2025-01", 317.671),
        ("fred/CPIAUCNS.csv", {"lag": 2}, "2025-03", 317.671),
        ("fred/UMCSENT.csv", {}, "1952-12", np.nan),
        ("fred/UMCSENT-old-layout.csv", {}, "1953-02", 90.7),
        ("fred/UNRATE.csv", QUARTERLY, "1948-Q1", (3.4 + 3.8 + 4.0) / 3),
        ("fred/WAUR.csv", {}, "2023-10", 3.8),
        ("fred/unempseattle.csv", {}, "1990-04", 3.6),
        ("fred/MORTGAGE30US.csv", {}, "1971-04", (7.33 + 7.31 * 3 + 7.29) / 5),
        ("fred/IRLTLT01NLM156N.csv", QUARTERLY, "2012-Q3", 1.7826666666666667),
        ("fred/alfredgraph_USSTHPI.csv", QUARTERLY, "1998-Q4", 213.93),
        ("fred/alfredgraph_USSTHPI.csv", QUARTERLY | {"as_of": "2019-07-01"}, "1998-Q4", 213.95),
        ("fred_api/GDP_series.json", QUARTERLY, "2024-Q3", 29349.924),
        ("fred_api/GDP_series_initial_release.json", QUARTERLY, "2024-Q2", 28629.153),
        ("fred_api/GDP_series_all_releases.json", QUARTERLY, "2024-Q2", 29016.714),
        ("fred_api/GDP_series_all_releases.json", QUARTERLY | {"as_of": "2024-08-01"}, "2024-Q2", 28629.153),
        ("cbs_v4/80590ned/*", {"where": {"Measure": "3000790_2"}, "frequency": "year"}, "2003", 8451),
        ("cbs_csv/Bestaande*", {"column": "Prijsindex bestaande koopwoningen"}, "2019-03", 129.2),
        ("cbs_csv/Bestaande*", {"column": "2015=100", "frequency": "year"}, "2019", 131.7),
        ("cbs_csv/Existing_own*", {"column": "Price index selling prices. (2020=100)"}, "2024-11", 144.1),
        (
            "cbs_csv/Existing own*",
            QUARTERLY | {"column": "PriceIndex_1", "where": {"Regions": "CR40"}},
            "2025-Q4",
            160.2,
        ),
        ("yahoo/AEX_monthly_1992_2017.csv", {}, "2008-09", 331.450012),
        ("yahoo/AEX_daily_2000_2021.csv", {"aggregate": "last"}, "2008-09", 331.450012),
        ("yahoo/GSPC_yfinance_multirow.csv", {"aggregate": "last"}, "2020-01", 3225.52),
    ],
)
def test_providers_files(shared, name, options, period, value):
    assert values(shared / "data/macro" / name, **options)[period] == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("table", "measure"), [("83693NED", "M001128"), ("85773NED", "M001505_2"), ("86141NED", "M000215")]
)
def test_cbs_replies_give_their_months_and_provisional_marks(shared, table, measure):
    folder = shared / "data/macro/cbs_v4" / table
    found = read_macro(folder / "*", where={"Measure": measure}).table
    cells = json.loads((folder / "observations-page-1.json").read_text())["value"]
    expected = {c["Perioden"].replace("MM", "-"): c["Value"] for c in cells if c["Measure"] == measure}
    assert dict(zip(found["period"], found["value"], strict=True)) == {
        period: value for period, value in expected.items() if "-" in period and value is not None
    }
    assert (found["status"].iloc[-1] == "provisional") == (table == "86141NED")


def test_every_reply_opens_as_records(shared):
    macro = shared / "data/macro"
    assert all(len(read_reply(path)) for path in macro.rglob("*.json"))
    assert read_reply(macro / "cbs_v3/84489NED_TypedDataSet.json")["Code_3"][0] == "GM0141"


def test_dnb(shared):
    path = shared / "data/macro/dnb/kernindicatoren-maand.csv"
    assert len(values(path, where=MORTGAGES)) == 270
    amounts = read_macro(path, where=MORTGAGES | {"InstrumentSub": "Uitstaande bedragen (mln euro's)"})
    assert "'0' on line" in amounts.notes[0]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fred/IRLTLT01NLM156N.csv", {}, 'a quarter apart.*frequency="quarter"'),
        ("fred/UNRATE.csv", {"as_of": "2020-01-01"}, "no vintage"),
        ("dnb/*", {}, "several values.*`where`, by Instrument"),
        ("dnb/*", {"where": {"Instrument": "Woninghypotheek"}}, "Did you mean 'Woninghypotheken'"),
        ("cbs_csv/Bestaande*", {}, "say with `column`"),
        ("cbs_csv/Bestaande*", {"column": "Ontwikkeling t.o.v. een jaar eerder"}, "several columns"),
        ("cbs_v4/86141NED/*", {}, "`where`, by Measure"),
        ("cbs_v3/*", {}, "no observations by period"),
    ],
)
def test_refusals(shared, name, options, message):
    with pytest.raises(FreeholdError, match=message):
        read_macro(shared / "data/macro" / name, **options)


@pytest.mark.parametrize(
    "text",
    [
        "date,value\n2020-01-01,100.5\n2020-02-01,101\n2020-03-01,102.25\n",
        "when,CPI\n2020-03-31,102.25\n2020-01-31,100.5\n2020-02-29,101\n",
        ",date,CPI\n0,2020-01,100.5\n1,2020-02,101\n2,2020-03,102.25\n",
        "2020-01;100,5\n2020-02;101\n2020-03;102,25\n",
        "Titel\n\nDatum;CPI\n1-1-2020;100,5\n1-2-2020;101\n1-3-2020;102,25\nBron: CBS\n",
        'Titel\n"";"Perioden"\nOnderwerp;2020 januari;2020 februari;2020 maart*\nCPI;100,5;101;102,25\nBron',
    ],
)
def test_plain_tables_in_either_direction(written, text):
    assert values(written(text)).to_dict() == {"2020-01": 100.5, "2020-02": 101, "2020-03": 102.25}


def test_a_gap_stays_a_gap_unless_filling_is_asked_for(written):
    path = written("date,v\n2020-01,1\n2020-02,2\n2020-04,4\n2020-05,5\n2020-06,6\n")
    table = read_macro(path).table
    assert table["status"].tolist()[1:4] == ["observed", "missing", "observed"]
    np.testing.assert_array_equal(on_calendar(table, Calendar("quarter", 2020 * 12, 2020 * 12 + 5)), [np.nan, 5])
    assert read_macro(path, fill="interpolate").table.iloc[2].tolist() == ["2020-03", 3, "interpolated"]
    with pytest.raises(FreeholdError, match="line 3 has 'two'"):
        read_macro(written("date,v\n2020-01,1\n2020-02,two\n2020-03,3\n"))


def test_an_unfinished_month_of_days_is_left_out(written):
    days = pd.DataFrame({"date": pd.bdate_range("2020-01-02", "2020-03-17"), "v": 1.0})
    series = read_macro(written(days.to_csv(index=False)))
    assert series.table["period"].tolist() == ["2020-01", "2020-02"]
    assert "2020-03" in series.notes[0]


def test_linking_across_a_rebase(written):
    old = written("date,v\n2020-01,200\n2020-02,210\n2020-03,220\n", "old.csv")
    new = written("date,v\n2020-03,110\n2020-04,112\n")
    assert values(new, earlier={"files": old}).tolist() == [100, 105, 110, 112]
    assert values(new, earlier={"files": old}, link="difference").tolist() == [90, 100, 110, 112]
    with pytest.raises(FreeholdError, match="needs a shared period"):
        read_macro(written("date,v\n2020-04,110\n2020-05,112\n"), earlier={"files": old})


def test_a_missing_page_is_noticed(written):
    page = {"value": [{"Perioden": "2020MM01", "Value": 1}], "@odata.nextLink": "more"}
    with pytest.raises(FreeholdError, match="a page of the reply is missing"):
        read_macro(written(json.dumps(page), "page.json"))


def test_chains_of_real_mergers(shared):
    path = shared / "data/regions/gemeententabel.csv"
    # Adorp went into Winsum in 1990, and Winsum into Het Hogeland in 2019.
    regions = pd.Series(["GM0001", "GM0053", "GM1966", "GM0363", "Adorp", "elsewhere", None])
    assert read_mergers(path).apply(regions).tolist()[:-1] == [*["GM1966"] * 3, "GM0363", "Het Hogeland", "elsewhere"]
    assert read_mergers(path, pd.Timestamp("2010").date()).apply(regions).tolist()[:2] == ["GM0053"] * 2


@pytest.mark.parametrize(("rows", "message"), [("a,b\nb,c\nc,a\n", "circle"), ("a,b\na,c\n", "two successors")])
def test_impossible_mergers(written, rows, message):
    with pytest.raises(FreeholdError, match=message):
        read_mergers(written("old,new\n" + rows))


def by_month(*cells):
    return pd.DataFrame({"date": pd.date_range("2020-01-01", periods=len(cells), freq="MS"), "value": cells})


@pytest.mark.parametrize("cells", [(1, None, 3), (1, None, None, 4, 5), (1, None, 3, None, None, 6, None, 8)])
def test_many_blanks_do_not_make_months_into_quarters(cells):
    np.testing.assert_array_equal(values(by_month(*cells)), np.array(cells, float))


def test_only_values_whole_quarters_apart_are_quarterly():
    assert values(by_month(1, None, None, 4, None, None, 7), **QUARTERLY).tolist() == [1, 4, 7]
    with pytest.raises(FreeholdError, match="covers no whole quarter"):
        read_macro(by_month(None, 2, None, 4, None, None), **QUARTERLY)


@pytest.mark.parametrize(
    ("dates", "frequency", "periods"),
    [
        (["2020-01", "2020-03", "2020-05"], "month", 5),
        (["2020Q1", "2020Q3", "2021Q1"], "quarter", 5),
        (["2020-01-01", "2020-04-01", "2020-10-01"], "quarter", 4),
        (["2019-03-29", "2019-06-28", "2019-09-30"], "quarter", 3),
        (["2018-01-05", "2019-02-20", "2020-01-15"], "year", 3),
        (["2019-01", "2019-04", "2019-07", "2019-10", "2020-03", "2020-06", "2020-09"], "quarter", 7),
    ],
)
def test_absent_rows_and_drifting_dates_keep_the_frequency(dates, frequency, periods):
    found = values(pd.DataFrame({"date": dates, "value": range(len(dates))}), frequency=frequency)
    assert (len(found), found.dropna().tolist()) == (periods, list(range(len(dates))))


def test_a_gap_is_filled_before_months_are_aggregated_or_else_named():
    table = by_month(1, None, 3, 50, None, 70, 7, 8, 9, 10)
    filled = read_macro(table, fill="interpolate", **QUARTERLY).table
    assert filled["value"].tolist() == [2, 60, 8]
    assert filled["status"].tolist() == ["interpolated", "interpolated", "observed"]
    last = read_macro(table, fill="interpolate", aggregate="last", **QUARTERLY)
    assert (last.table["value"].tolist(), last.notes) == ([3, 70, 9], [])
    assert read_macro(table, **QUARTERLY).notes == ["quarters with a gap in them are left out: 2020-Q1, 2020-Q2."]
    assert read_macro(by_month(None, 2, 3, 4, 5, 6, 7), **QUARTERLY).notes == []


def test_no_gap_is_filled_from_after_the_release_month(tmp_path):
    by_month(1, None, 3, 4, 5, None, 70, 8, 9).to_csv(path := tmp_path / "series.csv", index=False)
    settings = MacroSettings.checked({"files": ["series.csv"], "fill": "interpolate", **QUARTERLY})
    for month, means in {"2020-03": [2], "2020-06": [2], "2020-09": [2, 15.5, 29]}.items():
        assert prepare(settings, "", {"": {"series.csv": path}}, parse_month(month)).table["value"].tolist() == means


def long_vintages():
    """Each month is published a month later, and revised in the next."""
    months = pd.date_range("2018-01-01", periods=24, freq="MS")
    rows = [(day + pd.DateOffset(months=k), day, 100 + i + k / 10) for i, day in enumerate(months) for k in (1, 2)]
    return pd.DataFrame(rows, columns=["realtime_start", "date", "value"])


@pytest.mark.parametrize(
    "save",
    [
        lambda table, path: table.to_csv(path),
        lambda table, path: table[::-1].to_csv(path, sep=";", decimal=",", date_format="%d-%m-%Y", index=False),
        lambda table, path: table.rename(columns={"realtime_start": "Vintage"}).to_parquet(path),
        lambda table, path: table.assign(
            realtime_end=(table.groupby("date")["realtime_start"].shift(-1) - pd.Timedelta(days=1))
            .astype(str)
            .fillna("9999-12-31")
        ).to_csv(path, index=False),
    ],
)
def test_a_long_table_of_vintages(save, tmp_path):
    save(long_vintages(), path := tmp_path / "vintages")
    np.testing.assert_allclose(read_macro(path).table["value"], 100.2 + np.arange(24))
    then = read_macro(path, as_of="2019-01-15").table.set_index("period")["value"]
    assert then[-2:].to_dict() == {"2018-11": 110.2, "2018-12": 111.1}
    with pytest.raises(FreeholdError, match="first vintage is of 2018-02-01"):
        read_macro(path, as_of="2018-01-31")


def test_vintages_in_memory_in_two_files_and_withdrawn(tmp_path):
    table = long_vintages().assign(status=["provisional", "final"] * 24)
    for name, part in {"1.csv": table[:20], "2.csv": table[20:]}.items():
        part.to_csv(tmp_path / name, index=False)
    for given in (table, tmp_path / "*.csv"):
        assert read_macro(given, as_of="2018-04-15").table["value"].tolist() == [100.2, 101.2, 102.1]
    last = table[1::2].assign(realtime_end=["9999-12-31"] * 23 + ["2020-05-01"])
    assert (len(read_macro(last).table), len(read_macro(last, as_of="2020-04-01").table)) == (23, 24)
    assert read_macro(last.set_index("date")["value"]).table["value"].tolist() == last["value"].tolist()


def test_vintages_of_two_series_are_not_mixed(tmp_path):
    first = long_vintages().assign(series=363)
    later = first.assign(
        series=599, value=first["value"] + 50, realtime_start=first["realtime_start"] + pd.Timedelta(days=3)
    )
    pd.concat([first, later]).to_csv(path := tmp_path / "vintages.csv", index=False)
    with pytest.raises(FreeholdError, match="Choose one series with `where`"):
        read_macro(path)
    assert read_macro(path, where={"series": 363}).table["value"][0] == 100.2


@pytest.mark.parametrize(("column", "warns"), [("plain", True), ("HPI_20200601", True), ("HPI_20200401", False)])
def test_a_column_that_overrules_as_of_is_noted(tmp_path, column, warns):
    path = tmp_path / "wide.csv"
    path.write_text("date,plain,HPI_20200401,HPI_20200601\n2020-01-01,1,2,3\n2020-02-01,4,5,6\n")
    notes = read_macro(path, column=column, as_of="2020-04-01").notes
    assert any("`as_of` is not applied" in note for note in notes) == warns
