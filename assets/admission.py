"""Letting a Dagster run into the work folder: after the earlier months of its backfill, and after any other run."""

import multiprocessing
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg

from assets.backfills import EarlierMonths
from assets.dead_runs import fail_dead_runs, find_start
from assets.turns import LAPSE_SECONDS, POLL_SECONDS, take_turn
from freehold.config import Config
from storage import run_notes
from storage.locks import Busy
from storage.run_notes import Phase, RunNote, Turn


class Admission:
    """One process's part in a run: all its steps under the default executor, and one step under any other."""

    def __init__(self, config: Config, run: dg.DagsterRun, instance: dg.DagsterInstance) -> None:
        self._config, self._run, self._instance = config, run, instance
        start = find_start(instance, run.run_id)
        has_step_workers = bool(instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_WORKER_STARTING))
        self._runs_in_one_process = start is None or (start.pid == os.getpid() and not has_step_workers)

        parent = multiprocessing.parent_process()
        can_see_run_process = self._runs_in_one_process or (start and parent and parent.pid == start.pid)
        self._process = start if can_see_run_process else None

    @contextmanager
    def hold_turn(self) -> Iterator[None]:
        """Wait for the turn, and hold it."""
        self._note("waiting")
        self._wait_for_earlier_months()
        with take_turn(self._config, self._run.run_id, while_waiting=lambda: self._note("waiting")):
            try:
                self._note("holding")
                self._claim_turn()
                fail_dead_runs(self._config, self._instance, self._run.run_id)
                yield
            finally:
                # A full disk must not hide what the run has done.
                with suppress(OSError):
                    # Before the lock is freed, or its next holder would take this run for dead.
                    self._note("ended")
                    # A claim's age counts from the end of the last step.
                    self._claim_turn()

    def _wait_for_earlier_months(self) -> None:
        """Give up if none of them has run for a long time: this run may hold the very slot that they wait for."""
        last_progress = time.monotonic()
        while (earlier := EarlierMonths(self._run, self._instance)).unfinished:
            if earlier.is_one_running:
                last_progress = time.monotonic()
            elif time.monotonic() - last_progress > LAPSE_SECONDS:
                return
            with suppress(Busy), take_turn(self._config, self._run.run_id, wait=False):
                fail_dead_runs(self._config, self._instance, self._run.run_id)
            self._note("waiting")
            time.sleep(POLL_SECONDS)

    def _describe(self, phase: Phase) -> RunNote:
        phase = phase if self._runs_in_one_process else "in steps"
        return RunNote(self._run.run_id, self._instance.root_directory, self._process, phase, time.time())

    def _note(self, phase: Phase) -> None:
        # A history in memory dies with its run, so nobody will ask about that run.
        if not self._instance.is_ephemeral:
            run_notes.write_run_note(self._config, self._describe(phase))

    def _claim_turn(self) -> None:
        if not self._runs_in_one_process:
            instance_ref = dg.serialize_value(self._instance.get_ref())
            run_notes.write_turn(self._config, Turn(self._describe("in steps"), instance_ref))
