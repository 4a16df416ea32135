"""A store's catalog, and the releases that it lists.

catalog.json             the pointer: every release with the hash of its manifest, and the journal
index.html               the page that lists the releases, made again whenever the catalog changes
journal/                 a copy of each of the journal's entries, from which a lost catalog is made again
releases/2016-12.1/      manifest.json, report.html and one folder per public table
restricted/2016-12.1/    tables that can reveal a single sale
snapshots/<sha256>.zst   every input file, under the hash of its own bytes
drafts/                  the edition that waits for approval, or for its embargo to end
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from freehold.compilation.real import REAL_SUFFIX
from freehold.config import Config
from freehold.errors import FreeholdError, listing, suggestion
from freehold.messages import Message, Phrase
from freehold.sales.names import labels_of
from freehold.store import parquet
from freehold.store.files import locate, read_json
from freehold.store.journal import Entry, head
from freehold.store.manifest import FORMAT, JournalPosition, Manifest, PreviousRelease
from freehold.store.old_flags import FIRST_FORMAT_WITH_FLAGS, add_flags
from freehold.store.upgrade import upgrade_manifest
from freehold.tables import TABLES
from freehold.tables.indices import section_of

REPORT, LIST_OF_RELEASES = "report.html", "index.html"
_REBUILD = "Restore it from a backup, or make it again from the manifests with `freehold rebuild-catalog CONFIG`."


class UnreadableCatalog(FreeholdError):
    """The catalog is lost or damaged."""


class Relabelled(FreeholdError):
    """A release stands under another's name."""


