"""A store that commit d3771a8 made. tests/stores/make_format_3.py says what is in it."""

import pandas as pd
import pytest

from freehold.compilation.revisions import KEY, is_final
from freehold.errors import FreeholdError
from freehold.indices.real_time import RealTime
from tests.support import Project, series


@pytest.fixture
def old(tmp_path):
    return Project.unpack("format-3.tar.xz", tmp_path)


def finals(release):
    table = release.read("indices")
    return table[is_final(table)].set_index(KEY)["value"]


def test_its_draft_can_be_approved_and_followed_by_a_release_that_moves_no_final_figure(old):
    published = old.folder / "store/releases"
    files = {path: sha256 for path, sha256 in old.fingerprint().items() if path.is_relative_to(published)}
    assert "Intact: 3 releases" in old.succeed("verify")
    assert "2020-11.2" in old.succeed("status")
    old.succeed("approve")
    approved = old.store.release()
    (old.folder / "deliveries/2-corrections.csv").unlink()
    release = old.build("2020-12")
    assert (approved.id, release.id) == ("2020-11.2", "2020-12.1")
    pd.testing.assert_series_equal(finals(release)[finals(approved).index], finals(approved))
    assert [snapshot.name for snapshot in release.manifest.deliveries][-1] == "deliveries/2-corrections.csv"
    assert release.manifest.series["headline"] == approved.manifest.series["headline"]
    assert "Intact: 5 releases" in old.succeed("verify")
    assert files.items() <= old.fingerprint().items()


def test_its_releases_get_their_flags(old):
    north = series(old.store.release("2020-10.1").read("indices"), region="north")
    assert north.index[north["territory_break"]].tolist() == ["2020-07"]


def test_its_withdrawn_edition_does_not_come_back_without_approval(old):
    with pytest.raises(FreeholdError, match=r"would repeat 2020-11\.1"):
        old.build("2020-11")


@pytest.mark.slow
def test_nor_does_it_if_the_upgrade_changes_an_estimator_or_the_draft_is_rejected(old, monkeypatch):
    old.succeed("reject", "--reason", "Still too early")
    monkeypatch.setattr(RealTime, "version", RealTime.version + 1)
    with pytest.raises(FreeholdError, match=r"would repeat 2020-11\.1"):
        old.build("2020-11")
    old.build("2020-11", draft=True)
    old.succeed("approve")
    assert old.store.release().id == "2020-11.2"


@pytest.mark.slow
def test_a_delivery_that_only_its_withdrawn_edition_and_its_draft_read_is_not_lost(old):
    (old.folder / "deliveries/2-corrections.csv").unlink()
    with pytest.raises(FreeholdError, match=r"2-corrections\.csv: no longer among the deliveries"):
        old.build("2020-12")


@pytest.mark.slow
def test_every_table_of_every_edition_opens_and_exports(old):
    for release in old.store.releases():
        for table, record in release.manifest.tables.items():
            assert len(release.read(table)) == record.rows
    assert "OBS_STATUS" in old.succeed("export", "indices", "--format", "sdmx")
    old.succeed("export", "publication", "--output", old.folder / "prices.xlsx")
    assert "0 final figures changed" in old.succeed("diff", "2020-10.1", "draft")
    assert "Fixed in release 2020-09.1" in old.succeed("trace", "--period", "2019-03")
