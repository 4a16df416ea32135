import shutil
import subprocess
from datetime import UTC, datetime

import dagster as dg
import pytest

from storage import journal
from tests.office.listening import Webhook, listening
from tests.support import Project, small_sales


@pytest.fixture
def clock(monkeypatch):
    """Sets the time of the record, of embargoes and of missed months."""

    def set_to(text):
        monkeypatch.setattr(journal, "now", lambda: datetime.fromisoformat(text).replace(tzinfo=UTC))

    set_to("2021-01-20T07:00")
    return set_to


@pytest.fixture
def webhook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with listening(Webhook) as server:
        server.settings = f'[alerts]\nwebhook = "http://127.0.0.1:{server.port}/secret"\n'
        yield server


@pytest.fixture(scope="session")
def _drafted(tmp_path_factory):
    made = Project(tmp_path_factory.mktemp("drafted"))
    made.deliver("sales.csv", small_sales())
    made.configure()
    made.build("2020-10")
    made.build("2020-11")
    made.build("2020-12", draft=True, by="builder")
    return made


@pytest.fixture
def office(_drafted, tmp_path):
    """A simulated market with the releases of October and November 2020, and a draft for December."""
    return Project(shutil.copytree(_drafted.folder, tmp_path / "office"))


@pytest.fixture
def keys(office):
    """The SSH keys `approver` and `stranger`. Only the first is in signers.txt."""
    for name in ("approver", "stranger"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", office.folder / name], check=True)
    (office.folder / "signers.txt").write_text("approver " + (office.folder / "approver.pub").read_text())
    return office.folder


@pytest.fixture
def history(tmp_path_factory):
    """A Dagster instance on disk, as a deployment has."""
    home = str(tmp_path_factory.mktemp("dagster"))
    with dg.DagsterInstance.local_temp(home, overrides={"telemetry": {"enabled": False}}) as instance:
        yield instance
