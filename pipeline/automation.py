"""Runs that start by themselves: on a day of the month, and when a file arrives."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from assets.backfills import is_backfill_under_way
from assets.dead_runs import fail_dead_runs
from assets.naming import Naming
from assets.project import tags_of
from assets.turns import take_turn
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
from storage.editions import mend_list
from storage.intake import input_files
from storage.known_store import MissingStore, remember_store, require_known_store
from storage.locks import Busy

# Dagster abandons a tick after a minute, so longer waits are left to the next tick.
_LONGEST_WAIT_SECONDS = 10
_RUN_KEY_TAG = "dagster/run_key"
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
        with _watched(config) as current, take_turn(current):
            if history := _open_history(context):
                fail_dead_runs(current, history)
            month = release_month(current, latest=now.year * 12 + now.month - 2)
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
        try:
            with _watched(config) as current:
                return _tick(current, context, naming)
        except MissingStore as refusal:
            return dg.SkipReason(str(refusal))

    return new_deliveries


@contextmanager
def _watched(config: Config) -> Iterator[Config]:
    """The config as it is now. If that cannot be read, alerts go where they went when Dagster loaded it."""
    try:
        with troubles.noting(config):
            config = load_config(config.path)
        require_known_store(config, may_start_anew=False)
        end_embargo(config)
        mend_list(Store.of(config))
        with troubles.noting(config):
            yield config
    finally:
        remember_store(config)
        tell(config)


def _open_history(context: dg.ScheduleEvaluationContext | dg.SensorEvaluationContext) -> dg.DagsterInstance | None:
    """None for a tick that is evaluated outside a deployment."""
    try:
        return context.instance
    except dg.DagsterInvariantViolationError:
        return None


def _tick(config: Config, context: dg.SensorEvaluationContext, naming: Naming) -> dg.RunRequest | dg.SkipReason:
    """Dagster abandons a tick that waits for a whole run, so what has changed is then left to a later tick."""
    try:
        with take_turn(config, wait=False):
            if history := _open_history(context):
                fail_dead_runs(config, history)
                if is_backfill_under_way(history, config.name, naming.key("release")):
                    return dg.SkipReason("A backfill is under way. Its months come first.")
            return _request_run(config, context)
    except Busy:
        return dg.SkipReason("A run is under way.")


def _request_run(config: Config, context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    try:
        state, changed = _state(config)
    except FreeholdError as error:
        troubles.clear(config)
        troubles.note(config, _SENSOR, None, error)
        return dg.SkipReason(str(error))
    if (noted := troubles.last(config)) and noted.attempt == _SENSOR:
        troubles.clear(config)
    is_second_try = state == context.cursor and _was_killed(config, context, run_key=state)
    if state == context.cursor and not is_second_try:
        return dg.SkipReason("No input file has changed, nor has the config.")
    if draft := drafts.embargoed(Store.of(config)):
        return dg.SkipReason(f"What has changed waits until {journal.stamp(draft.embargo)}, when {draft.id} is out.")
    wait = changed + config.schedule.settle_seconds - time.time()
    if 0 < wait <= _LONGEST_WAIT_SECONDS:
        time.sleep(wait)
    if wait > _LONGEST_WAIT_SECONDS or _state(config)[0] != state:
        return dg.SkipReason("A file may still be arriving.")
    month = release_month(config, latest=periods.current_month() - 1)
    context.update_cursor(state)
    # Dagster makes one run for each key, so a run that is killed twice is not started a third time.
    run_key = f"{state}-again" if is_second_try else state
    return dg.RunRequest(run_key=run_key, partition_key=month, tags=tags_of(Request(by=_SENSOR, through="Dagster")))


def _was_killed(config: Config, context: dg.SensorEvaluationContext, run_key: str) -> bool:
    """Whether the last run was the one with this key, and was killed."""
    trouble = troubles.last(config)
    if trouble is None or not trouble.was_killed:
        return False
    run = context.instance.get_run_by_id(trouble.attempt)
    return run is not None and run.tags.get(_RUN_KEY_TAG) == run_key


def _state(config: Config) -> tuple[str, float]:
    """A hash that changes with the config and with any input file, and the time of the last change."""
    signatures = {str(path): signature(path) for path in (config.path, *input_files(config).values())}
    return json_hash(signatures), max(marks[-1] for marks in signatures.values()) / 1e9
