"""Release a month with a process for each step. The arguments are the config, Dagster's home and the month."""

import sys

import dagster as dg

from pipeline.definitions import JOB, build_definitions


def define_job(config, in_steps):
    executor = dg.multiprocess_executor.configured({"max_concurrent": 1}) if in_steps else None
    return build_definitions(config, executor=executor).resolve_job_def(JOB)


def reconstruct_job(config, *, in_steps):
    return dg.build_reconstructable_job("tests.office.in_steps", "define_job", (str(config), in_steps))


if __name__ == "__main__":
    config, home, month = sys.argv[1:]
    with (
        dg.DagsterInstance.local_temp(home, overrides={"telemetry": {"enabled": False}}) as instance,
        dg.execute_job(reconstruct_job(config, in_steps=True), instance, tags={"dagster/partition": month}) as result,
    ):
        sys.exit(not result.success)
