"""Whether a run would only repeat the store's last release."""

import json
from dataclasses import asdict

from storage.intake import Intake
from storage.parquet import check_intact
from storage.provenance import software
from storage.store import REPORT, Release


def standing_release(intake: Intake, month: str, running: bool) -> Release | None:
    """The last release, if it is of this month and was made from these very inputs, settings and software."""
    config, releases = intake.config, intake.store.all_releases()
    if not releases or releases[-1].month != month or not all(m.is_built_in for m in config.index.values()):
        return None
    last, inputs = releases[-1], intake.take_snapshots()
    then = last.manifest
    if (then["software"], last.facts("snapshots").get("running")) != (software(), running):
        return None
    # As text, since the order of derived columns and of series counts.
    if json.dumps(then["settings"]) != json.dumps(config.recorded()):
        return None
    if then["inputs"] != [asdict(snapshot) for snapshot in inputs]:
        return None
    if not all(intake.store.snapshot(snapshot.sha256).exists() for snapshot in inputs):
        return None
    for table in last.tables:
        for path, stored in last.files(table).items():
            check_intact(path, stored["sha256"])
    check_intact(last.folder / REPORT, then["report_sha256"])
    intake.tidy()
    return last