@dataclass(frozen=True)
class Release:
    store: "Store"
    month: str
    edition: int
    manifest_sha256: str

    @property
    def id(self) -> str:
        return f"{self.month}.{self.edition}"

    @property
    def place(self) -> tuple[str, int]:
        """What releases are ordered by."""
        return self.month, self.edition

    @property
    def folder(self) -> Path:
        return self.store.root / "releases" / self.id

    @property
    def restricted_folder(self) -> Path:
        return self.store.root / "restricted" / self.id

    @cached_property
    def manifest(self) -> Manifest:
        """The audit record, upgraded to today's format."""
        parquet.check_intact(self.folder / "manifest.json", self.manifest_sha256)
        stored = read_json(self.folder / "manifest.json")
        self.store.check_format(stored)
        manifest = upgrade_manifest(stored, partial(self._first_period, stored))
        if (manifest.name, manifest.id) != (self.store.name, self.id):
            raise Relabelled(
                f"{self.folder} holds release {manifest.id} of '{manifest.name}'.",
                cure="Restore the store from a backup.",
            )
        return manifest

    def _first_period(self, stored: Mapping[str, Any], series: str) -> str | None:
        files = {self.folder / name: file for name, file in stored["tables"]["indices"]["files"].items()}
        files = {path: file for path, file in files.items() if parquet.partition_value(path, file) == series}
        try:
            return parquet.read_table(TABLES["indices"], files, ["period"])["period"].min()
        except FreeholdError:
            # `verify` needs the manifest to name the damaged file. Whoever needs the figures is refused later.
            return None

    @property
    def entries(self) -> list[Entry]:
        return [entry for entry in self.store.state().journal if entry.manifest_sha256 == self.manifest_sha256]

    @property
    def withdrawal(self) -> Entry | None:
        return next((entry for entry in self.entries if entry.action == "withdrawn"), None)

    @property
    def published(self) -> str:
        """When it became public. A draft's manifest has the time at which it was made."""
        return next((e.at for e in reversed(self.entries) if e.action != "withdrawn"), self.manifest.published)

    @property
    def record(self) -> list[str]:
        """Who or what did what to it."""
        lines = []
        if built := self.manifest.built:
            lines.append(str(built))
        if self.manifest.restated:
            only = f" (only {self.restated_periods})" if self.restated_periods else ""
            lines.append(f"restated: {self.manifest.restated}{only}")
        return lines + [str(entry) for entry in self.entries]

    @property
    def report(self) -> Path:
        parquet.check_intact(self.folder / REPORT, self.manifest.report_sha256)
        return self.folder / REPORT

    @property
    def tables(self) -> list[str]:
        return list(self.manifest.tables)

    @property
    def series(self) -> list[str]:
        files = self.files("indices") if "indices" in self.tables else {}
        return [parquet.partition_value(path, stored) for path, stored in files.items()]

    @property
    def title(self) -> str:
        return self.manifest.title

    def labels(self, regions: Iterable[str]) -> dict[str, str]:
        """What to call these regions."""
        names = self.read("region_names") if "region_names" in self.tables else TABLES["region_names"].empty()
        return labels_of(names, regions)

    def label(self, series: str) -> str:
        """What to call a series."""
        section, stem = section_of(series), series.removesuffix(REAL_SUFFIX)
        method = self.manifest.stage_of_series(section).facts.get("method")
        parts = [section, stem[len(section) + 1 :], "in real terms" * (stem != series)]
        return ", ".join(filter(None, parts)) + (f" ({method})" if method else "")

    def base(self, series: str) -> str:
        """The period in which a series is 100."""
        return self.manifest.series[section_of(series)].base

    @property
    def restated_periods(self) -> str | None:
        """FIRST[:LAST], if it corrected only these periods."""
        return self.manifest.restated_periods

    def config(self, work: Path) -> Config:
        """The settings that it was made with."""
        return Config.checked(self.manifest.settings | {"store": str(self.store.root), "work": str(work)})

    def facts(self, stage: str) -> dict[str, Any]:
        return self.manifest.stage(stage).facts

    @property
    def warnings(self) -> list[str]:
        return [
            f"{name}: {warning}"
            for name, stage in self.manifest.stages.items()
            for warning in stage.notes + [check.message for check in stage.checks if check.outcome == "warn"]
        ]

    def files(self, table: str) -> dict[Path, parquet.StoredFile]:
        if table not in self.tables:
            raise FreeholdError(f"release {self.id} has no table '{table}'. {suggestion(table, self.tables)}")
        entry = self.manifest.tables[table]
        folder = self.restricted_folder if entry.access == "restricted" else self.folder
        return {folder / name: stored for name, stored in entry.files.items()}

    @property
    def before(self) -> "Release | None":
        """The edition before this one, or else the last release of an earlier month, withdrawn or not."""
        earlier = [r for r in self.store.releases() if r.place < self.place]
        return max(earlier, key=lambda release: release.place, default=None)

    def read(self, table: str, series: str | None = None, columns: list[str] | None = None) -> pd.DataFrame:
        """A table, or one series of a table that is partitioned by series."""
        files = {p: f for p, f in self.files(table).items() if series in (None, parquet.partition_value(p, f))}
        if TABLES[table].access == "restricted" and not os.access(self.restricted_folder.parent, os.R_OK | os.X_OK):
            raise FreeholdError(
                f"{table} is restricted, and {self.restricted_folder.parent} is absent or closed to you. "
                "Ask the store's owner, or restore it from a backup."
            )
        return self.read_files(table, files, columns)

    def read_files(
        self, table: str, files: Mapping[Path, parquet.StoredFile], columns: list[str] | None = None
    ) -> pd.DataFrame:
        """Some of a table's files. A release from before flags were columns gets them here."""
        if self.manifest.format >= FIRST_FORMAT_WITH_FLAGS:
            return parquet.read_table(TABLES[table], files, columns)
        rows = add_flags(table, parquet.read_table(TABLES[table], files), self.manifest)
        return rows[[name for name in columns if name in rows]] if columns else rows


@dataclass(frozen=True)
class State:
    """What the catalog says. Both lists are in the order of their making."""

    releases: list[Release]
    journal: list[Entry]

    @cached_property
    def standing(self) -> list[Release]:
        """The releases that are not withdrawn."""
        withdrawn = {entry.manifest_sha256 for entry in self.journal if entry.action == "withdrawn"}
        return [release for release in self.releases if release.manifest_sha256 not in withdrawn]

    @property
    def in_order(self) -> list[Release]:
        """By month and edition."""
        return sorted(self.releases, key=lambda release: release.place)

    @property
    def last_release(self) -> PreviousRelease | None:
        """What a manifest that follows this state gives as its `previous`."""
        if not self.releases:
            return None
        return PreviousRelease(id=self.releases[-1].id, manifest_sha256=self.releases[-1].manifest_sha256)

    @property
    def journal_position(self) -> JournalPosition:
        """What a manifest that follows this state gives as its `journal`."""
        return JournalPosition(entries=len(self.journal), sha256=head(self.journal))

    def before(self, release: Release) -> "State":
        """As it was when a release, or a draft, was made."""
        previous = release.manifest.previous
        ids = [earlier.id for earlier in self.releases]
        count = ids.index(previous.id) + 1 if previous else 0
        return State(self.releases[:count], self.journal[: release.manifest.journal.entries])


