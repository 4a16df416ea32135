"""Dagster's definitions for one config, or for several. The command line and the UI both use these."""

import re
from pathlib import Path

import dagster as dg

from assets.dead_runs import JOB, MARKET_TAG
from assets.graph import all_assets
from assets.naming import Naming
from assets.project import Project
from freehold.config import Config, load_config
from freehold.errors import FreeholdError
from pipeline.automation import delivery_sensor, monthly_schedule
from storage.workers import Threads, Workers

FIRST_MONTH = "1990-01"


def build_definitions(
    config: Config | str | Path,
    first_month: str = FIRST_MONTH,
    executor: dg.ExecutorDefinition | None = None,
    workers: Workers | None = None,
    prefix: str | None = None,
) -> dg.Definitions:
    """A partition is a release month: one run builds one release from everything known by then.

    `prefix` goes before every asset key, and before the names of the job, schedule, sensor and resource.
    """
    if prefix is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
        raise FreeholdError(f"the prefix '{prefix}' must start with a letter, and hold only letters, digits and _.")
    config, naming = _loaded(config), Naming(prefix)
    months = dg.MonthlyPartitionsDefinition(min(first_month, FIRST_MONTH), fmt="%Y-%m", end_offset=2)
    assets = all_assets(config, months, naming)
    job = dg.define_asset_job(
        naming.name(JOB),
        dg.AssetSelection.assets(*assets),
        description=f"Build, check and publish one release of {config.name}.",
        run_tags={MARKET_TAG: config.name},
        executor_def=executor or dg.in_process_executor,
    )
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        schedules=[monthly_schedule(config, job.name, naming)],
        sensors=[delivery_sensor(config, job.name, naming)],
        resources={naming.name("project"): Project(config_path=str(config.path), workers=workers or Threads())},
    )


def market_definitions(*configs: Config | str | Path) -> dg.Definitions:
    """Several configs side by side, each with its name as the prefix."""
    markets: dict[str, Config] = {}
    for config in map(_loaded, configs):
        prefix = re.sub("^(?![A-Za-z])", "market_", re.sub("[^A-Za-z0-9_]+", "_", config.name))
        for name, other in markets.items():
            if name == prefix or other.store_path == config.store_path or other.work_path == config.work_path:
                raise FreeholdError(
                    f"{other.path} and {config.path} share their name, store or work folder. Give each its own."
                )
        markets[prefix] = config
    return dg.Definitions.merge(
        dg.Definitions(), *(build_definitions(own, prefix=name) for name, own in markets.items())
    )


def _loaded(config: Config | str | Path) -> Config:
    return config if isinstance(config, Config) else load_config(config)
