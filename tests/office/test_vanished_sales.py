"""The check `vanished_sales` passes what a dropped delivery explains, and names the true cause of any other loss."""

import re
import shutil

import pandas as pd
import pytest

from storage.build import Blocked
from tests.support import HEADLINE, SALES_CONFIG, Project, small_sales

SALES = small_sales(months=6).assign(status="A")
JUNE = SALES.tail(60)
DELETIONS, CORRECTIONS, EXTRA = "deliveries/2-deletions.csv", "deliveries/3-corrections.csv", "deliveries/4-extra.csv"


def configure(project, sections="", keep_archived=True):
    settings = f'deleted = {{ status = ["D"] }}\nkeep_archived = {str(keep_archived).lower()}\n[sales.columns]'
    text = SALES_CONFIG.format(top="").replace("[sales.columns]", settings)
    project.path.write_text(f'{text}status = "status"\n{HEADLINE}{sections}')


def drop(project, *files):
    for file in files:
        (project.folder / file).unlink()
    configure(project, "[archive.drop]\n" + "".join(f'"{file}" = "Sent by mistake"\n' for file in files))


def refusal(project):
    with pytest.raises(Blocked, match="vanished_sales") as blocked:
        project.build("2019-06")
    return str(blocked.value)


def outcome(release):
    return next(check.outcome for _, check in release.manifest.checks() if check.name == "vanished_sales")


@pytest.fixture(scope="module")
def _released(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("released"))
    configure(project)
    project.deliver("1-sales.csv", SALES)
    project.deliver("2-deletions.csv", JUNE[:10][["id"]].assign(status="D"))
    project.deliver("3-corrections.csv", JUNE[10:22].assign(price=lambda rows: rows["price"] + 100))
    project.deliver("4-extra.csv", JUNE[30:45].assign(id=lambda rows: "x" + rows["id"], price=lambda r: r["price"] + 1))
    project.build("2019-06")
    return project


@pytest.fixture
def released(_released, tmp_path):
    """A release in whose last month 10 sales are deleted, 12 are corrected and 15 come from a file of their own."""
    return Project(shutil.copytree(_released.folder, tmp_path / "released"))


def test_what_dropped_deliveries_did_is_no_loss_even_after_a_withdrawal(released):
    drop(released, DELETIONS, CORRECTIONS, EXTRA)
    release = released.build("2019-06")
    assert outcome(release) == "pass"
    assert release.facts("clean_sales")["kept"] == len(SALES)
    assert "reproduces" in released.succeed("reproduce")

    released.succeed("withdraw", release.id, "--reason", "Published a day early")
    configure(released)
    released.deliver("5-july.csv", small_sales(first="2019-07", months=1).assign(status="A"))
    assert outcome(released.build("2019-07")) == "pass"
    assert "reproduces" in released.succeed("reproduce")


def test_sales_that_a_dropped_file_gives_back_hide_no_other_loss(released):
    drop(released, DELETIONS)
    released.deliver("5-redated.csv", JUNE[50:56].assign(date=pd.Timestamp("2019-05-20")))
    message = refusal(released)
    assert "2019-06 lacks 6 of the 75 sales" in message
    assert "deletions.csv" not in message


@pytest.mark.slow
def test_a_drop_excuses_no_other_file(released):
    drop(released, EXTRA)
    released.deliver("1-sales.csv", SALES[:-5])
    released.deliver("3-corrections.csv", JUNE[10:14].assign(price=lambda rows: rows["price"] + 100))
    message = refusal(released)
    assert "2019-06 lacks 5 of the 50 sales" in message
    assert "1-sales.csv has changed" in message
    assert "extra.csv" not in message


@pytest.mark.slow
def test_deleted_sales_may_leave_their_file_when_the_deletions_are_dropped(released):
    drop(released, DELETIONS)
    released.deliver("1-sales.csv", SALES.drop(JUNE.index[:10]))
    assert outcome(released.build("2019-06")) == "pass"


@pytest.mark.slow
def test_all_sales_can_be_dropped_for_new_ones(released):
    drop(released, "deliveries/1-sales.csv", CORRECTIONS, EXTRA)
    released.deliver("1-right.csv", SALES[:-20])
    assert outcome(released.build("2019-06")) == "pass"


def test_overwritten_deletions_are_named_and_the_line_to_paste_works(released):
    released.deliver("2-deletions.csv", SALES[:1][["id"]].assign(status="D"))
    message = refusal(released)
    assert f"2019-06 again counts 10 sales that release 2019-06.1 had as deleted ({DELETIONS} has changed)" in message
    assert not re.search("lacks|order|keep_archived", message)

    configure(released, "[archive]\n" + re.search(r"drop = \{.*?\}", message).group())
    assert outcome(released.build("2019-06")) == "pass"


@pytest.mark.slow
def test_keep_archived_is_advised_for_a_removed_file_if_it_is_off(released):
    configure(released, keep_archived=False)
    (released.folder / DELETIONS).unlink()
    message = refusal(released)
    assert f"({DELETIONS} is gone)" in message
    assert "keep_archived = true" in message
    assert f'drop = {{ "{DELETIONS}" = ' in message
