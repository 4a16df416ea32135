"""Every delivery that a store has read is still read, or a release records why it is not."""

import shutil

import pandas as pd
import pytest

from freehold.errors import FreeholdError
from tests.support import HEADLINE, Project, series, small_sales

CORRECTIONS = "deliveries/2-corrections.csv"


def configure(project, sections="", keep_archived=True):
    project.configure(HEADLINE + sections)
    if keep_archived:
        project.path.write_text(project.path.read_text().replace("[sales]", "[sales]\nkeep_archived = true"))


def names(release):
    return [snapshot.name for snapshot in release.manifest.deliveries]


def fates(project):
    return {line.split()[0]: line.split(maxsplit=3)[3] for line in project.succeed("deliveries").splitlines()[1:]}


@pytest.fixture(scope="module")
def _corrected(tmp_path_factory):
    project, sales = Project(tmp_path_factory.mktemp("corrected")), small_sales()
    is_wrong = (sales["date"].dt.strftime("%Y-%m") == "2020-10") & (sales.index % 2 == 0)
    project.deliver("1-sales.csv", sales.assign(price=sales["price"].mask(is_wrong, 1.03 * sales["price"])))
    configure(project)
    project.build("2020-10")
    project.deliver("2-corrections.csv", sales[is_wrong])
    project.build("2020-11")
    return project


@pytest.fixture
def corrected(_corrected, tmp_path):
    """Two releases. The second was the first to read a file of corrections, which has since been moved away."""
    project = Project(shutil.copytree(_corrected.folder, tmp_path / "corrected"))
    (project.folder / CORRECTIONS).unlink()
    return project


def test_after_a_withdrawal_the_run_asks_about_an_archived_delivery_and_can_be_told_to_keep_it(corrected):
    withdrawn = corrected.store.release()
    assert CORRECTIONS in corrected.succeed("withdraw", withdrawn.id, "--reason", "Published a day early")
    assert fates(corrected)[CORRECTIONS] == "read only by the withdrawn edition 2020-11.1"
    with pytest.raises(FreeholdError, match=r"read only by the withdrawn edition 2020-11\.1") as refusal:
        corrected.build("2020-11")
    to_paste = f'[archive]\n    keep = ["{CORRECTIONS}"]'
    assert to_paste in str(refusal.value)

    configure(corrected, to_paste)
    corrected.build("2020-11", draft=True)
    corrected.succeed("approve")
    pd.testing.assert_frame_equal(corrected.store.release().read("indices"), withdrawn.read("indices"))
    assert fates(corrected)[CORRECTIONS] == "read by release 2020-11.2"


@pytest.mark.slow
def test_a_dropped_delivery_is_on_record_and_stays_out_once_the_line_is_gone(corrected):
    corrected.succeed("withdraw", "2020-11.1", "--reason", "The corrections were wrong")
    configure(corrected, f'[archive]\ndrop = {{ "{CORRECTIONS}" = "Sent by mistake" }}')
    release = corrected.build("2020-11")
    assert [(each.name, each.how, each.reason) for each in release.manifest.dropped] == [
        (CORRECTIONS, "dropped", "Sent by mistake")
    ]
    assert "Sent by mistake" in " ".join(release.warnings)
    assert "Sent by mistake" in corrected.succeed("diff")

    configure(corrected)
    assert names(corrected.build("2020-12")) == ["deliveries/1-sales.csv"]
    assert fates(corrected)[CORRECTIONS] == "dropped in release 2020-11.2: Sent by mistake"


@pytest.mark.slow
def test_without_keep_archived_the_release_warns_and_records_the_loss(corrected):
    corrected.succeed("withdraw", "2020-11.1", "--reason", "Published a day early")
    configure(corrected, keep_archived=False)
    release = corrected.build("2020-11")
    assert f"{CORRECTIONS} was read by the withdrawn edition 2020-11.1" in " ".join(release.warnings)
    assert [each.how for each in release.manifest.dropped] == ["removed"]


@pytest.mark.slow
def test_archived_deliveries_keep_their_order_so_that_corrections_still_win(corrected):
    (corrected.folder / "deliveries/1-sales.csv").unlink()
    before, after = corrected.store.release(), corrected.build("2020-12")
    assert names(after) == names(before)
    october = [series(release.read("indices"))["value"]["2020-10"] for release in (before, after)]
    assert october[1] == pytest.approx(october[0], rel=0.002)


