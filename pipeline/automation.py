"""Runs that start by themselves: on a day of the month, and when a file arrives."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from assets.naming import Naming
from assets.project import tags_of
from freehold import periods
from freehold.config import Config, load_config
from freehold.errors import FreeholdError
from freehold.store.catalog import Store
from pipeline.months import release_month
from storage import drafts, journal, troubles
from storage.alerts import tell
from storage.build import Request
from storage.decisions import end_embargo
from storage.disk import json_hash, signature
from storage.intake import input_files
from storage.locks import lock_work_folder

# Dagster abandons a tick after a minute, so longer waits are left to the next tick.
_LONGEST_WAIT_SECONDS = 10
_SCHEDULE, _SENSOR = "the schedule", "the sensor"


def monthly_schedule(config: Config, job: str, naming: Naming) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=naming.name("monthly_release"),
        job_name=job,
        cron_schedule=f"0 {config.schedule.hour} {config.schedule.day} * *",
        execution_timezone=config.schedule.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Fetch macro series, and release the last finished month that has enough sales.",
    )
    def monthly_release(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        now = context.scheduled_execution_time
        with _watched(config) as current:
            month = _month(current, now.year * 12 + now.month - 2)
        return dg.RunRequest(partition_key=month, tags=tags_of(Request(fetch=True, by=_SCHEDULE, through="Dagster")))

    return monthly_release


def delivery_sensor(config: Config, job: str, naming: Naming) -> dg.SensorDefinition:
    @dg.sensor(
        name=naming.name("new_deliveries"),
        job_name=job,
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Run when the config or an input has changed and settled. Also end embargoes, and send alerts.",
    )
    def new_deliveries(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        with _watched(config) as current:
            return _tick(current, context)

    return new_deliveries


@contextmanager
def _watched(config: Config) -> Iterator[Config]:
    """The config as it is now. If that cannot be read, alerts go where they went when Dagster loaded it."""
    try:
        with troubles.noting(config):
            config = load_config(config.path)
        end_embargo(config)
        with troubles.noting(config):
            yield config
    finally:
        tell(config)


def _tick(config: Config, context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    try:
        state, changed = _state(config)
    except FreeholdError as error:
        troubles.clear(config)
        troubles.note(config, _SENSOR, None, str(error))
        return dg.SkipReason(str(error))
    if (noted := troubles.last(config)) and noted.attempt == _SENSOR:
        troubles.clear(config)
    if state == context.cursor:
        return dg.SkipReason("No input file has changed, nor has the config.")
    if draft := drafts.embargoed(Store.of(config)):
        return dg.SkipReason(f"What has changed waits until {journal.stamp(draft.embargo)}, when {draft.id} is out.")
    wait = changed + config.schedule.settle_seconds - time.time()
    if 0 < wait <= _LONGEST_WAIT_SECONDS:
        time.sleep(wait)
    if wait > _LONGEST_WAIT_SECONDS or _state(config)[0] != state:
        return dg.SkipReason("A file may still be arriving.")
    month, tags = _month(config, periods.current_month() - 1), tags_of(Request(by=_SENSOR, through="Dagster"))
    context.update_cursor(state)
    return dg.RunRequest(run_key=state, partition_key=month, tags=tags)


def _state(config: Config) -> tuple[str, float]:
    """A hash that changes with the config and with any input file, and the time of the last change."""
    signatures = {str(path): signature(path) for path in (config.path, *input_files(config).values())}
    return json_hash(signatures), max(marks[-1] for marks in signatures.values()) / 1e9


def _month(config: Config, latest: int) -> str:
    with lock_work_folder(config):
        return release_month(config, latest=latest)