@dataclass(frozen=True)
class Store:
    root: Path
    name: str
    """The name in the config, which keeps two markets from sharing a store by mistake."""

    @classmethod
    def of(cls, config: Config) -> "Store":
        return cls(config.store_path, config.name)

    @classmethod
    def at(cls, root: Path) -> "Store":
        """Without a config, the store's own catalog gives its name."""
        catalog = read_json(root / "catalog.json")
        if not isinstance(catalog, dict) or not isinstance(catalog.get("name"), str):
            raise UnreadableCatalog(
                f"{root} has no readable catalog.json. Name a store's own folder, or a config file."
            )
        return cls(root.resolve(), catalog["name"])

    @property
    def catalog_path(self) -> Path:
        return self.root / "catalog.json"

    def has(self, area: str) -> bool:
        """Whether a private folder is there, and may be read."""
        return os.access(self.root / area, os.R_OK | os.X_OK)

    def snapshot(self, sha256: str) -> Path:
        return locate(self.root / "snapshots", sha256)

    def releases(self) -> list[Release]:
        """In the order of publication, the withdrawn ones too."""
        return self.state().releases

    def state(self) -> State:
        # In this order, a first release that is being published just now is not taken for a lost catalog.
        unlisted = [] if self.catalog_path.exists() else self.unlisted([])
        if not self.catalog_path.exists():
            if unlisted:
                raise UnreadableCatalog(
                    f"{self.catalog_path} is missing, but the store has releases ({listing(unlisted, 3)}). {_REBUILD}"
                )
            return State([], [])
        catalog = read_json(self.catalog_path)
        try:
            self.check_ours(catalog)
            releases = [Release(self, r["month"], r["edition"], r["manifest_sha256"]) for r in catalog["releases"]]
            return State(releases, [Entry(**entry) for entry in catalog.get("journal", [])])
        except (TypeError, KeyError):
            raise UnreadableCatalog(f"{self.catalog_path} is damaged. {_REBUILD}") from None

    def whole_state(self) -> State:
        """The state, for a change. One that built on an outdated catalog would replace final figures unawares."""
        state = self.state()
        lacking = self.unlisted(state.releases)
        lacking += ["an entry of the journal"] * self.journal_copy(len(state.journal) + 1).exists()
        if lacking and self.state() == state:
            raise FreeholdError(f"{self.catalog_path} is out of date: it lacks {listing(lacking, 3)}. {_REBUILD}")
        return state

    def journal_copy(self, number: int) -> Path:
        return self.root / "journal" / f"{number:06}.json"

    def unlisted(self, releases: list[Release]) -> list[str]:
        """The other release folders, but for those of a publication that is under way or was cut off."""
        folders = {path.name for path in self.root.glob("releases/*-*.*") if path.is_dir()}
        return sorted(folders - {r.id for r in releases} - {path.name for path in self.root.glob("staging/*")})

    def check_format(self, document: Mapping[str, Any]) -> None:
        """Refuse a catalog or manifest of a newer format."""
        if document["format"] > FORMAT:
            raise FreeholdError(
                f"the store {self.root} has format {document['format']}, and this Freehold reads up to "
                f"{FORMAT}. Upgrade Freehold."
            )

    def check_ours(self, document: Mapping[str, Any]) -> None:
        """Refuse a catalog or manifest of a newer format, or of another market."""
        self.check_format(document)
        if document["name"] != self.name:
            raise FreeholdError(
                f"the store {self.root} belongs to '{document['name']}', but the config's name is "
                f"'{self.name}'. Restore the name, or give this config its own `store`."
            )

    def release(self, wanted: str | None = None) -> Release:
        """An edition (2016-12.1), a month's last edition (2016-12), or that of the latest month.

        One that is withdrawn is found only by its own name.
        """
        state = self.state()
        if not state.releases:
            raise FreeholdError(f"the store {self.root} has no release yet. Make one with `freehold run`.")
        found = [release for release in state.releases if wanted in (None, release.month, release.id)]
        if not found:
            known = listing(release.id for release in reversed(state.releases))
            raise FreeholdError(f"there is no release '{wanted}'. The store has: {known}.")
        if not (standing := [release for release in found if release in state.standing or release.id == wanted]):
            by_name = Phrase(f"--release {found[-1].id}", python=f'release="{found[-1].id}"')
            raise FreeholdError(
                f"{listing(release.id for release in found)} was withdrawn, and nothing has taken its place.",
                cure=Message("To read it all the same, name the edition, as in ", by_name, "."),
            )
        return max(standing, key=lambda release: release.place)
