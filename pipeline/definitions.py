"""Dagster's definitions for one config. The command line and the UI both use these."""

import dagster as dg

from assets.graph import all_assets
from assets.project import Project
from freehold.config import Config
from pipeline.automation import delivery_sensor, monthly_schedule
from storage.workers import Threads, Workers

JOB = "publish_release"
FIRST_MONTH = "1990-01"


def build_definitions(
    config: Config,
    first_month: str = FIRST_MONTH,
    executor: dg.ExecutorDefinition | None = None,
    workers: Workers | None = None,
) -> dg.Definitions:
    """A partition is a release month: one run builds one release from everything known by then."""
    months = dg.MonthlyPartitionsDefinition(min(first_month, FIRST_MONTH), fmt="%Y-%m", end_offset=2)
    job = dg.define_asset_job(JOB, description=f"Build, check and publish one release of {config.name}.")
    return dg.Definitions(
        assets=all_assets(config, months),
        jobs=[job],
        schedules=[monthly_schedule(config, JOB)],
        sensors=[delivery_sensor(config, JOB)],
        resources={
            "project": Project(config_path=str(config.path), takes_lock=executor is None, workers=workers or Threads())
        },
        executor=executor or dg.in_process_executor,
    )
