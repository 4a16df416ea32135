import os
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest

from tests.serving import free_port
from tests.support import HEADLINE, ROOT, Project, small_sales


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

        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, 90)
        yield address


@pytest.mark.history_on_disk
def test_dask_gives_the_same_figures_and_a_failed_check_publishes_nothing(project, scheduler, tmp_path_factory):
    sections = HEADLINE + '[index.middle]\nmethod = "median"\n'
    local = Project(tmp_path_factory.mktemp("local"))
    local.deliver("sales.csv", small_sales())
    for each in (project, local):
        each.configure(sections)
    assert "Published release 2020-12.1" in project.run("--dask", scheduler)
    release = project.store.release()
    pd.testing.assert_frame_equal(release.read("indices"), local.build().read("indices"), rtol=1e-12)

    project.deliver("sales-2021.csv", small_sales("2021-01", months=1).assign(price=0))
    assert "quarantined_share failed" in project.refusal("--dask", scheduler)


def test_a_scheduler_that_is_not_there_is_named(project):
    assert "no Dask scheduler" in project.refusal("--dask", f"tcp://127.0.0.1:{free_port()}")
