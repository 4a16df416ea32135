"""Locks keep out threads as well as processes."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from storage import decisions, journal
from storage.locks import Busy, hold_lock


def in_another_thread(work):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


def test_a_lock_lets_in_its_own_thread_and_no_other(tmp_path):
    def take():
        with hold_lock(tmp_path / "lock", wait=False):
            return "taken"

    with hold_lock(tmp_path / "lock"):
        assert take() == "taken"
        with pytest.raises(Busy):
            in_another_thread(take)
    assert in_another_thread(take) == "taken"


def test_two_threads_end_one_embargo_once(office, clock):
    config = office.config
    decisions.approve(config, decisions.Person("A"), journal.now().replace(hour=8))
    clock("2021-01-20T09:00")
    together = Barrier(2)

    def tick(_):
        together.wait()
        return decisions.end_embargo(config)

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(tick, range(2))) == [None, None]
    assert [entry.action for entry in office.store.state().journal] == ["approved", "released"]
    office.succeed("verify")
