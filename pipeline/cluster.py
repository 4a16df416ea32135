"""Running the release job on a Dask cluster whose workers see the same files."""

import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dagster as dg
from dagster._core.execution.api import execute_run

from freehold.config import Config, load_config
from freehold.errors import FreeholdError
from pipeline.definitions import JOB, build_definitions
from storage.provenance import software

_PATIENCE_SECONDS = 20


def release_job(config_path: str, month: str) -> dg.JobDefinition:
    """The job as each worker rebuilds it."""
    from dagster_dask import dask_executor

    return build_definitions(load_config(config_path), month, dask_executor).resolve_job_def(JOB)


def execute_on_dask(
    address: str, config: Config, month: str, instance: dg.DagsterInstance, tags: Mapping[str, str], run_config: Any
) -> dg.JobExecutionResult:
    _check_cluster(address, config)
    job = dg.build_reconstructable_job(
        __name__, release_job.__name__, None, {"config_path": str(config.path), "month": month}
    )
    run_config = run_config | {"execution": {"config": {"cluster": {"existing": {"address": address}}}}}
    run = instance.create_run_for_job(
        job.get_definition(), run_config=run_config, tags={**tags, "dagster/partition": month}
    )
    # Dask looks inside a task's arguments, and fails on Dagster's record of the partition. The tag says the same.
    return execute_run(job, run._replace(partitions_subset=None), instance)


def _worker_problem(config_path: str, ours: Mapping[str, str]) -> str | None:
    if not Path(config_path).exists():
        return f"cannot see {config_path}. Put the project on a file system that all machines mount at the same path"
    if software() != ours:
        return "has other versions of Freehold or its libraries. Install the same ones on every machine"
    return None


def _check_cluster(address: str, config: Config) -> None:
    """Dask would wait for ever for a worker, and fail obscurely on one that is set up differently."""
    try:
        import dagster_dask  # noqa: F401
        from distributed import Client
    except ImportError:
        raise FreeholdError("--dask needs the dask extra. Install it with: pip install 'freehold[dask]'") from None
    try:
        place = urlsplit(address if "://" in address else f"tcp://{address}")
        socket.create_connection((place.hostname, place.port or 8786), _PATIENCE_SECONDS).close()
        with Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, _PATIENCE_SECONDS)
            problems = client.run(_worker_problem, str(config.path), software())
    except (OSError, ValueError, ImportError) as error:
        raise FreeholdError(
            f"no Dask scheduler with a Freehold worker answers at {address} ({error}). Start them, or correct --dask."
        ) from None
    for worker, problem in problems.items():
        if problem:
            raise FreeholdError(f"the Dask worker at {worker} {problem}.")
