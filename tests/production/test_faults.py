import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from freehold import FreeholdError, periods
from pipeline.months import release_month
from storage.verify import verify
from tests.production.faults import FAULTS, REGION
from tests.support import HEADLINE, series, small_sales


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.slow
def test_a_fault_is_refused_by_its_cause(office, name):
    spoil, refusal = FAULTS[name]
    spoil(office)
    before = office.fingerprint()
    assert re.search(refusal, office.refused() or "it was published")
    assert office.fingerprint() == before


@pytest.mark.slow
def test_a_waived_gap_is_published_with_a_warning_and_does_not_block_again(office):
    FAULTS["a_region_is_missing"][0](office)
    office.edit("[cleaning]", '[checks]\nmissing_regions = "warn"\n[cleaning]')
    assert REGION in office.release().warnings[0]
    office.edit('missing_regions = "warn"', "")
    office.receive("2020-11")
    FAULTS["a_region_is_missing"][0](office)
    assert f"2020-11 has 0 sales with region '{REGION}'" in office.release().warnings[0]


@pytest.mark.slow
def test_archived_deliveries_are_read_from_the_store_in_their_order(office):
    expected = series(office.copied(office.folder / "twin").release().read("indices"))
    for path in office.folder.glob("deliveries/20*"):
        if path.name < "2020-10":
            path.unlink()
    office.edit("[sales]", "[sales]\nkeep_archived = true")
    release = office.release()
    pd.testing.assert_frame_equal(series(release.read("indices")), expected)
    assert not release.warnings
    office.file().unlink()
    assert office.release() == release


@pytest.mark.slow
def test_a_base_that_moves_is_refused_and_then_held_by_name_or_by_a_link(office):
    twin = office.copied(office.folder / "twin")
    expected = series(twin.copied(office.folder / "third").release().read("indices"))["value"]
    older = pd.read_csv(office.file(21))
    older = older.assign(sale_id=-older["sale_id"], price=older["price"] / 1.1, date="2018-12" + older["date"].str[7:])
    for each in (office, twin):
        each.deliver("2018-12.csv", older)
    message = office.refused()
    assert "the base of headline" in message
    assert 'moved from 2019-01 to 2018-12. To keep it, set base = "2019-01"' in message
    office.edit("[sales]", 'base = "2019-01"\n[sales]')
    twin.edit("[sales]", '[checks]\nbase_moved = "warn"\n[sales]')
    for each in (office, twin):
        release = each.release()
        np.testing.assert_allclose(series(release.read("indices"))["value"][expected.index], expected, rtol=0.003)
        assert "Index, 2019-01 = 100" in release.report.read_text()


@pytest.mark.slow
def test_a_base_of_one_sale_is_refused_and_a_date_of_1931_is_set_aside(project):
    sales = small_sales()
    project.deliver("sales.csv", sales.assign(date=sales["date"].mask(sales.index == 3, pd.Timestamp("2018-12-28"))))
    with pytest.raises(FreeholdError, match=r"thin_base .* 2018-12, rests on 1 sale, where about 60 are usual"):
        project.build()
    project.deliver("sales.csv", sales.assign(date=sales["date"].mask(sales.index == 3, pd.Timestamp("1931-05-01"))))
    release = project.build(release_month(project.config))
    assert release.read("quarantine")[["line", "rule"]].values.tolist() == [[5, "stray_date"]]
    assert series(release.read("indices")).index[0] == "2019-01"


def test_cumulative_files_advance_the_month_and_a_sale_that_they_leave_out_is_named(project):
    (project.folder / "deliveries/sales.csv").unlink()
    sales = small_sales()
    for month in ("2020-09", "2020-10", "2020-11", "2020-12"):
        so_far = sales[sales["date"] < f"{month}-29"]
        project.deliver(f"{month}.csv", so_far.drop(7) if month == "2020-12" else so_far)
        assert release_month(project.config) == month
    assert "2020-12.csv repeats the earlier sales on its dates, all but 1 sale" in project.build().warnings[0]


@pytest.mark.slow
def test_the_running_month_needs_to_be_asked_for_and_is_then_marked(project, monkeypatch):
    monkeypatch.setattr(periods, "current_month", lambda: periods.parse_month("2020-12"))
    project.configure(HEADLINE + "[revisions]\nprovisional = 0")
    assert release_month(project.config) == "2020-11"
    last = series(project.build(release_month(project.config, "2020-12")).read("indices")).iloc[-1]
    assert (last["status"], last["note"]) == ("provisional", "incomplete: 2020-12 had not ended")
    monkeypatch.undo()
    assert project.command("reproduce").exit_code == 0


def test_a_lost_or_outdated_catalog_is_rebuilt_from_the_manifests(office):
    path = office.store.catalog_path
    outdated = path.read_bytes()
    office.release()
    sound = path.read_bytes()
    for spoil, cause in [
        (path.unlink, "is missing"),
        (lambda: path.write_bytes(outdated), "is out of date: it lacks 2020-10.1"),
        (lambda: path.write_bytes(sound[:40]), "is damaged"),
    ]:
        spoil()
        assert cause in office.refused()
        assert office.command("rebuild-catalog").exit_code == 0
        assert path.read_bytes() == sound
    assert not verify(office.store)[1]

    path.unlink()
    second = office.store.root / "releases/2020-10.1"
    fork = shutil.copytree(second, second.with_name("2020-10.2")) / "manifest.json"
    fork.chmod(0o600)
    fork.write_text(json.dumps(json.loads(fork.read_text()) | {"edition": 2}))
    assert "two histories" in office.refusal(command="rebuild-catalog")
    shutil.rmtree(office.store.root / "releases/2020-09.1")
    assert "a manifest is missing or altered" in office.refusal(command="rebuild-catalog")


def test_a_quarter_that_lacks_a_month_is_refused(project):
    sales = small_sales()
    project.deliver("sales.csv", sales[sales["date"].dt.strftime("%Y-%m") != "2020-11"])
    project.configure(top='frequency = "quarter"')
    with pytest.raises(FreeholdError, match=r"volume_fall .* 2020-11 has 0 sales"):
        project.build()


def test_a_month_that_is_sent_again_under_new_identifiers_gets_a_warning(office):
    rows = pd.read_csv(office.file(5))
    office.deliver("2020-10-again.csv", rows.assign(sale_id=-rows["sale_id"]))
    assert re.search("2020-05 has .* are usual .* sent twice", office.release().warnings[0])