@pytest.mark.slow
def test_a_delivery_that_only_a_rejected_draft_read_is_asked_about(corrected):
    corrected.deliver("3-late.csv", small_sales(first="2020-11", months=1, per_month=5))
    corrected.build("2020-12", draft=True)
    corrected.succeed("reject", "--reason", "Wait for the north")
    (corrected.folder / "deliveries/3-late.csv").unlink()
    with pytest.raises(FreeholdError, match=r"3-late\.csv: .* read only by the unpublished draft 2020-12\.1"):
        corrected.build("2020-12")


def test_a_name_that_the_store_has_never_read_is_refused(corrected):
    configure(corrected, '[archive]\nkeep = "deliveries/2-corections.csv"')
    with pytest.raises(FreeholdError, match=f"has never read.*{CORRECTIONS}"):
        corrected.build("2020-12")


@pytest.mark.slow
def test_a_run_that_changes_no_figure_clears_no_delivery_of_doubt(corrected):
    corrected.deliver("3-thin.csv", small_sales(first="2020-12", months=1, per_month=2))
    assert corrected.build("2020-11").id == "2020-11.1"
    corrected.succeed("withdraw", "2020-11.1", "--reason", "The corrections were wrong")
    with pytest.raises(FreeholdError, match=r"2-corrections\.csv: no longer among the deliveries"):
        corrected.build("2020-12")


@pytest.mark.slow
def test_of_several_versions_a_hash_chooses_one_and_a_dropped_name_means_all(corrected):
    sound = corrected.store.release().manifest.deliveries[-1]
    corrected.deliver("2-corrections.csv", small_sales().iloc[-70:-65].assign(price=150_000))
    configure(corrected, '[checks]\nvanished_sales = "warn"')
    wrong = corrected.build("2020-11").manifest.deliveries[-1]
    corrected.succeed("withdraw", "2020-11.2", "--reason", "The second file was wrong")
    (corrected.folder / CORRECTIONS).unlink()
    with pytest.raises(FreeholdError, match=f'drop = {{ "{wrong.sha256[:12]}"'):
        corrected.build()
    configure(corrected, f'[archive]\nkeep = "{CORRECTIONS}"')
    with pytest.raises(FreeholdError, match="several versions"):
        corrected.build()

    configure(corrected, f'[archive]\ndrop = {{ "{wrong.sha256[:12]}" = "Wrong" }}')
    assert corrected.build().manifest.deliveries[-1] == sound
    configure(corrected, f'[checks]\nvanished_sales = "warn"\n[archive]\ndrop = {{ "{CORRECTIONS}" = "Wrong too" }}')
    assert names(corrected.build()) == ["deliveries/1-sales.csv"]


@pytest.mark.slow
def test_an_archived_file_of_a_joined_table_is_read_from_the_store_or_else_missed(project):
    homes = small_sales()[["id", "floor_area"]]
    (project.folder / "homes").mkdir()
    homes.assign(floor_area=homes["floor_area"].mask(homes.index >= 1260, 150)).to_csv(project.folder / "homes/1.csv")
    homes[1260:].to_csv(project.folder / "homes/2.csv")
    join = '[sales.join.homes]\nfiles = "homes/*"\non = "sale_id"\ncolumns = { sale_id = "id", size = "floor_area" }\n'

    def configure_join(sections, keep_archived):
        configure(project, sections, keep_archived)
        project.path.write_text(project.path.read_text().replace("log(floor_area)", "log(size)"))

    configure_join(join, keep_archived=True)
    first = project.build("2020-11")
    (project.folder / "homes/2.csv").unlink()
    assert project.build("2020-12").manifest.sales_files == first.manifest.sales_files
    assert fates(project)["homes/2.csv"] == "read by release 2020-12.1"

    configure_join(join, keep_archived=False)
    missed = project.build("2020-12", draft=True)
    assert "homes/2.csv was read by release 2020-12.1, and is no longer" in " ".join(missed.warnings)

    homes.to_csv(project.folder / "all-homes.csv")
    configure_join(join.replace("homes/*", "all-homes.csv"), keep_archived=True)
    release = project.build("2020-12")
    assert [snapshot.name for snapshot in release.manifest.sales_files][1:] == ["all-homes.csv"]
    assert {record.name for record in release.manifest.dropped} == {"homes/1.csv", "homes/2.csv"}
