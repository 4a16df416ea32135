"""The national market on two Dask workers."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks import national
from benchmarks.measuring import Figure, in_new_process, peak_memory
from storage.build import Build
from tests.serving import free_port
from tests.support import Project


def _load_all(folder):
    build = Build(Project(folder).config, "2020-12")
    return len(build.rows.whole())


def run():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", "1", *local]
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        project, processes = Project(Path(name)), []
        for arguments in (["distributed.cli.dask_scheduler", "--port", str(port), *local], worker, worker):
            processes.append(
                stack.enter_context(subprocess.Popen([sys.executable, "-m", *arguments], stderr=subprocess.DEVNULL))
            )
            stack.callback(processes[-1].kill)
        in_new_process(national.write_monthly, project.folder, national.NATIONAL)
        alone = national.run(project)
        tables = project.store.release().manifest.tables
        _, needed = in_new_process(_load_all, project.folder)
        for folder in (project.config.store_path, project.config.work_path):
            shutil.rmtree(folder)
        shared = national.run(project, "--dask", address)
        assert project.store.release().manifest.tables == tables
        largest = max(peak_memory(process.pid) for process in processes[1:])
    yield Figure(
        "Two Dask workers on the same machine, against one process", shared.seconds / alone.seconds, "× as long"
    )
    yield Figure("… a worker's peak memory", largest, "GB")
    yield Figure("… against a process that loads all the sales", largest / needed, "×", at_most=0.5)
