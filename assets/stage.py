"""A stage of the pipeline, and how it becomes a Dagster asset with checks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import dagster as dg
import pandas as pd

from assets import columns
from assets.backfills import OutOfOrder
from assets.catching_up import catch_up
from assets.naming import Naming
from assets.project import Project
from expectations.bridge import check_result, check_spec
from expectations.check import Check, Evidence, Structure
from freehold.config import Config
from freehold.errors import FreeholdError, explain, listing
from freehold.tables.checks import CheckResult
from storage import journal, troubles
from storage.build import Blocked, Build
from storage.disk import json_hash, log
from storage.memory import return_freed_memory
from storage.progress import heartbeat
from storage.provenance import code_hash

Section = TypeVar("Section")
# They have an entry for each file or region, and the manifest has them.
_TOO_LONG_TO_SHOW = ("conventions", "joins", "month_sales")
_MANY_ROWS = 500_000


@dataclass(frozen=True)
class Outcome:
    summary: str
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    evidence: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Tables that the checks need but that are not saved."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sizes: Mapping[str, int] = field(default_factory=dict)
    """The rows of the ledger's tables, of which the evidence holds only witnesses."""
    documents: Mapping[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Stage:
    name: str
    group: str
    description: str
    needs: tuple[str, ...]
    compute: Callable[[Build], Outcome]
    checks: tuple[Check, ...] = ()
    origins: columns.Origins = field(default_factory=dict)
    """Of the columns of its first table."""

    @property
    def tables(self) -> list[str]:
        return [check.table for check in self.checks if isinstance(check, Structure)]

    def run(self, build: Build) -> tuple[Outcome, list[CheckResult]]:
        started = journal.now()
        build.tables_read.clear()
        for upstream in self.needs:
            build.record(upstream)
        with heartbeat(self.name):
            outcome = self.compute(build)
        if sum(map(len, outcome.tables.values())) > _MANY_ROWS:
            return_freed_memory()
        log.info("%s: %s", self.name, outcome.summary)
        known = {**outcome.evidence, **outcome.tables}
        evidence = Evidence(known, build.config, build.month, outcome.sizes, outcome.documents)
        # One check measures while another waits for Great Expectations.
        with heartbeat(f"checks of {self.name}"), ThreadPoolExecutor(1) as writer, ThreadPoolExecutor(2) as checkers:
            files = writer.submit(build.write_tables, self.name, _own_copies(outcome.tables))
            running = [
                checkers.submit(check.run, replace(evidence, tables=_own_copies(known))) for check in self.checks
            ]
            results = [result.result() for result in running]
        warnings = [f"{result.name}: {result.message}" for result in results if result.outcome == "warn"]
        for warning in outcome.notes + warnings:
            log.warning("%s: %s", self.name, warning)
        written, times = files.result(), {"started": started, "ended": journal.now()}
        run = {name: time.isoformat(timespec="milliseconds") for name, time in times.items()}
        lineage = {
            "read": sorted(build.tables_read),
            "columns": {c: list(dict.fromkeys(own)) for c, own in self.origins.items()},
        }
        build.write_record(self.name, self.needs, written, results, outcome.facts, outcome.notes, run | lineage)
        return outcome, results

    def asset(
        self, config: Config, partitions: dg.PartitionsDefinition, naming: Naming, graph: Sequence["Stage"]
    ) -> dg.AssetsDefinition:
        """This stage as an asset. `graph` holds all the stages."""
        key, resource = naming.key(self.name), naming.name("project")

        @dg.asset(
            key=key,
            group_name=naming.name(self.group),
            description=self.description,
            deps=[naming.key(upstream) for upstream in self.needs],
            partitions_def=partitions,
            check_specs=[check_spec(check, key) for check in self.checks],
            metadata=columns.schemas(self.tables, config),
            code_version=code_version(),
            required_resource_keys={resource},
        )
        def materialize(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
            project: Project = getattr(context.resources, resource)
            with refusals(project, context):
                build = prepare_build(project, context, self.needs, graph)
                outcome, results = self.run(build)
            yield dg.MaterializeResult(
                metadata=self._metadata(outcome, build) | columns.lineage(self.origins, naming),
                check_results=[check_result(result) for result in results],
                data_version=dg.DataVersion(json_hash([build.basis, self.name])),
            )
            # Dagster would fail the step by itself, but the run's page would show only the checks' names.
            with refusals(project, context):
                if blocking := {result.name: result.message for result in results if result.outcome == "block"}:
                    raise Blocked(self.name, blocking)

        return materialize

    def _metadata(self, outcome: Outcome, build: Build) -> dict[str, Any]:
        metadata: dict[str, Any] = {
            "summary": outcome.summary,
            "facts": dg.MetadataValue.json({k: v for k, v in outcome.facts.items() if k not in _TOO_LONG_TO_SHOW}),
        }
        sizes = {name: len(table) for name, table in {**outcome.evidence, **outcome.tables}.items()} | {**outcome.sizes}
        if rows := {table: sizes[table] for table in self.tables}:
            # Each partition is a whole release, so its count is the table's too.
            metadata |= dict.fromkeys(["dagster/row_count", "dagster/partition_row_count"], rows[self.tables[0]])
            metadata["rows"] = dg.MetadataValue.json(rows)
        if outcome.tables:
            metadata["folder"] = dg.MetadataValue.path(build.folder / self.name)
        if outcome.notes:
            metadata["warnings"] = "\n".join(outcome.notes)
        return metadata


def prepare_build(
    project: Project, context: dg.AssetExecutionContext, needs: Sequence[str], graph: Sequence[Stage]
) -> Build:
    """The build for a step that reads the stages `needs`. A re-executed run first brings those up to date."""
    build = project.build(context)
    if context.run.parent_run_id and (rebuilt := catch_up(build, needs, graph)):
        context.log.info(f"The files, the settings or the store have changed. Built again: {listing(rebuilt, 30)}.")
    return build


def code_version() -> str:
    return code_hash()[:12]


def _own_copies(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """pandas objects are not to be shared between threads."""
    return {name: table.copy(deep=False) for name, table in tables.items()}


def required(section: Section | None) -> Section:
    """A config section that was there when the graph was defined."""
    if section is None:
        raise FreeholdError("the config has lost a section since Dagster loaded it. Reload the definitions.")
    return section


@contextmanager
def refusals(project: Project, context: dg.AssetExecutionContext) -> Iterator[None]:
    """Turn a refusal into a Dagster failure that carries its message, in whichever process the step runs."""
    try:
        yield
    except Exception as error:
        # The trouble of the month that stopped a backfill matters more than the refusals that follow from it.
        if not (isinstance(error, OutOfOrder) and troubles.last(project.settings)):
            troubles.note(project.settings, context.run.run_id, context.partition_key, error)
        if isinstance(error, FreeholdError | MemoryError | OSError):
            raise dg.Failure(explain(error), allow_retries=not isinstance(error, FreeholdError)) from None
        raise
