"""Reading the store. Only `publish` adds to it.

catalog.json             the pointer: every release, with the hash of its manifest
releases/2016-12.1/      manifest.json, report.html and one folder per public table
restricted/2016-12.1/    tables that can reveal a single sale
snapshots/<sha256>.zst   every input file, under the hash of its own bytes
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from freehold.config import Config
from freehold.errors import FreeholdError, listing, suggestion
from freehold.tables import TABLES
from storage import parquet, snapshots
from storage.disk import read_json

FORMAT = 2
"""Format 2 compresses snapshots. Those of format 1 stay as they are."""
REPORT = "report.html"
_REBUILD = "Restore it from a backup, or make it again from the manifests with `freehold rebuild-catalog CONFIG`."


class UnreadableCatalog(FreeholdError):
    """The catalog is lost or damaged."""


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
    def folder(self) -> Path:
        return self.store.root / "releases" / self.id

    @cached_property
    def manifest(self) -> dict[str, Any]:
        parquet.check_intact(self.folder / "manifest.json", self.manifest_sha256)
        return read_json(self.folder / "manifest.json")

    @property
    def report(self) -> Path:
        parquet.check_intact(self.folder / REPORT, self.manifest["report_sha256"])
        return self.folder / REPORT

    @property
    def tables(self) -> list[str]:
        return list(self.manifest["tables"])

    @property
    def restated_periods(self) -> str | None:
        """FIRST[:LAST], if it corrected only these periods."""
        return self.manifest.get("restated_periods")

    def config(self, work: Path) -> Config:
        """The settings that it was made with."""
        return Config.checked(self.manifest["settings"] | {"store": str(self.store.root), "work": str(work)})

    def facts(self, stage: str) -> dict[str, Any]:
        return self.manifest["stages"].get(stage, {}).get("facts", {})

    @property
    def warnings(self) -> list[str]:
        return [
            f"{name}: {warning}"
            for name, stage in self.manifest["stages"].items()
            for warning in stage["notes"] + [c["message"] for c in stage["checks"] if c["outcome"] == "warn"]
        ]

    def files(self, table: str) -> dict[Path, parquet.StoredFile]:
        if table not in self.tables:
            raise FreeholdError(f"release {self.id} has no table '{table}'. {suggestion(table, self.tables)}")
        entry = self.manifest["tables"][table]
        folder = self.store.root / "restricted" / self.id if entry["access"] == "restricted" else self.folder
        return {folder / name: stored for name, stored in entry["files"].items()}

    @property
    def before(self) -> "Release | None":
        """The edition before this one, or else the last release of an earlier month."""
        earlier = [r for r in self.store.releases() if (r.month, r.edition) < (self.month, self.edition)]
        return max(earlier, key=lambda release: (release.month, release.edition), default=None)

    def read(self, table: str, series: str | None = None) -> pd.DataFrame:
        """A table, or one series of a table that is partitioned by series."""
        files = {p: f for p, f in self.files(table).items() if series in (None, parquet.partition_value(p))}
        return parquet.read_table(TABLES[table], files)


@dataclass(frozen=True)
class Store:
    root: Path
    name: str
    """The name in the config, which keeps two markets from sharing a store by mistake."""

    @classmethod
    def of(cls, config: Config) -> "Store":
        return cls(config.store_path, config.name)

    @property
    def catalog_path(self) -> Path:
        return self.root / "catalog.json"

    def snapshot(self, sha256: str) -> Path:
        return snapshots.locate(self.root / "snapshots", sha256)

    def releases(self) -> list[Release]:
        """In the order of publication."""
        # In this order, a first release that is being published just now is not taken for a lost catalog.
        unlisted = [] if self.catalog_path.exists() else self.unlisted([])
        if not self.catalog_path.exists():
            if unlisted:
                raise UnreadableCatalog(
                    f"{self.catalog_path} is missing, but the store has releases ({listing(unlisted, 3)}). {_REBUILD}"
                )
            return []
        catalog = read_json(self.catalog_path)
        try:
            self.check_ours(catalog)
            return [Release(self, r["month"], r["edition"], r["manifest_sha256"]) for r in catalog["releases"]]
        except (TypeError, KeyError):
            raise UnreadableCatalog(f"{self.catalog_path} is damaged. {_REBUILD}") from None

    def all_releases(self) -> list[Release]:
        """The releases, for a run. One that built on an outdated catalog would replace final figures unawares."""
        releases = self.releases()
        if (unlisted := self.unlisted(releases)) and self.releases() == releases:
            raise FreeholdError(f"{self.catalog_path} is out of date: it lacks {listing(unlisted, 3)}. {_REBUILD}")
        return releases

    def unlisted(self, releases: list[Release]) -> list[str]:
        """The other release folders, but for those of a publication that is under way or was cut off."""
        folders = {path.name for path in self.root.glob("releases/*-*.*") if path.is_dir()}
        return sorted(folders - {r.id for r in releases} - {path.name for path in self.root.glob("staging/*")})

    def check_ours(self, document: Mapping[str, Any]) -> None:
        """Refuse a catalog or manifest of a newer format, or of another market."""
        if document["format"] > FORMAT:
            raise FreeholdError(
                f"the store {self.root} has format {document['format']}, and this Freehold reads up to "
                f"{FORMAT}. Upgrade Freehold."
            )
        if document["name"] != self.name:
            raise FreeholdError(
                f"the store {self.root} belongs to '{document['name']}', but the config's name is "
                f"'{self.name}'. Restore the name, or give this config its own `store`."
            )

    def release(self, wanted: str | None = None) -> Release:
        """An edition (2016-12.1), a month's last edition (2016-12), or that of the latest month."""
        releases = self.releases()
        if not releases:
            raise FreeholdError(f"the store {self.root} has no release yet. Make one with `freehold run`.")
        found = [release for release in releases if wanted in (None, release.month, release.id)]
        if not found:
            known = listing(release.id for release in reversed(releases))
            raise FreeholdError(f"there is no release '{wanted}'. The store has: {known}.")
        return max(found, key=lambda release: (release.month, release.edition))
