"""The manifest: a release's audit record, as types.

A manifest of an earlier format is brought to this form by `freehold.store.upgrade`. Its file never changes.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr

from freehold.compilation.context import Record
from freehold.compilation.territory import Territory
from freehold.config import Config
from freehold.indices.registry import method_as_recorded
from freehold.store.files import json_bytes

FORMAT = 4
"""Format 2 compresses snapshots, and 3 adds the journal. Format 4 adds the flags and the account of deliveries."""


def stage_name(kind: str, name: str) -> str:
    """The name of the stage that builds a section of the config, such as [index.NAME]."""
    return f"{kind}_{name.replace('-', '_')}"


@dataclass(frozen=True)
class Snapshot:
    """An input file, known by the hash of its bytes. `section` is the part of the config that reads it."""

    section: str
    name: str
    sha256: str
    size: int

    @property
    def is_of_sales(self) -> bool:
        """Whether it is a delivery of sales, or a file of a table that is joined to them."""
        return self.section.partition(".")[0] == "sales"


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class PreviousRelease(_Part):
    """The release that was published just before, withdrawn or not."""

    id: str
    manifest_sha256: str


class JournalPosition(_Part):
    """How many entries the journal had, and the hash of the last."""

    entries: int
    sha256: str | None


class Builder(_Part):
    """Who built a release, under which account, by which route and when."""

    by: str
    account: str
    through: str
    at: str

    def __str__(self) -> str:
        return f"built by {self.by} at {self.at}, through {self.through}"


class ApprovalTerms(_Part):
    """What a draft needs before it may be published."""

    second_person: bool


class DroppedDelivery(_Part):
    """A delivery that the store has read, and that this release is the first to leave out."""

    section: str = "sales"
    name: str
    sha256: str
    how: Literal["replaced", "removed", "dropped"]
    """Replaced by a file of the same name, removed from the folder, or dropped under [archive]."""
    read_by: str
    """The last edition or draft that read it."""
    reason: str | None = None


class CheckRecord(_Part):
    """The result of one check, and the hash of the tables that it examined."""

    name: str
    outcome: Literal["pass", "warn", "block"]
    message: str
    counts: dict[str, Any] = {}
    finding: str = ""
    """As in `CheckResult`. It is empty in a manifest of format 3 or below."""
    tables_sha256: str


class StageRun(_Part):
    """When a stage ran, and its lineage."""

    started: str
    ended: str
    read: list[tuple[str, str]] = []
    """The tables that it read, each as (stage, table)."""
    columns: dict[str, list[tuple[str, str]]] = {}
    """For each column of its first table, the origins as (stage, column)."""


class StageRecord(_Part):
    """What one stage of the pipeline reported."""

    needs: list[str] = []
    facts: dict[str, Any] = {}
    """Counts and fitted values, which differ by stage and method. `Manifest` types those that later runs need."""
    notes: list[str] = []
    checks: list[CheckRecord] = []
    run: StageRun | None = None

    def findings_of(self, names: Collection[str]) -> list[str]:
        """What was found by those of these checks that did not pass."""
        return [check.finding for check in self.checks if check.name in names and check.outcome != "pass"]


class TableRecord(_Part):
    """A published table, and the stages that wrote it."""

    access: Literal["public", "restricted"]
    stages: list[str]
    files: dict[str, Any]
    """A `parquet.StoredFile` for each path."""

    @property
    def rows(self) -> int:
        return sum(file["rows"] for file in self.files.values())


class Manifest(_Part):
    """Everything that a release was made from, and the hash of everything that it holds."""

    format: int
    """The format in which it was written."""
    name: str
    month: str
    edition: int
    published: str
    """When it was built. A draft becomes public later, at the time that the journal gives."""
    run_id: str
    built: Builder | None
    approval: ApprovalTerms | None
    """None if it was published without being a draft."""
    replaces: list[str]
    """The withdrawn editions of its month."""
    previous: PreviousRelease | None
    journal: JournalPosition
    restated: str | None
    """The reason for which final figures were replaced."""
    restated_periods: str | None
    """FIRST[:LAST], if only the final figures of these periods were replaced."""
    simulated: bool
    software: dict[str, str]
    settings: dict[str, Any]
    """As JSON. `config` gives them as types."""
    inputs: list[Snapshot]
    dropped: list[DroppedDelivery] | None
    """None if it was made before releases kept this account."""
    stages: dict[str, StageRecord]
    tables: dict[str, TableRecord]
    report_sha256: str

    _stored: dict[str, Any] | None = PrivateAttr(None)

    @classmethod
    def of_document(cls, upgraded: dict[str, Any], stored: dict[str, Any]) -> Self:
        """The manifest of a file, from its content after and before the upgrade."""
        manifest = cls.model_validate(upgraded)
        manifest._stored = stored
        return manifest

    @property
    def stored(self) -> dict[str, Any]:
        """As it stands in its file, without any upgrade."""
        return self.model_dump(mode="json") if self._stored is None else self._stored

    def __getitem__(self, key: str) -> Any:
        """A field as it stands in the file, for programs that took a manifest for a dictionary."""
        return self.stored[key]

    def get(self, key: str, default: Any = None) -> Any:
        return self.stored.get(key, default)

    def to_bytes(self) -> bytes:
        return json_bytes(self.stored)

    @property
    def id(self) -> str:
        return f"{self.month}.{self.edition}"

    @cached_property
    def config(self) -> Config:
        """The settings as types. One that Freehold has gained since says how Freehold behaved then."""
        return _as_config(self.settings)

    @cached_property
    def config_with_todays_defaults(self) -> Config:
        """The settings as types. One that Freehold has gained since has today's default."""
        return _as_config(self.stored["settings"])

    @property
    def title(self) -> str:
        return self.settings["report"]["title"] or f"House prices: {self.name}"

    @property
    def series_names(self) -> list[str]:
        """The names of the [index.NAME] sections. The first is the headline."""
        return list(self.settings["index"])

    @property
    def deliveries(self) -> list[Snapshot]:
        """The files of sales, in the order in which they were read."""
        return [snapshot for snapshot in self.inputs if snapshot.section == "sales"]

    @property
    def sales_files(self) -> list[Snapshot]:
        """The deliveries, and the files of the tables that are joined to them."""
        return [snapshot for snapshot in self.inputs if snapshot.is_of_sales]

    def stage(self, name: str) -> StageRecord:
        """A stage's record, which is empty if the release had no such stage."""
        return self.stages.get(name, StageRecord())

    def stage_of_series(self, section: str) -> StageRecord:
        """The record of the stage that estimated an [index.NAME] section."""
        return self.stage(stage_name("index", section))

    def checks(self) -> Iterator[tuple[str, CheckRecord]]:
        """Every check, with the name of its stage."""
        for name, stage in self.stages.items():
            for check in stage.checks:
                yield name, check

    @property
    def month_was_running(self) -> bool:
        """Whether the release's month had not yet ended."""
        return self.stage("snapshots").facts["running"]

    @property
    def column_types(self) -> dict[str, str]:
        """Whether each attribute of the sales was read as a number, a category or text."""
        return self.stage("sales").facts.get("types", {})

    @cached_property
    def series(self) -> dict[str, Record]:
        """The base, estimator and links of each series."""
        return {name: Record(**facts) for name, facts in self.stage("indices").facts.get("series", {}).items()}

    @property
    def builds_on(self) -> dict[str, str]:
        """For each series, the release whose final figures it carries on."""
        return self.stage("indices").facts.get("builds_on", {})

    @property
    def territory(self) -> Territory | None:
        """What each region was made of. None if the release did not record it."""
        return self.stage("indices").facts.get("territory")


def _as_config(settings: dict[str, Any]) -> Config:
    methods = {name: method_as_recorded(options) for name, options in settings["index"].items()}
    return Config.checked(settings | {"index": methods})
