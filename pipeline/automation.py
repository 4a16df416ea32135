"""Runs that start by themselves: on a day of the month, and when a file arrives."""

import time
from pathlib import Path

import dagster as dg

from assets.project import FETCH_TAG
from freehold import periods
from freehold.config import Config, load_config
from freehold.errors import FreeholdError
from pipeline.months import release_month
from storage.disk import json_hash, signature
from storage.intake import input_files, one_run_at_a_time

# Dagster abandons a tick after a minute, so longer waits are left to the next tick.
_LONGEST_WAIT_SECONDS = 10


def monthly_schedule(config: Config, job: str) -> dg.ScheduleDefinition:
    @dg.schedule(
        job_name=job,
        cron_schedule=f"0 {config.schedule.hour} {config.schedule.day} * *",
        execution_timezone=config.schedule.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Fetch macro series, and release the last finished month that has enough sales.",
    )
    def monthly_release(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        now = context.scheduled_execution_time
        month = _month(config.path, now.year * 12 + now.month - 2)
        return dg.RunRequest(partition_key=month, tags={FETCH_TAG: "true"})

    return monthly_release


def delivery_sensor(config: Config, job: str) -> dg.SensorDefinition:
    @dg.sensor(
        job_name=job,
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Release when an input file is added, changed or removed, once it has stopped changing.",
    )
    def new_deliveries(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        current = load_config(config.path)
        try:
            state, changed = _state(current)
        except FreeholdError as error:
            return dg.SkipReason(str(error))
        if state == context.cursor:
            return dg.SkipReason("No input file has changed.")
        wait = changed + current.schedule.settle_seconds - time.time()
        if 0 < wait <= _LONGEST_WAIT_SECONDS:
            time.sleep(wait)
        if wait > _LONGEST_WAIT_SECONDS or _state(current)[0] != state:
            return dg.SkipReason("A file may still be arriving.")
        request = dg.RunRequest(run_key=state, partition_key=_month(config.path, periods.current_month() - 1))
        context.update_cursor(state)
        return request

    return new_deliveries


def _state(config: Config) -> tuple[str, float]:
    """A hash that changes with any input file, and the time of the last change."""
    signatures = {str(path): signature(path) for path in input_files(config).values()}
    return json_hash(signatures), max((marks[-1] for marks in signatures.values()), default=0) / 1e9


def _month(config_path: Path, latest: int) -> str:
    config = load_config(config_path)
    with one_run_at_a_time(config):
        return release_month(config, latest=latest)
