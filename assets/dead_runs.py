"""Marking killed runs as failed. Dagster would count them as running for good, and they would keep their slots."""

import time

import dagster as dg
from dagster._core.storage.runs import SqliteRunStorage

from assets.turns import LAPSE_SECONDS
from freehold.config import Config
from storage import run_notes, troubles
from storage.run_notes import Process, RunNote

JOB = "publish_release"
MARKET_TAG, PARTITION_TAG = "freehold/market", "dagster/partition"
IN_PROGRESS = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]

_KILLED = "The run's process was killed, or its machine went down. The store is whole. Run again."
_KEEP_NOTES_SECONDS = 90 * 24 * 3600


def fail_dead_runs(config: Config, instance: dg.DagsterInstance, current_run_id: str | None = None) -> None:
    """Mark this market's dead runs as failed. The caller must have the turn. A run in doubt is left alone."""
    records = instance.get_run_records(dg.RunsFilter(statuses=IN_PROGRESS))
    notes = {note.run_id: note for note in run_notes.read_run_notes(config)}
    for record in records:
        run = record.dagster_run
        if run.run_id == current_run_id:
            continue
        if run.run_id in notes:
            is_dead = _is_dead(notes[run.run_id])
        else:
            is_dead = _is_of_market(run, config) and _died_before_its_first_step(record, instance)
        if is_dead:
            _fail(run.run_id, instance, config)

    for note in notes.values():
        noted_run = instance.get_run_by_id(note.run_id)
        if noted_run.is_finished if noted_run else _is_forgotten(note, instance):
            run_notes.forget_run(config, note.run_id)


def find_start(instance: dg.DagsterInstance, run_id: str) -> Process | None:
    """The process that started the run, supposing that it did so on this machine."""
    starts = instance.all_logs(run_id, of_type=dg.DagsterEventType.RUN_START)
    if not starts or not (pid := starts[-1].get_dagster_event().pid):
        return None
    return Process.on_this_machine(pid, starts[-1].timestamp)


def _is_dead(note: RunNote) -> bool:
    if note.phase == "holding":
        # We hold the lock that it never gave up, so the system has taken it away. That is so on any machine.
        return True
    is_alive = note.process.is_alive() if note.process else None
    if is_alive is not None:
        return not is_alive
    # A run in one process renews its note while it waits. Nothing shows whether a run in steps lives elsewhere.
    return note.phase != "in steps" and note.quiet_seconds > LAPSE_SECONDS


def _is_of_market(run: dg.DagsterRun, config: Config) -> bool:
    if MARKET_TAG in run.tags:
        return run.tags[MARKET_TAG] == config.name
    # Freehold 0.2 did not tag its runs.
    return run.job_name in (JOB, f"{config.name}_{JOB}")


def _died_before_its_first_step(record: dg.RunRecord, instance: dg.DagsterInstance) -> bool:
    """For a run that left no note. Only a history on SQLite with the default launcher shows where it ran: here."""
    if not isinstance(instance.run_storage, SqliteRunStorage):
        return False
    if not isinstance(instance.run_launcher, dg.DefaultRunLauncher):
        return False
    if process := find_start(instance, record.dagster_run.run_id):
        return process.is_alive() is False
    return time.time() - record.update_timestamp.timestamp() > LAPSE_SECONDS


def _fail(run_id: str, instance: dg.DagsterInstance, config: Config) -> None:
    # It may have ended in good order since the list was read.
    run = instance.get_run_by_id(run_id)
    if run is None or run.is_finished:
        return
    instance.report_run_failed(run, _KILLED)
    (latest,) = instance.get_runs(dg.RunsFilter(job_name=run.job_name), limit=1)
    if latest.run_id == run_id:
        troubles.note_kill(config, run_id, run.tags.get(PARTITION_TAG), _KILLED)


def _is_forgotten(note: RunNote, instance: dg.DagsterInstance) -> bool:
    """Whether the note of a run that this Dagster does not know can go. Another Dagster may still need it."""
    if note.dagster_home == instance.root_directory:
        return True
    return note.quiet_seconds > (LAPSE_SECONDS if note.phase == "ended" else _KEEP_NOTES_SECONDS)
