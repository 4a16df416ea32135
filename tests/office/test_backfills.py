"""Dagster may start a backfill's months in any order, but they are published in order or not at all."""

import time
from concurrent.futures import ThreadPoolExecutor

import dagster as dg
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

from assets import admission
from assets.backfills import BACKFILL_TAG, EarlierMonths
from assets.dead_runs import MARKET_TAG, PARTITION_TAG
from pipeline.definitions import JOB
from tests.office.ticking import AT_ONCE, Daemon, describe_failure
from tests.serving import eventually
from tests.support import HEADLINE

MONTHS = ["2020-10", "2020-11", "2020-12"]
IN_BACKFILL = {BACKFILL_TAG: "autumn"}


def plan_backfill(monkeypatch, history, submitted_up_to=None):
    backfill = PartitionBackfill("autumn", BulkActionStatus.REQUESTED, False, {}, time.time(), partition_names=MONTHS)
    monkeypatch.setattr(history, "get_backfill", lambda _: backfill.with_partition_checkpoint(submitted_up_to))


def add_run(history, month, status):
    tags = IN_BACKFILL | {PARTITION_TAG: month, MARKET_TAG: "test"}
    return history.add_run(dg.DagsterRun(JOB, status=status, tags=tags))


@pytest.mark.slow
def test_months_that_start_backwards_are_published_forwards(project, history, monkeypatch):
    plan_backfill(monkeypatch, history)
    daemon, launched = Daemon(project, history), []
    with ThreadPoolExecutor(len(MONTHS)) as threads:
        for month in reversed(MONTHS):
            launched.append(threads.submit(daemon.launch, month, IN_BACKFILL))
            eventually(lambda: len(list(project.config.work_path.glob("runs/*.json"))) == len(launched))
    assert all(run.result().success for run in launched)
    assert [release.month for release in project.store.releases()] == MONTHS


def test_a_month_does_not_leap_over_one_that_failed_or_never_starts(project, monkeypatch):
    history = dg.DagsterInstance.ephemeral()
    plan_backfill(monkeypatch, history)
    monkeypatch.setattr(admission, "LAPSE_SECONDS", 0)
    daemon = Daemon(project, history)
    assert "has not started 2020-10" in describe_failure(daemon.launch("2020-11", IN_BACKFILL))
    add_run(history, "2020-10", dg.DagsterRunStatus.FAILURE)
    assert "did not publish 2020-10" in describe_failure(daemon.launch("2020-11", IN_BACKFILL))
    assert not project.store.releases()


def test_no_month_waits_for_one_that_the_backfill_has_passed_over(monkeypatch):
    history = dg.DagsterInstance.ephemeral()
    plan_backfill(monkeypatch, history, submitted_up_to="2020-12")
    add_run(history, "2020-11", dg.DagsterRunStatus.STARTED)
    december = add_run(history, "2020-12", dg.DagsterRunStatus.STARTED)
    assert EarlierMonths(december, history).unfinished == ["2020-11"]


def test_the_sensor_leaves_a_delivery_until_the_backfill_is_done(project):
    project.configure(HEADLINE + AT_ONCE)
    daemon = Daemon(project, dg.DagsterInstance.ephemeral())
    run = add_run(daemon.instance, "2020-10", dg.DagsterRunStatus.STARTING)
    assert "backfill" in daemon.tick_sensor().skip_message
    daemon.instance.report_run_failed(run)
    assert daemon.tick_sensor().run_requests
