from datetime import UTC, datetime

import dagster as dg
import pytest
from dagster._core.workspace.load import location_origins_from_yaml_paths

from pipeline.definitions import JOB, build_definitions
from pipeline.instance import open_instance
from tests.serving import asset_names, dagster_ui, eventually
from tests.support import COMMAND, HEADLINE, ROOT, small_sales


def launch(definitions, request, instance, **options):
    job = definitions.resolve_job_def(JOB)
    return job.execute_in_process(partition_key=request.partition_key, instance=instance, **options)


@pytest.mark.slow
def test_the_schedule_releases_the_last_finished_month(project):
    definitions = build_definitions(project.config)
    with open_instance(project.config) as instance:
        tick = datetime(2020, 11, 20, 6, tzinfo=UTC)
        context = dg.build_schedule_context(instance, tick, repository_def=definitions.get_repository_def())
        (request,) = definitions.resolve_schedule_def("monthly_release").evaluate_tick(context).run_requests
        launch(definitions, request, instance)
    assert project.store.release().id == "2020-10.1"


@pytest.mark.slow
def test_the_sensor_fires_once_for_each_settled_change(project):
    project.configure(HEADLINE + "[schedule]\nsettle_seconds = 0")
    definitions = build_definitions(project.config)

    def tick(cursor):
        context = dg.build_sensor_context(cursor=cursor, definitions=definitions, instance=instance)
        return definitions.resolve_sensor_def("new_deliveries").evaluate_tick(context)

    with open_instance(project.config) as instance:
        first = tick(None)
        assert not tick(first.cursor).run_requests
        project.deliver("z.csv", small_sales("2020-12", months=2).tail(60).assign(price=lambda r: r["price"] * 1.26))
        launch(definitions, tick(first.cursor).run_requests[0], instance)
        project.configure(HEADLINE + "[schedule]\nsettle_seconds = 600")
        assert "still be arriving" in tick(first.cursor).skip_message
    assert project.store.release().id == "2021-01.1"


@pytest.mark.slow
def test_assets_can_be_materialized_in_separate_runs_but_not_from_stale_ones(project):
    definitions = build_definitions(project.config)
    request = dg.RunRequest(partition_key="2020-12")
    early = [dg.AssetKey(name) for name in ("snapshots", "sales", "clean_sales")]
    late = [dg.AssetKey(name) for name in ("panel", "index_headline", "indices", "release")]
    with dg.DagsterInstance.ephemeral() as instance:
        launch(definitions, request, instance, asset_selection=early)
        launch(definitions, request, instance, asset_selection=late)
        assert project.store.release().id == "2020-12.1"
        project.configure(top='base = "2020"')
        with pytest.raises(dg.Failure, match="has not been built"):
            launch(definitions, request, instance, asset_selection=late)


def test_workspace_yaml_loads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (origin,) = location_origins_from_yaml_paths([str(ROOT / "workspace.yaml")])
    definitions = __import__(origin.loadable_target_origin.module_name, fromlist=["defs"]).defs
    dg.Definitions.validate_loadable(definitions)
    assert dg.AssetKey("release") in definitions.resolve_asset_graph().get_all_asset_keys()


@pytest.mark.slow
def test_the_ui_shows_the_graph_and_its_daemon_publishes_a_delivery(project, browser):
    with dagster_ui(COMMAND, project.path, ROOT) as address:
        assert eventually(lambda: asset_names(address)) >= {"snapshots", "clean_sales", "index_headline", "release"}
        assert eventually(project.store.releases)[0].id == "2020-12.1"
        page = browser.new_page()
        page.goto(f"{address}/asset-groups?expanded=all")
        page.get_by_text("publication").first.wait_for(timeout=90_000)
        assert page.locator("svg").get_by_text("indices").count()
