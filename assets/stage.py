"""A stage of the pipeline, and how it becomes a Dagster asset with checks."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import dagster as dg
import pandas as pd

from assets.project import Project
from expectations.bridge import check_result, check_spec
from expectations.check import Check, Evidence, Structure
from freehold.errors import OUT_OF_MEMORY, FreeholdError, explain_os_error
from freehold.tables import TABLES
from freehold.tables.checks import CheckResult
from storage.build import Build
from storage.disk import json_hash, log
from storage.memory import return_freed_memory
from storage.progress import heartbeat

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


@dataclass(frozen=True)
class Stage:
    name: str
    group: str
    description: str
    needs: tuple[str, ...]
    compute: Callable[[Build], Outcome]
    checks: tuple[Check, ...] = ()

    def run(self, build: Build) -> tuple[Outcome, list[CheckResult]]:
        for upstream in self.needs:
            build.record(upstream)
        with heartbeat(self.name):
            outcome = self.compute(build)
        if sum(map(len, outcome.tables.values())) > _MANY_ROWS:
            return_freed_memory()
        log.info("%s: %s", self.name, outcome.summary)
        known = {**outcome.evidence, **outcome.tables}
        # One check measures while another waits for Great Expectations.
        with heartbeat(f"checks of {self.name}"), ThreadPoolExecutor(1) as writer, ThreadPoolExecutor(2) as checkers:
            files = writer.submit(build.write_tables, self.name, _own_copies(outcome.tables))
            running = [
                checkers.submit(check.run, Evidence(_own_copies(known), build.config, build.month, outcome.sizes))
                for check in self.checks
            ]
            results = [result.result() for result in running]
        warnings = [f"{result.name}: {result.message}" for result in results if result.outcome == "warn"]
        for warning in outcome.notes + warnings:
            log.warning("%s: %s", self.name, warning)
        build.write_record(self.name, self.needs, files.result(), results, outcome.facts, outcome.notes)
        return outcome, results

    def asset(self, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
        @dg.asset(
            name=self.name,
            group_name=self.group,
            description=self.description,
            deps=self.needs,
            partitions_def=partitions,
            check_specs=[check_spec(check, self.name) for check in self.checks],
            metadata=self._schema_metadata(),
        )
        def materialize(context: dg.AssetExecutionContext, project: Project) -> dg.MaterializeResult:
            with refusals():
                build = project.build(context)
                outcome, results = self.run(build)
            metadata: dict[str, Any] = {
                "summary": outcome.summary,
                "facts": dg.MetadataValue.json({k: v for k, v in outcome.facts.items() if k not in _TOO_LONG_TO_SHOW}),
            }
            if outcome.tables:
                metadata["dagster/partition_row_count"] = len(next(iter(outcome.tables.values())))
                metadata["folder"] = dg.MetadataValue.path(build.folder / self.name)
            if outcome.notes:
                metadata["warnings"] = "\n".join(outcome.notes)
            return dg.MaterializeResult(
                metadata=metadata,
                check_results=[check_result(result) for result in results],
                data_version=dg.DataVersion(json_hash([build.basis, self.name])),
            )

        return materialize

    def _schema_metadata(self) -> dict[str, Any]:
        table = next((TABLES[check.table] for check in self.checks if isinstance(check, Structure)), None)
        if table is None:
            return {}
        columns = [dg.TableColumn(column.name, column.kind, column.description) for column in table.columns]
        return {"dagster/column_schema": dg.TableSchema(columns)}


def _own_copies(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """pandas objects are not to be shared between threads."""
    return {name: table.copy(deep=False) for name, table in tables.items()}


def stage_name(kind: str, name: str) -> str:
    return f"{kind}_{name.replace('-', '_')}"


def required(section: Section | None) -> Section:
    """A config section that was there when the graph was defined."""
    if section is None:
        raise FreeholdError("the config has lost a section since Dagster loaded it. Reload the definitions.")
    return section


@contextmanager
def refusals() -> Iterator[None]:
    """Turn a refusal into a Dagster failure that carries its message, in whichever process the step runs."""
    try:
        yield
    except FreeholdError as error:
        raise dg.Failure(str(error), allow_retries=False) from None
    except MemoryError:
        raise dg.Failure(OUT_OF_MEMORY) from None
    except OSError as error:
        raise dg.Failure(explain_os_error(error)) from None
