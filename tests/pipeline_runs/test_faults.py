import json
import stat
import subprocess
import sys

import pytest

from freehold.store.manifest import FORMAT
from pipeline.instance import dagster_home
from storage.verify import verify
from tests.support import COMMAND, ROOT, series, small_sales


@pytest.mark.parametrize("fault", ["kill", "full disk"])
@pytest.mark.slow
def test_a_fault_at_any_step_of_publishing_leaves_the_store_whole(project, fault):
    script = [sys.executable, "-m", "tests.pipeline_runs.interrupting", project.folder, fault]
    result = subprocess.run(script, cwd=ROOT, capture_output=True, text=True, timeout=240)
    assert result.returncode == 0, result.stderr
    assert int(result.stdout) > 40


@pytest.mark.history_on_disk
@pytest.mark.slow
def test_a_killed_run_frees_the_store_and_two_runs_at_once_publish_once(project):
    def start():
        return subprocess.Popen([*COMMAND, "run", project.path], cwd=ROOT, stderr=subprocess.PIPE, text=True)

    with start() as killed:
        assert any(line.startswith("snapshots:") for line in killed.stderr)
        killed.kill()
    with start() as other:
        assert any(line.startswith("snapshots:") for line in other.stderr)
        printed = project.run()
        assert "Published release 2020-12.1" in other.stderr.read()
    assert "Waiting for another run" in printed
    assert "Nothing changed" in printed
    assert not verify(project.store)[1]


def test_a_half_written_delivery_is_refused_until_it_is_whole(project):
    project.build()
    whole = small_sales(months=25).tail(60).assign(id=[f"new-{i}" for i in range(60)]).to_csv(index=False)
    path = project.folder / "deliveries/sales-2021.csv"
    path.write_text(whole[: whole.index(",", whole.index("new-40,")) + 14])
    assert "sales-2021.csv: it is cut short in line 42" in project.refusal()
    path.write_text(whole)
    assert series(project.build("2021-01").read("indices"))["sales"].iloc[-1] == 60


def test_a_newer_store_is_refused(project):
    project.build()
    catalog = project.store.catalog_path
    catalog.write_text(json.dumps(json.loads(catalog.read_text()) | {"format": FORMAT + 1}))
    for command in ("run", "releases", "verify", "report"):
        assert "Upgrade Freehold" in project.refusal(command=command)


def test_only_the_owner_can_reach_sales(published):
    for folder in ("store/restricted", "store/snapshots", "store.work"):
        assert stat.S_IMODE((published.folder / folder).stat().st_mode) == 0o700


@pytest.mark.history_on_disk
def test_a_damaged_dagster_history_is_named(project):
    for database in dagster_home(project.config).rglob("*.db"):
        database.write_bytes(b"damaged" * 1000)
    assert "Dagster's history" in project.refusal()
