"""What an operator sees and does in Dagster when a delivery is wrong, or early."""

import dagster as dg
import pytest

from storage import drafts, troubles
from tests.office.in_steps import reconstruct_job
from tests.office.ticking import AT_ONCE, Daemon, describe_failure
from tests.support import HEADLINE, small_sales


def deliver_december_in_the_wrong_unit(project):
    sales = small_sales()
    sales.loc[sales["date"] >= "2020-12", "price"] *= 1000
    project.deliver("sales.csv", sales)


def test_a_blocked_checks_cause_is_in_the_failure_of_its_step(project):
    deliver_december_in_the_wrong_unit(project)
    result = Daemon(project, dg.DagsterInstance.ephemeral()).launch("2020-12")
    failed = [check for check in result.get_asset_check_evaluations() if not check.passed]
    blocking = [check for check in failed if check.severity == dg.AssetCheckSeverity.ERROR]
    assert blocking
    assert all(check.description in describe_failure(result) for check in blocking)
    assert troubles.last(project.config).checks == sorted(check.check_name for check in blocking)


@pytest.mark.slow
def test_reexecuting_from_failure_reads_the_mended_delivery(project, history):
    job = reconstruct_job(project.path, in_steps=False)
    deliver_december_in_the_wrong_unit(project)
    tags = {"dagster/partition": "2020-12"}
    with dg.execute_job(job, history, tags=tags) as failed:
        assert "check jump failed" in describe_failure(failed)
    project.deliver("sales.csv", small_sales())
    options = dg.ReexecutionOptions.from_failure(failed.run_id, history)
    with dg.execute_job(job, history, tags=tags, reexecution_options=options) as mended:
        assert mended.success
        assert "snapshots" not in {event.step_key for event in mended.get_step_success_events()}
    assert "Nothing changed: release 2020-12.1 stands" in project.run()


@pytest.mark.parametrize("approval", [pytest.param("[approval]\nrequired = true", marks=pytest.mark.slow), ""])
def test_a_thin_file_for_next_month_makes_the_sensor_publish_and_draft_nothing(project, approval):
    project.configure(HEADLINE + AT_ONCE + approval)
    december = project.build()
    project.deliver("january.csv", small_sales("2021-01", months=1, per_month=3))
    daemon = Daemon(project, dg.DagsterInstance.ephemeral())
    (request,) = daemon.tick_sensor().run_requests
    assert daemon.launch(request.partition_key, request.tags).success
    latest = drafts.waiting(project.store) or project.store.release()
    assert latest.manifest_sha256 == december.manifest_sha256
    assert not daemon.tick_sensor().run_requests
