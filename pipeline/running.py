"""One run: choose the month, and build it unless its release stands already."""

from contextlib import nullcontext

from freehold import periods as calendar
from freehold.config import Config
from pipeline import hunch
from pipeline.cluster import connected
from pipeline.months import release_month
from storage.disk import log
from storage.history import History
from storage.intake import Intake, one_run_at_a_time
from storage.standing import standing_release
from storage.store import Release, Store


def run_release(
    config: Config,
    wanted: str | None = None,
    restate: str | None = None,
    dask: str | None = None,
    periods: str | None = None,
) -> Release:
    with one_run_at_a_time(config), connected(dask, config) if dask else nullcontext() as workers:
        month = release_month(config, wanted, workers=workers)
        History(Store.of(config).releases(), month).check(config, restate, periods)
        running = calendar.parse_month(month) >= calendar.current_month()
        release, is_new = None if restate else standing_release(Intake(config), month, running), False
        if release:
            for warning in release.warnings:
                log.warning("%s", warning)
        else:
            # Dagster takes seconds to import.
            from pipeline.job import execute

            release, is_new = execute(config, month, restate, periods, workers)
        hunch.remember(config.path, config.work_path, [p for own in config.input_patterns.values() for p in own])
    if is_new:
        log.info("Published release %s in %s", release.id, release.folder)
    else:
        log.info("Nothing changed: release %s stands, in %s", release.id, release.folder)
    return release
