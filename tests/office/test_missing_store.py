"""A store that was moved, is not mounted, or has been replaced by an older copy."""

import shutil

import dagster as dg
import pytest

from storage.known_store import MissingStore, find_loss
from tests.office.ticking import AT_ONCE, Daemon, describe_failure
from tests.support import HEADLINE


def unmount(project):
    """Let the work folder see the store, and then leave only its mount point."""
    project.succeed("status")
    (project.folder / "store").rename(project.folder / "elsewhere")
    (project.folder / "store").mkdir()


def test_the_command_warns_and_alerts_once_and_then_takes_the_new_store_for_its_own(office, webhook, clock):
    office.configure(HEADLINE + webhook.settings)
    unmount(office)
    assert "with releases up to 2020-11.1" in office.run()
    assert "store is missing" not in office.run()
    assert [alert["event"] for alert in webhook.received] == ["store"]
    assert "Nothing needs attention" in office.succeed("status")


def test_dagster_refuses_until_the_store_is_back(office, webhook, clock):
    office.configure(HEADLINE + AT_ONCE + webhook.settings)
    unmount(office)
    daemon = Daemon(office, dg.DagsterInstance.ephemeral())
    assert "Mount or restore the store" in daemon.tick_sensor().skip_message
    with pytest.raises(dg.DagsterError) as failed_tick:
        daemon.tick_schedule()
    assert isinstance(failed_tick.value.__cause__, MissingStore)
    assert "Mount or restore the store" in describe_failure(daemon.launch("2020-12"))
    assert not list((office.folder / "store").iterdir())
    assert [alert["event"] for alert in webhook.received] == ["store"]

    (office.folder / "store").rmdir()
    (office.folder / "elsewhere").rename(office.folder / "store")
    assert daemon.tick_sensor().run_requests
    assert "store is missing" not in office.succeed("status")


@pytest.mark.parametrize("command", ["run", "fetch"])
def test_a_required_store_is_never_started(project, command):
    project.configure(top="require_store = true")
    assert "require_store = false" in project.refusal(command=command)
    assert not project.config.store_path.exists()


def test_a_required_store_must_be_the_one_that_was_there(office, clock):
    office.configure(top="require_store = true")
    backup = shutil.copytree(office.folder / "store", office.folder / "backup")
    office.succeed("withdraw", "2020-11.1", "--reason", "Wrong")
    assert find_loss(office.config) is None

    (office.folder / "store").rename(office.folder / "elsewhere")
    backup.rename(office.folder / "store")
    assert "an older copy" in office.refusal()


def test_a_store_that_moves_with_its_work_folder_is_not_missing(office):
    office.succeed("status")
    (office.folder / "store").rename(office.folder / "moved")
    office.configure(top='store = "moved"\nwork = "store.work"')
    assert find_loss(office.config) is None


def test_a_work_folder_from_before_the_store_was_noted_remembers_it_by_its_last_build(office):
    assert not (office.config.work_path / "store.json").exists()
    (office.folder / "store").rename(office.folder / "elsewhere")
    assert find_loss(office.config).known.releases == 2


@pytest.mark.slow
def test_the_release_that_starts_a_new_store_says_so_and_the_right_store_can_be_put_back(office, clock):
    unmount(office)
    office.run("--release", "2020-12")
    (warning,) = office.store.release().warnings
    assert "another store, with 2 releases, up to 2020-11.1" in warning
    assert str(office.folder) not in warning
    assert "1 warning" in office.succeed("status")
    assert "reproduces" in office.succeed("reproduce")

    (office.folder / "store").rename(office.folder / "mistake")
    (office.folder / "elsewhere").rename(office.folder / "store")
    assert "If you have just put the right store back" in office.run("--release", "2020-12")
    assert not office.store.release().warnings
    assert find_loss(office.config) is None
