"""A release in the making: what each stage has left in the work folder, and what it was made from."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from freehold import periods
from freehold.config import Config
from freehold.errors import FreeholdError
from freehold.store import parquet
from freehold.store.catalog import State
from freehold.store.files import read_json
from freehold.store.manifest import Snapshot
from freehold.tables import TABLES
from freehold.tables.checks import CheckResult
from storage.disk import TEMPORARY, json_hash, private_folder, remove, write_json
from storage.history import History
from storage.intake import Intake
from storage.ledger import measures
from storage.ledger.parts import Parts
from storage.ledger.rows import Rows
from storage.ledger.verdicts import CleanSales, clean
from storage.provenance import software
from storage.workers import Workers

COMMAND_LINE = "the command line"


class OutOfDate(FreeholdError):
    """A stage has not been built, or was built from other files or settings."""


class Blocked(FreeholdError):
    """Checks have stopped a stage."""

    def __init__(self, stage: str, messages: Mapping[str, str]) -> None:
        """`messages` says for each blocking check what it found."""
        super().__init__("\n".join(f"check {check} failed on {stage}: {text}" for check, text in messages.items()))
        self.checks = tuple(messages)


@dataclass(frozen=True)
class Request:
    """What a run was asked to do beyond building its month."""

    fetch: bool = False
    restate: str | None = None
    """The reason for replacing final figures."""
    periods: str | None = None
    """FIRST[:LAST], if only these periods' final figures are to be replaced."""
    draft: bool = False
    by: str | None = None
    through: str = COMMAND_LINE

    def drafts(self, config: Config) -> bool:
        return self.draft or config.approval.is_needed

    @property
    def restates_all(self) -> bool:
        return bool(self.restate) and self.periods is None


