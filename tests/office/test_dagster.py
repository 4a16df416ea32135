"""Our definitions among other markets, and in somebody else's deployment."""

import os
import runpy

import dagster as dg
import pytest

from freehold.errors import FreeholdError
from pipeline.definitions import build_definitions, market_definitions
from tests.support import HEADLINE, ROOT, Project, small_sales


@pytest.fixture
def markets(tmp_path):
    found = []
    for name in ("north side", "south"):
        (tmp_path / name).mkdir()
        found.append(own := Project(tmp_path / name))
        own.deliver("sales.csv", small_sales())
        own.configure(HEADLINE + "[cleaning]\nrange = { floor_area = [70, 1000] }\n")
        own.path.write_text(own.path.read_text().replace('"test"', f'"{name}"').replace('"price"', '"Koopsom"'))
    found[0].deliver("sales.csv", small_sales().rename(columns={"price": "Koopsom"}))
    return found


@pytest.mark.slow
def test_a_market_runs_alone_among_others_and_tells_the_truth_of_its_tables(markets):
    @dg.asset(partitions_def=dg.DailyPartitionsDefinition("2020-01-01"))
    def payroll():
        raise AssertionError

    theirs = dg.Definitions([payroll], jobs=[dg.define_asset_job("theirs", [payroll])], resources={"project": 1})
    ours = market_definitions(*(market.path for market in markets))
    merged = dg.Definitions.merge(ours, theirs, dg.Definitions(executor=dg.multiprocess_executor))
    dg.Definitions.validate_loadable(merged)
    assert merged.resolve_job_def("theirs").executor_def.name == "multiprocess"
    job = merged.resolve_job_def("north_side_publish_release")
    assert job.executor_def.name == "in_process"
    result = job.execute_in_process(partition_key="2020-12")
    assert [len(market.store.releases()) for market in markets] == [1, 0]

    made = {tuple(event.asset_key.path): event.materialization for event in result.get_asset_materialization_events()}
    assert {key[0] for key in made} == {"north_side"}
    assert all(own.tags["dagster/code_version"] for own in made.values())
    kept = int((small_sales()["floor_area"] >= 70).sum())
    rows = {key[1]: own.metadata["dagster/row_count"].value for key, own in made.items() if "rows" in own.metadata}
    assert rows == {"sales": 1440, "clean_sales": kept, "panel": 96, "index_headline": 96, "indices": 96}
    assert made["north_side", "clean_sales"].metadata["rows"].data["quarantine"] == 1440 - kept

    def origins(stage, column):
        deps = made["north_side", stage].metadata["dagster/column_lineage"].value.deps_by_column[column]
        return {f"{own.asset_key.path[1]}.{own.column_name}" for own in deps}

    assert origins("sales", "price") == {"snapshots.Koopsom"}
    assert origins("index_headline", "value") == {
        f"clean_sales.{n}" for n in ("price", "date", "region", "floor_area", "kind")
    }
    assert origins("indices", "value") == {"index_headline.value"}
    declared = merged.resolve_asset_graph().get(dg.AssetKey(["north_side", "clean_sales"])).metadata
    assert "floor_area" in [column.name for column in declared["dagster/column_schema"].columns]
    assert "rule" in [column.name for column in declared["schema of quarantine"].columns]
    assert all(check.metadata["failed"].value == 0 for check in result.get_asset_check_evaluations() if check.passed)


def test_a_broken_config_does_not_take_the_code_location_down(markets, monkeypatch, tmp_path):
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    monkeypatch.setenv("FREEHOLD_CONFIG", os.pathsep.join(str(market.path) for market in markets))
    for _ in range(2):
        sensors = runpy.run_path(ROOT / "pipeline/workspace.py")["defs"].sensors
        assert [sensor.name for sensor in sensors] == ["north_side_new_deliveries", "south_new_deliveries"]
        markets[1].path.write_text("oops = = 1")


def test_two_markets_cannot_share_a_name(markets):
    with pytest.raises(FreeholdError, match="share their name"):
        market_definitions(markets[0].path, markets[0].path)


def test_the_lock_is_kept_under_any_executor(project):
    definitions = build_definitions(project.config, executor=dg.multiprocess_executor)
    assert definitions.executor is None
    assert definitions.resources["project"].takes_lock
