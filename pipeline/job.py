"""Running the release job in this process, and reporting why it failed."""

import dagster as dg

from assets.project import tags_of
from freehold.config import Config
from freehold.errors import FreeholdError
from freehold.store.catalog import Release, Store
from pipeline.definitions import JOB, build_definitions
from pipeline.instance import open_instance
from storage import drafts
from storage.build import Request
from storage.workers import Workers

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def execute(config: Config, month: str, request: Request, workers: Workers | None) -> tuple[Release, bool]:
    """The release or draft, and whether it is a new one."""
    tags = tags_of(request)
    job = build_definitions(config, month, workers=workers).resolve_job_def(JOB)
    with open_instance(config) as instance:
        result = job.execute_in_process(_QUIET, instance, partition_key=month, tags=tags, raise_on_error=False)
    if not result.success:
        raise FreeholdError(_why_it_failed(result, config, month))
    outcome = result.asset_materializations_for_node("release")[0].metadata
    store = Store.of(config)
    draft = drafts.waiting(store) if outcome["draft"].value else None
    return draft or store.release(str(outcome["release"].value)), bool(outcome["new_edition"].value)


def _why_it_failed(result: dg.ExecuteInProcessResult, config: Config, month: str) -> str:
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
        f"unexpected fault, and nothing was published: {cause}. This is a fault in Freehold. "
        f"Please report it, with the details that are under run {result.run_id} in `freehold ui`."
    )
