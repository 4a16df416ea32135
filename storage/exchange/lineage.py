"""A release's manifest as OpenLineage events: a START and a COMPLETE for each stage, and for the publication."""

import re
import uuid
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from freehold.sources.raw import header_key
from freehold.store.catalog import Release
from freehold.store.manifest import CheckRecord, StageRun
from freehold.tables import TABLES
from freehold.tables.checks import PLAUSIBLE
from storage.drafts import Draft

Json = dict[str, Any]
_SPEC = "https://openlineage.io/spec"
_FACETS = {
    "version": ("DatasetVersionDatasetFacet", "1-0-1"),
    "schema": ("SchemaDatasetFacet", "1-2-0"),
    "columnLineage": ("ColumnLineageDatasetFacet", "1-2-0"),
    "dataQualityAssertions": ("DataQualityAssertionsDatasetFacet", "1-2-0"),
    "inputStatistics": ("InputStatisticsInputDatasetFacet", "1-0-0"),
    "outputStatistics": ("OutputStatisticsOutputDatasetFacet", "1-0-2"),
    "processing_engine": ("ProcessingEngineRunFacet", "1-1-1"),
    "jobType": ("JobTypeJobFacet", "2-0-4"),
}
_PUBLICATION = "release"
_TABLE_OF_CHECK = {table.structural_check: name for name, table in TABLES.items()}
_READERS = {
    r"sales(\.join\..*)?": "sales",
    r"regions\.mergers": "sales|panel|region_names",
    r"regions\.names": "region_names",
    r"regions\.hierarchy": "panel|region_names|protection|index_.*|indices|evaluation",
    r"report\.boundaries": f"region_names|{_PUBLICATION}",
    r"(macro|index)\.([\w]+).*": r"\1_\2",
    r"long_run": "long_run",
    r"wealth\.own\..*": "wealth",
    r"wealth\.data": "stylised_facts",
}
"""By section of the config, the stages that read its files. A suite is read by the stage that it checks."""


def lineage_events(release: Release) -> list[Json]:
    return list(_Lineage(release).events())


def _table_examined(check: CheckRecord, tables: list[str]) -> str:
    """Which of a stage's tables a check is of. One that is of no table in particular counts for the main one."""
    for table in tables:
        if check.name in (TABLES[table].structural_check, table + PLAUSIBLE):
            return table
    return tables[0]


