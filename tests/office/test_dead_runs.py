"""A run keeps its turn for as long as it lives, and no longer."""

import os
import signal
import subprocess
import sys
import time

import dagster as dg
import pytest

from assets.dead_runs import MARKET_TAG, fail_dead_runs
from assets.turns import LAPSE_SECONDS, take_turn
from pipeline.definitions import JOB
from pipeline.instance import dagster_home, open_instance
from storage import run_notes
from storage.locks import Busy
from storage.run_notes import Process, RunNote, Turn
from tests.office.ticking import AT_ONCE, Daemon
from tests.serving import eventually
from tests.support import COMMAND, HEADLINE, ROOT

STARTED, FAILURE, SUCCESS = dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.SUCCESS
ALIVE = Process.on_this_machine(os.getpid(), time.time())
# The number is in use, but by a process that started later.
DEAD = Process.on_this_machine(os.getpid(), 0)
ELSEWHERE = Process("another machine", 1, 0)


def start_run(config, history, process, phase, quiet_seconds=0, tags=None):
    tags = {MARKET_TAG: config.name, "dagster/partition": "2020-12"} | (tags or {})
    run = history.add_run(dg.DagsterRun(JOB, status=STARTED, tags=tags))
    note = RunNote(run.run_id, history.root_directory, process, phase, time.time() - quiet_seconds)
    run_notes.write_run_note(config, note)
    return note


def is_turn_free(config, run_id=None):
    try:
        with take_turn(config, run_id, wait=False):
            return True
    except Busy:
        return False


def test_only_runs_that_are_known_to_be_dead_are_failed(project, history):
    expected = {
        (ELSEWHERE, "holding", 0): FAILURE,
        (DEAD, "waiting", 0): FAILURE,
        (DEAD, "in steps", 0): FAILURE,
        (ELSEWHERE, "waiting", 2 * LAPSE_SECONDS): FAILURE,
        (ALIVE, "waiting", 2 * LAPSE_SECONDS): STARTED,
        (ALIVE, "ended", 0): STARTED,
        (ELSEWHERE, "waiting", 0): STARTED,
        (None, "in steps", 2 * LAPSE_SECONDS): STARTED,
    }
    notes = {case: start_run(project.config, history, *case) for case in expected}
    payroll = history.add_run(dg.DagsterRun("payroll", status=STARTED))
    fail_dead_runs(project.config, history)
    assert {case: history.get_run_by_id(note.run_id).status for case, note in notes.items()} == expected
    assert history.get_run_by_id(payroll.run_id).status == STARTED


def test_a_run_in_steps_keeps_its_turn_until_it_ends_or_dies(project, history):
    config = project.config

    def claim_turn(process, quiet_seconds=0):
        note = start_run(config, history, process, "in steps", quiet_seconds)
        run_notes.write_turn(config, Turn(note, dg.serialize_value(history.get_ref())))
        return history.get_run_by_id(note.run_id)

    run = claim_turn(ALIVE, quiet_seconds=2 * LAPSE_SECONDS)
    assert is_turn_free(config, run.run_id)
    assert not is_turn_free(config)
    assert "under way" in Daemon(project, history).tick_sensor().skip_message
    history.report_run_failed(run)
    assert is_turn_free(config)

    claim_turn(DEAD)
    assert is_turn_free(config)
    claim_turn(ELSEWHERE)
    assert not is_turn_free(config)
    claim_turn(ELSEWHERE, quiet_seconds=2 * LAPSE_SECONDS)
    assert is_turn_free(config)


def test_the_sensor_reports_its_killed_run_and_tries_once_more(project, history, webhook, clock):
    project.configure(HEADLINE + AT_ONCE + webhook.settings)
    daemon = Daemon(project, history)
    for _ in range(2):
        (request,) = daemon.tick_sensor().run_requests
        start_run(project.config, history, DEAD, "holding", tags={"dagster/run_key": request.run_key})
    assert not daemon.tick_sensor().run_requests
    assert [run.status for run in history.get_runs()] == [FAILURE, FAILURE]
    assert ["was killed" in alert["text"] for alert in webhook.received] == [True, True]


def test_old_ticks_are_purged_also_in_an_earlier_history_unless_the_user_chose_otherwise(project):
    def days_kept():
        with open_instance(project.config) as instance:
            return instance.get_settings("retention")["sensor"]["purge_after_days"]

    settings = dagster_home(project.config) / "dagster.yaml"
    assert days_kept()["skipped"] == 1
    earlier = settings.read_text().partition("# The sensor ticks")[0]
    settings.write_text(earlier)
    assert days_kept()["skipped"] == 1
    settings.write_text(earlier + "retention:\n  sensor:\n    purge_after_days: 30\n")
    assert days_kept() == 30


@pytest.mark.slow
@pytest.mark.history_on_disk
def test_the_next_run_fails_one_that_was_killed(project):
    command = [*COMMAND, "run", project.path]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, start_new_session=True) as killed:
        next(line for line in killed.stderr if line.startswith("sales:"))
        os.killpg(killed.pid, signal.SIGKILL)
    project.run()
    with open_instance(project.config) as instance:
        assert [run.status for run in instance.get_runs(ascending=True)] == [FAILURE, SUCCESS]


@pytest.mark.slow
def test_a_run_waits_for_all_steps_of_one_in_several_processes(project, history):
    script = [sys.executable, "-m", "tests.office.in_steps", project.path, history.root_directory, "2020-11"]
    with subprocess.Popen(script, cwd=ROOT) as in_steps:
        eventually((project.config.work_path / "builds/2020-11/snapshots/record.json").exists)
        project.run("--release", "2020-12")
    assert in_steps.returncode == 0
    assert [release.id for release in project.store.releases()] == ["2020-11.1", "2020-12.1"]
