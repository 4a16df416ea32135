"""One run: choose the month, and build it unless its release stands already."""

import shlex
from contextlib import ExitStack

from assets.turns import take_turn
from freehold import periods as calendar
from freehold.config import Config
from freehold.store.catalog import Release, Store
from freehold.store.latest import read_latest_figure
from freehold.store.manifest import stage_name
from pipeline import hunch
from pipeline.cluster import connected
from pipeline.months import release_month
from storage import drafts, known_store, run_notes, troubles
from storage.alerts import tell
from storage.build import Request
from storage.disk import log
from storage.drafts import Draft
from storage.editions import mend_list
from storage.history import History
from storage.intake import Intake
from storage.standing import standing_release


def run_release(
    config: Config, wanted: str | None = None, request: Request | None = None, dask: str | None = None
) -> Release:
    request = request or Request()
    with ExitStack() as stack:
        stack.callback(tell, config)
        stack.enter_context(take_turn(config))
        stack.enter_context(troubles.noting(config))
        _look_at_the_store(config)
        _fail_killed_runs(config)
        workers = stack.enter_context(connected(dask, config)) if dask else None
        month = release_month(config, wanted, workers=workers)
        History(Store.of(config).state().standing, month).check(config, request.restate, request.periods)
        release, is_new = _standing(config, month, request), False
        if release:
            known_store.adopt_store(config)
            troubles.clear(config)
            for warning in release.warnings:
                log.warning("%s", warning)
        elif embargoed := drafts.embargoed(Store.of(config)):
            raise embargoed.in_the_way()
        else:
            # Dagster takes seconds to import.
            from pipeline.job import execute

            release, is_new = execute(config, month, request, workers)
        hunch.remember(config.path, config.work_path, [p for own in config.input_patterns.values() for p in own])
        _log_latest_figures(release)
    log.info("%s", _outcome(config, release, is_new))
    return release


def _look_at_the_store(config: Config) -> None:
    """Warn and alert now if the store is missing, since this run may put another in its place."""
    known_store.remember_store(config)
    known_store.require_known_store(config, may_start_anew=True)
    if loss := known_store.find_loss(config):
        log.warning(
            "The store is missing, or has been replaced: %s This run goes on with what is there, and does not build "
            "on those releases. If you have just put the right store back, or mean to go on with this one, nothing "
            "more is needed. Otherwise stop the run or remove what it publishes, and mount or restore the store.",
            loss.problem,
        )
        tell(config)
    mend_list(Store.of(config))


def _fail_killed_runs(config: Config) -> None:
    """A run that has nothing to build must do this too. Dagster is imported only if one of its runs did not end."""
    home = str(config.work_path / "dagster")
    if any(note.dagster_home == home and note.phase != "ended" for note in run_notes.read_run_notes(config)):
        from assets.dead_runs import fail_dead_runs
        from pipeline.instance import open_instance

        with open_instance(config) as instance:
            fail_dead_runs(config, instance)


def _standing(config: Config, month: str, request: Request) -> Release | None:
    if request.restate or request.fetch:
        return None
    running = calendar.parse_month(month) >= calendar.current_month()
    return standing_release(Intake(config), month, running, request.drafts(config))


def _log_latest_figures(release: Release) -> None:
    """Show each series' last figure, read back from the release. A figure under embargo stays unread."""
    if isinstance(release, Draft) and release.embargo:
        return
    for series in release.manifest.series_names:
        log.info("%s: %s", stage_name("index", series), read_latest_figure(release, series) or "no figure")


def _outcome(config: Config, release: Release, is_new: bool) -> str:
    if not isinstance(release, Draft):
        words = f"Published release {release.id}" if is_new else f"Nothing changed: release {release.id} stands,"
        return f"{words} in {release.folder}"
    if release.embargo:
        return f"Nothing changed: {release.id} was {release.approval}."
    return (
        f"{'Drafted' if is_new else 'Nothing changed since the draft of'} {release.id}. It is not published.\n"
        f"Its report: {release.report}\nWhat it changes: {release.difference}\n"
        f"To publish it: freehold approve {shlex.quote(str(config.path))} --expect {release.manifest_sha256[:12]}"
    )