class _Lineage:
    def __init__(self, release: Release) -> None:
        self._release, self._manifest, self._stages = release, release.manifest, release.manifest.stages
        self._version = self._manifest.software["freehold"]
        self._producer, self._namespace = f"urn:freehold:{self._version}", f"freehold:{release.store.name}"

    def events(self) -> Iterator[Json]:
        # Before stages were timed, a manifest had only the time of the whole.
        untimed = StageRun(started=self._manifest.published, ended=self._manifest.published)
        runs = {name: stage.run or untimed for name, stage in self._stages.items()}
        for name, run in runs.items():
            outputs = [self._output(name, table) for table in self._tables(name)]
            yield from self._run(name, run.started, run.ended, self._inputs(name), outputs)
        if isinstance(self._release, Draft):
            return
        built = max((run.ended for run in runs.values()), key=datetime.fromisoformat)
        tables = [(stage, table) for table, entry in self._manifest.tables.items() for stage in entry.stages]
        inputs = [*self._files(_PUBLICATION), *(self._input(*own) for own in tables)]
        edition = self._dataset(f"{_PUBLICATION}/{self._release.id}", self._release.manifest_sha256)
        ended = max(built, self._release.published, key=datetime.fromisoformat)
        yield from self._run(_PUBLICATION, built, ended, inputs, [edition])

    def _run(self, name: str, started: str, ended: str, inputs: list[Json], outputs: list[Json]) -> Iterator[Json]:
        run = {"runId": str(uuid.uuid5(uuid.NAMESPACE_OID, f"{self._release.manifest_sha256}/{name}"))}
        job = {"processingType": "BATCH", "integration": "FREEHOLD", "jobType": "TASK"}
        event = {
            "producer": self._producer,
            "schemaURL": f"{_SPEC}/2-0-2/OpenLineage.json#/$defs/RunEvent",
            "run": run | {"facets": self._facets(processing_engine={"name": "freehold", "version": self._version})},
            "job": {"namespace": self._namespace, "name": name, "facets": self._facets(jobType=job)},
            "inputs": inputs,
        }
        planned = [{key: own[key] for key in ("namespace", "name")} for own in outputs]
        yield {"eventType": "START", "eventTime": started, **event, "outputs": planned}
        yield {"eventType": "COMPLETE", "eventTime": ended, **event, "outputs": outputs}

    def _facets(self, **facets: Json | None) -> Json:
        return {
            key: {"_producer": self._producer, "_schemaURL": f"{_SPEC}/facets/{version}/{kind}.json#/$defs/{kind}"}
            | own
            for key, own in facets.items()
            if own
            for kind, version in [_FACETS[key]]
        }

    def _dataset(self, name: str, version: str, **facets: Json | None) -> Json:
        own = self._facets(version={"datasetVersion": version}, **facets)
        return {"namespace": self._namespace, "name": name, "facets": own}

    def _tables(self, stage: str) -> list[str]:
        """The main one first."""
        return [_TABLE_OF_CHECK[check.name] for check in self._stages[stage].checks if check.name in _TABLE_OF_CHECK]

    def _name(self, stage: str, table: str) -> str:
        """Each series has its own part of a table, so that one macro series does not seem to feed all models."""
        series = re.fullmatch(r"(?:index|macro)_(.*)", stage)
        return f"{table}/{series[1]}" if series else table

    def _rows(self, stage: str, table: str) -> Json | None:
        check = next(check for check in self._stages[stage].checks if check.name == TABLES[table].structural_check)
        entry, facts = self._manifest.tables.get(table), self._stages[stage].facts
        rows = check.counts.get("rows", facts.get({"sales": "rows", "clean_sales": "kept"}.get(table, "")))
        if rows is None and entry and entry.stages == [stage]:
            rows = entry.rows
        return None if rows is None else {"rowCount": rows}

    def _inputs(self, stage: str) -> list[Json]:
        record = self._stages[stage]
        needed = [(need, table) for need in record.needs for table in self._tables(need)[:1]]
        read = [(source, table) for source, table in record.run.read if source != stage] if record.run else []
        earlier = dict.fromkeys(record.facts.get("builds_on", {}).values())
        tables = [self._input(*own) for own in dict.fromkeys([*needed, *read])]
        return [
            *self._files(stage),
            *tables,
            *({"namespace": self._namespace, "name": f"{_PUBLICATION}/{own}"} for own in earlier),
        ]

    def _input(self, stage: str, table: str) -> Json:
        counts = self._facets(inputStatistics=self._rows(stage, table))
        return self._dataset(self._name(stage, table), self._release.id) | {"inputFacets": counts}

    def _files(self, stage: str) -> list[Json]:
        checks = {check.name for check in self._manifest.stage(stage).checks}

        def reads(section: str) -> bool:
            section = section.replace("-", "_")
            readers = [
                found.expand(own) for pattern, own in _READERS.items() if (found := re.fullmatch(pattern, section))
            ]
            return any(re.fullmatch(own, stage) for own in readers) or section.replace("suites.", "suite_") in checks

        files = {snapshot.name: snapshot for snapshot in self._manifest.inputs if reads(snapshot.section)}
        return [
            self._dataset(f"file/{name}", snapshot.sha256)
            | {"inputFacets": self._facets(inputStatistics={"size": snapshot.size})}
            for name, snapshot in files.items()
        ]

    def _output(self, stage: str, table: str) -> Json:
        tables, record = self._tables(stage), self._stages[stage]
        origins = record.run.columns if record.run and table == tables[0] else {}
        fields = [{"name": c.name, "type": c.kind, "description": c.description} for c in TABLES[table].columns]
        fields += [{"name": name} for name in origins if name not in TABLES[table].names]
        sources = {name: [field for own in found for field in self._fields(*own)] for name, found in origins.items()}
        lineage = {name: {"inputFields": own} for name, own in sources.items() if own}
        assertions = [
            {"assertion": check.name, "success": check.outcome == "pass"}
            | ({"severity": "warn", "description": check.message} if check.outcome == "warn" else {})
            for check in record.checks
            if table == _table_examined(check, tables)
        ]
        dataset = self._dataset(
            self._name(stage, table),
            self._release.id,
            schema={"fields": fields},
            columnLineage={"fields": lineage} if lineage else None,
            dataQualityAssertions={"assertions": assertions},
        )
        return dataset | {"outputFacets": self._facets(outputStatistics=self._rows(stage, table))}

    def _fields(self, stage: str, column: str) -> Iterator[Json]:
        """A column of a stage's main table, or a header of each delivery that has it."""
        if stage != "snapshots":
            yield {"namespace": self._namespace, "name": self._name(stage, self._tables(stage)[0]), "field": column}
            return
        facts = self._stages["sales"].facts
        for source in (facts, *facts.get("joins", {}).values()):
            for file, conventions in source["conventions"].items():
                for header in dict.fromkeys(conventions["headers"].values()):
                    if header_key(header) == header_key(column):
                        yield {"namespace": self._namespace, "name": f"file/{file}", "field": header}