class Build:
    """Stages may run in separate processes, so all that they share is on disk.

    Each stage's record carries the basis: a hash of the inputs, history, settings and code. A record with another
    basis is left over from an earlier attempt, and is refused rather than mixed in.
    """

    def __init__(
        self, config: Config, month: str, request: Request | None = None, workers: Workers | None = None
    ) -> None:
        self.config, self.month, self.request = config, month, request or Request()
        self.intake = Intake(config)
        self.store = self.intake.store
        self.folder = config.work_path / "builds" / month
        self.parts = Parts.of(config, workers)
        self.tables_read: set[tuple[str, str]] = set()
        """With their stages, for the lineage."""

    @property
    def drafts(self) -> bool:
        return self.request.drafts(self.config)

    def begin(self, snapshots: Iterable[Snapshot], releases: int, running: bool = False, entries: int = 0) -> None:
        """Fix the inputs, how many releases and journal entries are history, and whether the month is still running."""
        remove(self.folder.parent)
        start = {"inputs": [asdict(snapshot) for snapshot in snapshots], "releases": releases, "running": running}
        start["entries"] = entries
        write_json(private_folder(self.folder) / "start.json", start)
        self._forget_earlier_start()

    def _forget_earlier_start(self) -> None:
        for name, attribute in vars(Build).items():
            if isinstance(attribute, cached_property):
                vars(self).pop(name, None)

    def is_of_the_present(self) -> bool:
        """Whether the input files and the store are still as they were when the build began."""
        return self.state == self.store.state() and self.snapshots == self.intake.take_snapshots()

    @cached_property
    def _start(self) -> dict[str, Any]:
        start = read_json(self.folder / "start.json")
        if start is None:
            raise self._out_of_date("snapshots")
        return start

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        return [Snapshot(**entry) for entry in self._start["inputs"]]

    @cached_property
    def state(self) -> State:
        now = self.store.state()
        return State(now.releases[: self._start["releases"]], now.journal[: self._start.get("entries", 0)])

    @cached_property
    def history(self) -> History:
        return History(self.state.standing, self.month)

    @property
    def running(self) -> bool:
        return self._start["running"]

    def inputs(self, section: str) -> list[Snapshot]:
        return [snapshot for snapshot in self.snapshots if snapshot.section == section]

    def paths(self, section: str) -> dict[str, Path]:
        """The snapshots of a section's files, by name."""
        return {snapshot.name: self.intake.verified(snapshot) for snapshot in self.inputs(section)}

    def only_path(self, section: str) -> tuple[str, Path]:
        paths = self.paths(section)
        if len(paths) != 1:
            raise FreeholdError(f"{section} takes one file, but its pattern matches {len(paths)}. Name the file.")
        return paths.popitem()

    @cached_property
    def basis(self) -> str:
        restating = [self.request.restate, self.request.periods]
        return json_hash([self.month, self._start, restating, self.config.recorded(), software()])

    @cached_property
    def rows(self) -> Rows:
        if self.config.sales is None:
            raise FreeholdError("the config has no [sales] section. Add one, or reload Dagster's definitions.")
        return Rows.of(self.intake, self.config.sales, self.snapshots, self.parts.workers)

    @property
    def column_types(self) -> dict[str, str]:
        """Whether each attribute of the sales is read as a number, a category or text."""
        vocabulary = self.rows.vocabulary
        return {
            name: "text" if vocabulary.source.is_text(name) else "category" if name in vocabulary.labels else "number"
            for name in vocabulary.source.attributes
        }

    @property
    def sales(self) -> CleanSales:
        """Any stage in any process can have them, since the ledger keeps the verdicts."""
        self.tables_read.add(("clean_sales", "clean_sales"))
        return self._sales

    @cached_property
    def _sales(self) -> CleanSales:
        return clean(self.rows, self.parts, self.config, periods.parse_month(self.month))

    @cached_property
    def described(self) -> dict[str, pd.DataFrame]:
        return measures.described(self.sales, self.parts)

    def tidy(self) -> None:
        """Once it is published, free the space of what no later build will use."""
        self.intake.tidy()
        if self.config.sales:
            self.rows.forget_all_others()
        for path in self.parts.cache.folder.glob("index.*"):
            if path.name.removeprefix("index.") not in self.config.index:
                remove(path)
        for folder in ("ledger", "parsed", "joined"):
            for left_by_a_kill in (self.config.work_path / folder).rglob(f".*{TEMPORARY}"):
                left_by_a_kill.unlink(missing_ok=True)

    def write_tables(self, stage: str, tables: Mapping[str, pd.DataFrame]) -> dict[str, parquet.Files]:
        remove(self.folder / stage)
        folder = private_folder(self.folder / stage)
        return {name: parquet.write_table(TABLES[name], frame, folder) for name, frame in tables.items()}

    def write_record(
        self,
        stage: str,
        needs: Iterable[str],
        tables: dict[str, parquet.Files],
        checks: Iterable[CheckResult],
        facts: Mapping[str, Any],
        notes: list[str],
        run: Mapping[str, Any] | None = None,
    ) -> None:
        record = {
            "basis": self.basis,
            "needs": list(needs),
            "tables": tables,
            "checks": [asdict(check) | {"tables_sha256": json_hash(tables)} for check in checks],
            "facts": facts,
            "notes": notes,
            "run": run,
        }
        write_json(private_folder(self.folder / stage) / "record.json", record)

    def record(self, stage: str) -> dict[str, Any]:
        """The record of a stage that is up to date and was not blocked."""
        record = read_json(self.folder / stage / "record.json")
        if record is None or record["basis"] != self.basis:
            raise self._out_of_date(stage)
        if blocking := {check["name"]: check["message"] for check in record["checks"] if check["outcome"] == "block"}:
            raise Blocked(stage, blocking)
        return record

    def files(self, stage: str, table: str) -> dict[Path, parquet.StoredFile]:
        return {self.folder / stage / name: file for name, file in self.record(stage)["tables"][table].items()}

    def read(self, stage: str, table: str) -> pd.DataFrame:
        self.tables_read.add((stage, table))
        return parquet.read_table(TABLES[table], self.files(stage, table))

    def _out_of_date(self, stage: str) -> OutOfDate:
        return OutOfDate(
            f"{stage} has not been built for {self.month} from the present files and settings. "
            "Materialize all assets, or use `freehold run`."
        )
