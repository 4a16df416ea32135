"""SDMX as pysdmx and sdmx1 read it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import sdmx
from hypothesis import given
from hypothesis import strategies as st
from pysdmx.io import get_datasets, write_sdmx
from pysdmx.io.format import Format

from freehold import FreeholdError
from freehold.receivers import CODE, Receiver
from storage.exchange import figures
from storage.exchange.codes import codes_for
from storage.exchange.flows import receivers_flow
from tests.support import HEADLINE, series


def exported(office, *arguments):
    return [
        office.command("export", table, "--format", "sdmx", *arguments).stdout_bytes
        for table in ("indices", "structure")
    ]


def as_text(data):
    return pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False)


@pytest.fixture(scope="module")
def ours(office):
    return exported(office)


@pytest.fixture(params=[(), ("--receiver", "eurostat")], ids=["ours", "Eurostat's"])
def messages(office, request):
    return exported(office, *request.param)


def test_pysdmx_validates_the_structure_and_reads_the_data_against_it(messages):
    (dataset,) = get_datasets(*map(io.BytesIO, messages), validate=True)
    table = as_text(messages[0])
    assert {own.id for own in dataset.structure.components} == set(table.columns[3:])
    coded = [own for own in dataset.structure.components if own.enumeration]
    assert {own.id for own in dataset.structure.components.dimensions} - {own.id for own in coded} == {"TIME_PERIOD"}
    for component in coded:
        assert set(table[component.id]) - {""} <= {code.id for code in component.enumeration.codes}
    assert not table.duplicated([own.id for own in dataset.structure.components.dimensions]).any()
    np.testing.assert_array_equal(
        dataset.data["OBS_VALUE"].to_numpy(float, na_value=np.nan), table["OBS_VALUE"].map(float)
    )
    assert "Series" in write_sdmx(
        [dataset], Format.DATA_SDMX_ML_2_1_STR, dimension_at_observation={dataset.short_urn: "TIME_PERIOD"}
    )


def test_sdmx1_reads_both(office):
    for arguments in [(), ("--receiver", "eurostat")]:
        data, structure = exported(office, *arguments)
        data = b"\n".join(data.splitlines()[:60])
        (flow,) = sdmx.read_sdmx(io.BytesIO(structure)).dataflow.values()
        (dataset,) = sdmx.read_sdmx(io.BytesIO(data), format="csv", structure=flow).data
        assert [own.value for own in dataset.obs] == as_text(data)["OBS_VALUE"].tolist()
        assert dataset.action.name == "replace"


def test_codes_are_valid_and_have_names_and_stay_as_they_were(office, ours):
    lists = sdmx.read_sdmx(io.BytesIO(ours[1])).codelist
    areas = {code.id: str(code.name) for code in lists["CL_HPI_REF_AREA"]}
    assert (areas["ALL"], areas["GM0363"], areas["Den_Haag"]) == ("Nederland", "Amsterdam & <b>", "Proefdam")
    assert [name for code, name in areas.items() if code.startswith("Den_Haag_")] == ["Nan"]
    assert str(lists["CL_HPI_SERIES"]["headline_semi_detached_real"].name).startswith(
        "headline, semi detached, in real terms"
    )
    assert b"'" not in ours[0]
    before = as_text(exported(office, "--release", "2020-12")[0]).query("SERIES == 'thin' and TIME_PERIOD == '2019-06'")
    assert (
        len(before.merge(as_text(ours[0]), on=["SERIES", "REF_AREA", "TIME_PERIOD", "OBS_VALUE"])) == len(before) == 4
    )


@given(st.lists(st.text("aA_ .é東=-", min_size=1, max_size=3), min_size=1, unique=True), st.integers(0, 5))
def test_any_labels_get_distinct_valid_codes_that_later_ones_do_not_change(labels, known):
    first, codes = codes_for([labels[:known]]), codes_for([labels[:known], labels])
    assert len(set(codes.values())) == len(labels) and all(re.fullmatch(CODE, code) for code in codes.values())
    assert first.items() <= codes.items() and codes_for([labels[:known], labels, labels[known:]]) == codes


def test_each_figure_has_its_flags_base_and_unit(office, ours):
    table = as_text(ours[0]).set_index(["SERIES", "REF_AREA", "TIME_PERIOD"]).sort_index()
    flags = table[["OBS_STATUS", "CONF_STATUS", "PROVISIONAL", "MODELLED", "BREAK"]].sum(axis=1)
    assert flags["thin", "ALL"][["2019-01", "2021-02"]].tolist() == ["AFNNN", "PFYNN"]
    assert (flags["thin", "1_1", "2021-02"], table["OBS_VALUE"]["thin", "1_1", "2021-02"]) == ("QCNNN", "NaN")
    assert flags["headline", "1_1", "2021-02"] == "EFYYN"
    broken = table.query("BREAK == 'Y'").reset_index()
    assert set(broken["TIME_PERIOD"]) == {"2020-10"} and "thin" not in set(broken["SERIES"])
    assert flags["headline_real", "ALL", "2020-10"] == "BFNNY"
    assert set(table["BASE_PER"] + table["UNIT_MEASURE"]) == {"2019-01IX"}
    rebased = as_text(exported(office, "--base", "2020")[0])
    assert set(rebased["BASE_PER"]) == {"2020"} and rebased["OBS_VALUE"][12:24].map(float).mean() == pytest.approx(100)
    assert "not all of 2021" in office.refusal("indices", "--format", "sdmx", "--base", "2021", command="export")
    assert "only a part of 2021" in office.command("export", "indices", "--base", "2021").stderr
    assert office.export("indices", "--base", "2020")["value"][12:24].mean() == pytest.approx(100)


def test_eurostat_gets_whole_quarters_on_its_base_with_their_rates(office):
    table = as_text(office.command("export", "indices", "--receiver", "eurostat").stdout_bytes)
    assert list(table)[3:] == ["freq", "purchase", "unit", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"]
    months = series(office.export("indices"))["value"][:24].to_numpy()
    quarters = pd.Series(100 * months.reshape(8, 3).mean(axis=1) / months[:12].mean())
    expected = {"I19_Q": quarters, "RCH_Q": 100 * quarters.pct_change()[1:], "RCH_A": 100 * quarters.pct_change(4)[4:]}
    for unit, own in table.query("purchase == 'TOTAL'").groupby("unit"):
        assert own["OBS_VALUE"].map(float).tolist() == expected.pop(unit).round(2).tolist()
        assert own[["TIME_PERIOD", "OBS_FLAG"]][-2:].to_numpy().tolist() == [["2020-Q3", ""], ["2020-Q4", "bp"]]
    assert not expected


def test_a_region_with_a_part_of_the_base_has_a_note_or_no_index(office):
    dimensions = {"s": {"of": "series", "codes": {"thin": "T"}}, "geo": {"of": "region"}, "unit": {"of": "measure"}}
    receiver = Receiver.checked({"structure": "A:B(1.0)", "base": "2020", "dimensions": dimensions})
    rows = figures.flagged(office.store.release())
    rows.loc[(rows["region"] == "GM0363") & (rows["period"] == "2020-03"), "value"] = np.nan
    noted = figures.on_base(rows, "2020").query("note.str.contains('only a part of 2020')")
    assert set(noted["region"]) == {"GM0363"}
    assert figures.on_base(rows, "2020", strictly=True).query("region == 'GM0363'")["value"].isna().all()
    assert set(receivers_flow(office.store.release(), receiver).table()["unit"]) == {"index", "on_period", "on_year"}
    with pytest.raises(FreeholdError, match="not all of 2021-02"):
        figures.on_base(rows.assign(incomplete=rows["period"] == "2021-02"), "2021-02")


@pytest.mark.parametrize(
    ("dimensions", "message"),
    [
        ({"a": {"of": "series", "codes": {"headlin": "A"}}}, "no series 'headlin'. Did you mean 'headline'"),
        ({"a": {"of": "region", "codes": {"GM0363": "A", "ALL": "A"}}}, "several figures would be A.2019-01"),
        ({"a": {"of": "region", "codes": {"ALL": "a b"}}}, "should match pattern"),
        ({"a": {"of": "measure", "codes": {"growth": "A"}}}, "no measure 'growth'"),
        ({"a": {"of": "frequency", "codes": {"quarter": "Q"}}}, "no frequency 'quarter'"),
        ({"a": {"of": "status"}}, "Move it to `attributes`"),
        ({"TIME_PERIOD": "A"}, "is a column already"),
    ],
)
def test_a_mapping_that_cannot_be_right_is_refused(office, dimensions, message):
    with pytest.raises(FreeholdError, match=message):
        receivers_flow(office.store.release(), Receiver.checked({"structure": "A:B(1.0)", "dimensions": dimensions}))


def warning(made, *arguments):
    result = made.command("export", "indices", "--format", "sdmx", *arguments)
    assert result.exit_code == 0
    return result.stderr


def test_an_ordinary_release_leaves_no_figure_standing(office):
    assert warning(office) == warning(office, "--base", "2020") == warning(office, "--receiver", "eurostat") == ""


@pytest.mark.slow
def test_figures_that_no_row_replaces_are_named(project):
    median = '[index.{}]\nmethod = "median"\nregions = false\n'
    receiver = (
        '[sdmx.r]\nstructure = "A:B(1.0)"\ndimensions.s = { of = "series", codes = { added = "A", headline = "H" } }\n'
    )
    project.configure(HEADLINE + median.format("ended"))
    first = project.build("2020-10")
    project.configure(HEADLINE + median.format("added") + receiver)
    project.build("2020-11", restate="one series ends")
    ended = "no row for 22 figures of release 2020-10.1 (M.ended.property.ALL.2019-01, "
    assert ended in warning(project)
    assert warning(project, "--receiver", "r") == warning(project, "--release", "2020-10") == ""

    project.succeed("withdraw", "2020-11.1", "--reason", "a wrong file")
    assert "no row for 27 figures of release 2020-11.1" in warning(project)
    project.build("2020-12", restate="one series ends")
    assert ended in warning(project)
    next(iter(first.files("indices"))).unlink()
    assert "all figures of release 2020-10.1 is not known" in warning(project)
