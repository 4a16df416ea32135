"""Whether a run would only repeat the store's last release."""

import json
from collections.abc import Mapping

from freehold.store.catalog import REPORT, Release
from freehold.store.parquet import check_intact
from storage import drafts
from storage.intake import Intake
from storage.provenance import software


def standing_release(intake: Intake, month: str, running: bool, drafting: bool) -> Release | None:
    """The draft or else the last release, if it is of this month and of these very inputs, settings and software."""
    config, state = intake.config, intake.store.whole_state()
    draft = drafts.waiting(intake.store)
    is_current = draft and draft.follows(state) and (drafting or draft.embargo)
    last = draft if is_current else next(reversed(state.standing), None)
    if last is None or last.month != month or not all(method.is_built_in for method in config.index.values()):
        return None
    inputs = intake.take_snapshots()
    then = last.manifest
    if (then.software, then.month_was_running) != (software(), running):
        return None
    if _dump_sections(then.settings) != _dump_sections(config.recorded()):
        return None
    if then.inputs != inputs:
        return None
    if not all(intake.store.snapshot(snapshot.sha256).exists() for snapshot in inputs):
        return None
    for table in last.tables:
        for path, stored in last.files(table).items():
            check_intact(path, stored["sha256"])
    check_intact(last.folder / REPORT, then.report_sha256)
    intake.tidy()
    return last


def _dump_sections(settings: Mapping[str, object]) -> dict[str, str]:
    """Each as text, since the order of derived columns and of series counts. That of the sections does not."""
    return {section: json.dumps(value) for section, value in settings.items()}
