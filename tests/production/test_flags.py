"""Flags are data: they do not depend on the wording of notes, and releases from before them get them too."""

import io

import pandas as pd
import pytest

import storage.manifest
from freehold.compilation.revisions import KEY, is_final
from freehold.errors import FreeholdError
from freehold.store.old_flags import add_flags
from freehold.tables import TABLES
from freehold.tables.notes import WORDING
from storage.provenance import software
from tests.stores.make_flagged import MERGERS, OTHER_SECTIONS, make_history
from tests.support import HEADLINE, Project, series


def reword_notes(monkeypatch):
    """As another version of Freehold might."""
    monkeypatch.setattr(storage.manifest, "software", lambda: software() | {"code_sha256": "0" * 64})
    for number, subject in enumerate(WORDING):
        monkeypatch.setitem(WORDING, subject, f"zie voetnoot {number}")


def flagged_periods(table, flag, name="headline", region="ALL"):
    rows = series(table, name, region)
    return rows.index[rows[flag]].tolist()


def read_sdmx(project):
    exported = project.command("export", "indices", "--format", "sdmx")
    return pd.read_csv(io.BytesIO(exported.stdout_bytes)).drop(columns="COMMENT_OBS")


def assert_flags_of_the_history(project):
    """What `make_history` did, as the flags must tell it."""
    november = project.store.release("2020-11").read("indices")
    assert flagged_periods(november, "territory_break", region="north") == ["2020-04", "2020-07"]
    assert set(november["region"][november["territory_break"]]) == {"north"}
    assert flagged_periods(november, "method_break") == ["2020-04"]
    assert set(november["series"][november["method_break"]]) == {"headline"}
    assert flagged_periods(november, "abolished", region="south") == [f"2020-{month:02}" for month in range(7, 12)]
    assert november["abolished"].equals(november["status"] == "discontinued")
    assert november["incomplete"].equals(november["period"] == "2020-Q4")
    assert not november["fixed_later"].any()

    july = project.store.release("2020-07").read("indices")
    assert flagged_periods(july, "fixed_later") == ["2020-04"]
    for table in (november, july):
        is_split = table["series"] == "split"
        assert table["unanchored"].equals(is_split & (table["component"] != "property"))
        assert table["failed_checks"].tolist() == is_split.map({True: "land_split", False: ""}).tolist()
    for name in ("land_shares", "valuations", "land_unit_prices"):
        assert set(project.store.release().read(name)["unanchored"]) == {True}

    breaks = read_sdmx(project).query("OBS_STATUS == 'B' and REF_AREA == 'north' and FREQ == 'M'")
    assert breaks["TIME_PERIOD"].tolist() == ["2020-04", "2020-07"]


@pytest.fixture
def old(tmp_path):
    return Project.unpack("flagged-format-3.tar.xz", tmp_path)


def test_old_releases_get_their_flags_whatever_the_wording_is_today(old, monkeypatch):
    reword_notes(monkeypatch)
    assert_flags_of_the_history(old)
    assert flagged_periods(old.store.release("2020-07").read("indices"), "fixed_later", "split") == ["2020-04"]
    release = old.store.release()
    assert list(release.read("indices")) == TABLES["indices"].names
    assert release.read("indices", "quarters", ["incomplete"])["incomplete"].sum() == 5


def test_the_studies_of_old_releases_get_their_flags(old):
    manifest = old.store.release().manifest
    signs = ["positive throughout", "negative in 2020-01", "positive in 2019-01, and negative in 2020-01"]
    sentences = [*(f"The band excludes zero: it is {sign}." for sign in signs), "The band never excludes zero."]
    findings = add_flags("findings", pd.DataFrame({"finding": sentences}), manifest)
    assert findings["positive"].tolist() == [True, False, True, False]
    assert findings["negative"].tolist() == [False, True, True, False]

    floor = "the source holds land's share at a floor, in or before this period"
    notes = pd.DataFrame({"note": [floor, "the values move only with the price index", ""]})
    facts = add_flags("stylised_facts", notes, manifest)
    assert facts[["floored", "typical_home"]].to_numpy().tolist() == [[True, False], [False, True], [False, False]]


@pytest.mark.slow
def test_a_further_release_stores_the_flags_of_the_old_final_figures(old):
    before = old.store.release().read("indices")
    old.configure(OTHER_SECTIONS + HEADLINE + MERGERS)
    after = old.build("2020-12").read("indices")
    columns = ["territory_break", "method_break", "unanchored", "failed_checks", "note"]
    finals = before[is_final(before)].set_index(KEY)[columns]
    pd.testing.assert_frame_equal(after.set_index(KEY).loc[finals.index, columns], finals)


@pytest.mark.slow
def test_other_wording_gives_the_same_figures_and_flags(tmp_path_factory, monkeypatch):
    usual = Project(tmp_path_factory.mktemp("usual"))
    make_history(usual)
    usual_sdmx = read_sdmx(usual)
    reword_notes(monkeypatch)
    reworded = Project(tmp_path_factory.mktemp("reworded"))
    make_history(reworded)

    assert_flags_of_the_history(reworded)
    for expected, release in zip(usual.store.releases(), reworded.store.releases(), strict=True):
        assert release.read("indices")["note"].str.fullmatch(r"(zie voetnoot \d+(; )?)*").all()
        for name in expected.tables:
            tables = (each.read(name).drop(columns="note", errors="ignore") for each in (release, expected))
            pd.testing.assert_frame_equal(*tables, check_exact=True)
    pd.testing.assert_frame_equal(read_sdmx(reworded), usual_sdmx)


def test_other_wording_makes_no_new_edition_and_brings_no_withdrawn_one_back(project, monkeypatch):
    project.configure(top='frequency = "quarter"')
    first = project.build("2020-11")
    assert series(first.read("indices"))["note"]["2020-Q4"] == "incomplete: sales to 2020-11"
    reword_notes(monkeypatch)
    assert project.build("2020-11").id == first.id
    project.succeed("withdraw", first.id, "--reason", "wrong")
    with pytest.raises(FreeholdError, match=r"would repeat 2020-11\.1"):
        project.build("2020-11")


def test_other_wording_brings_no_rejected_draft_back(project, monkeypatch):
    project.configure(top='frequency = "quarter"')
    project.build("2020-11", draft=True)
    project.succeed("reject", "--reason", "the north is wrong")
    reword_notes(monkeypatch)
    with pytest.raises(FreeholdError, match="the north is wrong"):
        project.build("2020-11")
