"""The publication gate: a build gets a manifest only if every check is on record for the tables that it publishes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from freehold.errors import FreeholdError, InternalFault, listing
from freehold.store import parquet
from freehold.store.manifest import FORMAT, ApprovalTerms, Builder, Manifest, StageRecord, TableRecord
from freehold.tables import TABLES
from storage import journal
from storage.build import Build
from storage.deliveries import open_accounts
from storage.disk import json_hash
from storage.provenance import software


@dataclass(frozen=True)
class Candidate:
    """A finished build that has passed the gate. Its tables are still in the work folder."""

    manifest: Manifest
    sources: dict[str, Path]
    """Where each table file is."""

    def read(self, table: str) -> pd.DataFrame:
        files = self.manifest.tables[table].files
        return parquet.read_table(TABLES[table], {self.sources[name]: stored for name, stored in files.items()})


def prepare_candidate(build: Build, required: Mapping[str, Collection[str]], run_id: str) -> Candidate:
    """The manifest of a build, as yet without the hash of its report.

    `required` names every stage and its checks. An orchestrator may carry on past a failed or absent check,
    so each must be on record here for the very files that are to be published.
    """
    stages: dict[str, StageRecord] = {}
    tables: dict[str, TableRecord] = {}
    sources: dict[str, Path] = {}
    for stage, check_names in required.items():
        record = build.record(stage)
        published = {name: files for name, files in record["tables"].items() if TABLES[name].access != "internal"}
        _require_checks(stage, record, check_names, published)
        stages[stage] = StageRecord.model_validate(record)
        for name, files in published.items():
            table = tables.setdefault(name, TableRecord(access=TABLES[name].access, stages=[], files={}))
            table.stages.append(stage)
            table.files.update(files)
            sources |= {path: build.folder / stage / path for path in files}
    return Candidate(_build_manifest(build, run_id, stages, tables), sources)


def _require_checks(stage: str, record: Mapping[str, Any], names: Collection[str], tables: Collection[str]) -> None:
    """Refuse a stage that lacks the result of one of its checks, or the structural check of a published table."""
    tables_sha256 = json_hash(record["tables"])
    on_record = {check["name"] for check in record["checks"] if check["tables_sha256"] == tables_sha256}
    if missing := sorted(set(names) - on_record):
        raise FreeholdError(
            f"{stage} has no result of the checks {listing(missing)} for its tables.",
            cure="Run again, after reloading Dagster's definitions if the config has changed.",
        )
    if unchecked := [table for table in tables if TABLES[table].structural_check not in on_record]:
        raise InternalFault(
            f"{stage} wrote the table {listing(unchecked)} without a structural check, so it cannot be published.",
            cure="If a method of your own wrote it, name the table in its `tables`. Otherwise, please report this.",
        )


def _build_manifest(
    build: Build, run_id: str, stages: dict[str, StageRecord], tables: dict[str, TableRecord]
) -> Manifest:
    config, request, state = build.config, build.request, build.state
    now, account = journal.stamp(), journal.account()
    editions_of_month = [release for release in state.releases if release.month == build.month]
    return Manifest(
        format=FORMAT,
        name=config.name,
        month=build.month,
        edition=len(editions_of_month) + 1,
        published=now,
        run_id=run_id,
        built=Builder(by=request.by or account, account=account, through=request.through, at=now),
        approval=ApprovalTerms(second_person=config.approval.second_person) if build.drafts else None,
        replaces=[release.id for release in editions_of_month if release not in state.standing],
        previous=state.last_release,
        journal=state.journal_position,
        restated=request.restate,
        restated_periods=request.periods,
        simulated=_is_simulated(build),
        software=software(),
        settings=config.recorded(),
        inputs=build.snapshots,
        dropped=[record for each in open_accounts(config, state) for record in each.left_out(build.snapshots)],
        stages=stages,
        tables=tables,
        report_sha256="",
    )


def _is_simulated(build: Build) -> bool:
    """As the config says, or else as in the store's last release."""
    if build.config.simulated is not None:
        return build.config.simulated
    return any(release.manifest.simulated for release in build.state.releases[-1:])
