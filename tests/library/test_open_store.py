"""Reading releases, tables and vintages."""

import shutil

import numpy as np
import pandas as pd
import pytest

import freehold
from freehold import FreeholdError
from tests.support import HEADLINE, Project, series, small_sales


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """Two months, and a second edition of the last that was withdrawn."""
    project, sales = Project(tmp_path_factory.mktemp("office")), small_sales()
    project.configure(HEADLINE + "smooth = 3\n")
    project.deliver("1.csv", sales[sales.index % 10 > 0])
    project.build("2020-11")
    project.build("2020-12")
    project.deliver("2.csv", sales[sales.index % 10 == 0][-12:])
    project.build("2020-12")
    project.succeed("withdraw", "2020-12.2", "--reason", "a test")
    return project


def test_releases_and_tables_are_those_of_the_command_line(office):
    before, store = office.fingerprint(), freehold.open_store(office.folder / "store")
    assert store.releases()["withdrawn"].fillna("").to_dict() == {
        "2020-11.1": "",
        "2020-12.1": "",
        "2020-12.2": "a test",
    }
    assert "2020-12.2" in repr(store) and store.tables().loc["indices", "rows"] == len(store.read())
    np.testing.assert_allclose(
        store.read("growth", "2020-11")["on_year"], office.export("growth", "--release", "2020-11")["on_year"]
    )
    exported = office.export("indices")
    np.testing.assert_allclose(store.index().values("east"), series(exported, region="east")["value"])
    np.testing.assert_allclose(store.index().values(segment="smoothed"), series(exported, "headline.smoothed")["value"])
    assert freehold.rebase(store.index(), 2020).values()[-12:].mean() == pytest.approx(100)
    with pytest.warns(UserWarning, match="2020-12.2 was withdrawn"):
        assert store.manifest("2020-12.2")["edition"] == 2
    assert office.fingerprint() == before


def test_vintages_leave_out_what_was_withdrawn(office):
    store = freehold.open_store(office.path)
    table = store.vintages(region="east")
    assert list(table) == ["2020-11.1", "2020-12.1"] and pd.isna(table.loc["2020-12", "2020-11.1"])
    np.testing.assert_allclose(table["2020-11.1"][:-1], store.index(release="2020-11").values("east"))
    with pytest.warns(UserWarning, match="2020-11.1 lack a part of 2020"):
        assert store.vintages(withdrawn=True, base=2020)[-12:].mean().round(9).fillna(0).tolist() == [0, 100, 100]


def test_refusals(office, tmp_path):
    store = freehold.open_store(shutil.copytree(office.folder / "store", tmp_path / "copy"))
    calls = {
        "Did you mean 'indices'": lambda: store.read("indice"),
        "no release '2001-01'": lambda: store.index(release="2001-01"),
        "Did you mean 'headline'": lambda: store.vintages("headlin"),
        "no readable catalog": lambda: freehold.open_store(tmp_path),
        "has been altered": store.read,
    }
    next((tmp_path / "copy/releases/2020-12.1/indices").rglob("*.parquet")).write_bytes(b"")
    for message, call in calls.items():
        with pytest.raises(FreeholdError, match=message):
            call()
