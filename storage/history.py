"""Which earlier releases a new one builds on."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from freehold.config import Config
from freehold.errors import FreeholdError
from freehold.tables import TABLES
from freehold.tables.indices import section_of
from storage import parquet
from storage.store import Release


@dataclass(frozen=True)
class History:
    """The releases that stood when a build began. A month builds only on its own and earlier months."""

    releases: list[Release]
    month: str

    @property
    def earlier(self) -> list[Release]:
        """The latest first."""
        found = [release for release in self.releases if release.month <= self.month]
        return sorted(found, key=lambda release: (release.month, release.edition), reverse=True)

    @property
    def later(self) -> Release | None:
        found = [release for release in self.releases if release.month > self.month]
        return max(found, key=lambda release: (release.month, release.edition), default=None)

    def predecessors(self, sections: Iterable[str]) -> dict[str, Release]:
        """The last release of each series. Leaving a series out for a while does not free its final figures."""
        found: dict[str, Release] = {}
        for section in sections:
            for release in self.earlier:
                if section in release.manifest["settings"]["index"]:
                    found[section] = release
                if section in found or release.manifest["restated"]:
                    break
        return found

    def check(self, config: Config, restating: bool) -> None:
        """Refuse what splicing cannot express."""
        if restating and self.later:
            raise FreeholdError(
                f"{self.month} cannot be restated, since {self.later.month} is published. Restate that month."
            )
        for release in () if restating else self.predecessors(config.index).values():
            for key in ("base", "frequency"):
                if (old := release.manifest["settings"][key]) != getattr(config, key):
                    raise FreeholdError(
                        f"{key} was {old!r} in release {release.id} and is now {getattr(config, key)!r}, which would "
                        "change final figures. Change it back, or run with --restate REASON."
                    )


def last_published(table: str, predecessors: dict[str, Release]) -> pd.DataFrame:
    """A table's rows for each series, from that series' last release."""
    parts = []
    for release in dict.fromkeys(predecessors.values()):
        if table in release.tables:
            rows = release.read(table)
            own = [name for name in rows["series"].unique() if predecessors.get(section_of(name)) == release]
            parts.append(rows[rows["series"].isin(own)])
    return pd.concat(parts, ignore_index=True) if parts else parquet.read_table(TABLES[table], {})
