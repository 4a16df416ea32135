"""Running the release job in this process, and reporting why it failed."""

import dagster as dg

from assets.project import PERIODS_TAG, RESTATE_TAG, one_run_at_a_time
from freehold.config import Config
from freehold.errors import FreeholdError
from pipeline.cluster import execute_on_dask
from pipeline.definitions import JOB, build_definitions
from pipeline.instance import open_instance
from pipeline.months import release_month
from storage.disk import log
from storage.history import History
from storage.store import Release, Store

Result = dg.ExecuteInProcessResult | dg.JobExecutionResult
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_release(
    config: Config,
    wanted: str | None = None,
    restate: str | None = None,
    dask: str | None = None,
    periods: str | None = None,
) -> Release:
    with one_run_at_a_time(config):
        month = release_month(config, wanted)
        History(Store.of(config).releases(), month).check(config, restate, periods)
        tags = {tag: value for tag, value in {RESTATE_TAG: restate, PERIODS_TAG: periods}.items() if value}
        result: Result
        with open_instance(config) as instance:
            if dask:
                result = execute_on_dask(dask, config, month, instance, tags, _QUIET)
            else:
                job = build_definitions(config, month).resolve_job_def(JOB)
                result = job.execute_in_process(_QUIET, instance, partition_key=month, tags=tags, raise_on_error=False)
    if not result.success:
        raise FreeholdError(_why_it_failed(result, config, month))
    outcome = result.asset_materializations_for_node("release")[0].metadata
    release = Store.of(config).release(str(outcome["release"].value))
    for warning in release.warnings if dask else ():
        log.warning("%s", warning)
    if outcome["new_edition"].value:
        log.info("Published release %s in %s", release.id, release.folder)
    else:
        log.info("Nothing changed: release %s stands, in %s", release.id, release.folder)
    return release


def _why_it_failed(result: Result, config: Config, month: str) -> str:
    blocked = [
        f"check {check.check_name} failed on {check.asset_key.to_user_string()}: {check.description}"
        for check in result.get_asset_check_evaluations()
        if not check.passed and check.severity == dg.AssetCheckSeverity.ERROR
    ]
    failures = [event.step_failure_data for event in result.get_step_failure_events()]
    refused = [failure.user_failure_data.description for failure in failures if failure.user_failure_data]
    if refused and not blocked:
        return f"{refused[0]} Nothing was published."
    if blocked:
        folder = config.work_path / "builds" / month
        return "\n".join([*blocked, f"Nothing was published. The tables built so far are in {folder}."])
    of_run = [event.job_failure_data for event in result.all_events if event.is_job_failure]
    error = failures[0].error if failures else of_run[0].error if of_run else None
    cause = (error.cause or error).message.strip() if error else "the run could not start"
    return (
        f"unexpected fault, and nothing was published: {cause}. The details are under run {result.run_id} "
        "in `freehold ui`; please report them."
    )
