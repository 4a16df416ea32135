"""What makes a new edition and what does not, and what the publication gate refuses."""

from dataclasses import replace

import pytest

from assets import compilation
from assets.graph import required_checks, stages
from freehold.errors import FreeholdError
from freehold.store.upgrade import upgrade_manifest
from freehold.tables import TABLES
from freehold.tables.checks import DEFAULT_LIMITS, Limit
from freehold.tables.schema import Column
from storage import manifest
from storage.build import Build
from storage.disk import write_json
from storage.identity import changed_settings
from storage.publish import publish
from tests.support import HEADLINE, small_sales


@pytest.fixture
def upgrade(monkeypatch):
    """Stands for a later Freehold, with another version and one more default setting."""

    def install():
        monkeypatch.setitem(DEFAULT_LIMITS, "new_check", Limit(warn=1, block=2))
        software = manifest.software() | {"freehold": "99.0"}
        monkeypatch.setattr(manifest, "software", lambda: software)

    return install


def test_an_upgrade_makes_no_new_edition_and_brings_no_withdrawn_one_back(office, upgrade):
    upgrade()
    assert office.build("2020-11").id == "2020-11.1"
    office.succeed("withdraw", "2020-11.1", "--reason", "wrong prices")
    with pytest.raises(FreeholdError, match=r"would repeat 2020-11\.1"):
        office.build("2020-11")


@pytest.mark.slow
def test_nor_does_an_upgrade_that_adds_a_table_and_a_column(office, upgrade, monkeypatch):
    upgrade()
    growth = TABLES["growth"]
    monkeypatch.setitem(TABLES, "growth", replace(growth, columns=(*growth.columns, Column("new", "flag", "New."))))
    monkeypatch.setitem(TABLES, "new_table", replace(TABLES["index_means"], name="new_table"))
    compile_release = compilation.compile_release

    def compile_more(*arguments):
        done = compile_release(*arguments)
        more = {"growth": done.tables["growth"].assign(new=True), "new_table": done.tables["index_means"]}
        return replace(done, tables=done.tables | more)

    checks = compilation.compilation
    monkeypatch.setattr(compilation, "compile_release", compile_more)
    monkeypatch.setattr(compilation, "compilation", lambda tables: checks([*tables, "new_table"]))
    assert office.build("2020-11").id == "2020-11.1"
    office.succeed("withdraw", "2020-11.1", "--reason", "wrong prices")
    with pytest.raises(FreeholdError, match=r"would repeat 2020-11\.1"):
        office.build("2020-11")
    assert "new_table" in office.build("2020-11", draft=True).tables


@pytest.mark.slow
def test_once_a_person_has_approved_withdrawn_figures_they_are_no_repeat(office):
    office.succeed("withdraw", "2020-11.1", "--reason", "Published a day early")
    office.build("2020-11", draft=True)
    office.succeed("approve")
    office.configure(HEADLINE + '[checks]\njump = "warn"')
    assert office.build("2020-11").id == "2020-11.3"


def test_a_manifest_without_a_setting_has_the_same_settings_as_one_with_its_default(office):
    today = office.store.release().manifest
    earlier = today.model_dump(mode="json")
    del earlier["settings"]["archive"], earlier["settings"]["index"]["headline"]["smooth"]
    assert changed_settings(upgrade_manifest(earlier), today) == []
    earlier["settings"]["index"]["headline"]["smooth"] = 3
    assert [change.name for change in changed_settings(upgrade_manifest(earlier), today)] == ["index.headline.smooth"]


def test_a_thin_file_for_next_month_makes_no_edition_but_a_late_sale_does(office):
    office.deliver("thin.csv", small_sales(first="2020-12", months=1, per_month=3))
    assert office.build("2020-11").id == "2020-11.1"
    assert "deliveries/thin.csv" in office.succeed("deliveries")
    office.deliver("late.csv", small_sales(first="2020-11", months=1, per_month=1))
    assert office.build("2020-11").id == "2020-11.2"


def test_a_table_without_a_structural_check_is_not_published(project):
    build = Build(project.config, "2020-12")
    for stage in stages(build.config):
        stage.run(build)
    record = build.record("panel")
    checks = [check for check in record["checks"] if check["name"] != TABLES["panel"].structural_check]
    assert len(checks) == len(record["checks"]) - 1
    write_json(build.folder / "panel/record.json", record | {"checks": checks})
    required = required_checks(build.config) | {"panel": [check["name"] for check in checks]}
    with pytest.raises(FreeholdError, match="wrote the table panel without a structural check"):
        publish(build, required, "test")
    assert project.store.releases() == []


@pytest.mark.slow
def test_only_the_setting_makes_a_release_simulated_and_later_releases_inherit_it(project):
    (project.folder / "deliveries/sales.csv").rename(project.folder / "deliveries/with-simulated-appraisals.csv")
    first = project.build("2020-10")
    assert not first.manifest.simulated
    assert "simulated data" not in first.report.read_text().lower()
    project.configure(HEADLINE, top="simulated = true")
    assert "simulated data" in project.build("2020-11").report.read_text().lower()
    project.configure(HEADLINE)
    assert project.build("2020-12").manifest.simulated
