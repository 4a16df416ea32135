import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from freehold import FreeholdError
from pipeline import cluster
from storage.ledger import rows
from tests.serving import free_port
from tests.support import HEADLINE, ROOT, Project, small_sales

SHAPING = """[sales.derive]
floor_area = "floor_area + rank"
[sales.join.ranks]
files = ["ranks.csv"]
on = ["kind"]
columns = { kind = "kind", rank = "rank" }
"""


@pytest.fixture
def scheduler(tmp_path_factory):
    """A scheduler and two worker processes on loopback."""
    port, folder = free_port(), tmp_path_factory.mktemp("dask")
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", "1", *local]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with ExitStack() as processes:
        for arguments in (["distributed.cli.dask_scheduler", "--port", str(port), *local], worker, worker):
            process = subprocess.Popen([sys.executable, "-m", *arguments], cwd=folder, env=environment)
            processes.enter_context(process)
            processes.callback(process.kill)
        from distributed import Client

        with Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, 90)
        yield address


def _fatal_once(mark, work, item):
    """The first worker to take a task is killed."""
    try:
        Path(mark).touch(exist_ok=False)
    except FileExistsError:
        return work(item)
    return os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.slow
def test_workers_give_the_same_release_and_their_deaths_cost_time_or_are_named(
    project, scheduler, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr(rows, "ROWS_AT_ONCE", 400)
    local, spread = Project(tmp_path_factory.mktemp("local")), cluster.Cluster.map
    for each in (project, local):
        each.deliver("sales.csv", small_sales())
        (each.folder / "ranks.csv").write_text("kind,rank\nterraced,1\ndetached,2\n")
        each.configure(SHAPING + HEADLINE + '[index.default]\nformula = "log(floor_area)"\n[cleaning]\noutliers = {}\n')
    assert "Published release 2020-12.1" in project.run("--dask", scheduler)
    assert project.store.release().manifest["tables"] == local.build().manifest["tables"]

    project.deliver("sales-2021.csv", small_sales("2021-01", months=1).drop(columns="price"))
    assert "sales-2021.csv: it has no column 'price'" in project.refusal("--dask", scheduler)

    mark = project.folder / "killed"
    monkeypatch.setattr(
        cluster.Cluster,
        "map",
        lambda self, step, work, items: spread(self, step, partial(_fatal_once, mark, work), items),
    )
    for each in (project, local):
        each.deliver("sales-2021.csv", small_sales(months=25).tail(60).assign(id=range(60)))
    project.run("--dask", scheduler)
    assert mark.exists()
    assert project.store.release().manifest["tables"] == local.build("2021-01").manifest["tables"]

    mark.unlink()
    with cluster.connected(scheduler, project.config) as workers:
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.5)
        with pytest.raises(FreeholdError, match="has lost all its workers"):
            workers.map("anything", abs, [1])


def test_a_scheduler_that_is_not_there_is_named(project):
    assert "no Dask scheduler" in project.refusal("--dask", f"tcp://127.0.0.1:{free_port()}")
