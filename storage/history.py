"""Which earlier releases a new one builds on, and what they say of each series."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from freehold.compilation.context import MethodChanges, Previous
from freehold.compilation.revisions import is_final, touched_periods
from freehold.compilation.territory import Territory
from freehold.config import Config
from freehold.effects import Change, Effect, changes_between
from freehold.errors import FreeholdError
from freehold.store import parquet
from freehold.store.catalog import Release
from freehold.tables import TABLES
from freehold.tables.indices import section_of


@dataclass(frozen=True)
class History:
    """The releases that stood when a build began. A month builds only on its own and earlier months."""

    releases: list[Release]
    month: str

    @property
    def earlier(self) -> list[Release]:
        """The latest first."""
        found = [release for release in self.releases if release.month <= self.month]
        return sorted(found, key=lambda release: release.place, reverse=True)

    @property
    def later(self) -> Release | None:
        found = [release for release in self.releases if release.month > self.month]
        return max(found, key=lambda release: release.place, default=None)

    def last_with(self, stage: str) -> Release | None:
        return next((release for release in self.earlier if stage in release.manifest.stages), None)

    def months_before(self, most: int) -> list[Release]:
        """The last edition of each of the latest earlier months."""
        editions = {release.month: release for release in reversed(self.earlier) if release.month < self.month}
        return list(editions.values())[-most:]

    def predecessors(self, sections: Iterable[str]) -> dict[str, Release]:
        """The last release of each series. Leaving a series out for a while does not free its final figures."""
        found: dict[str, Release] = {}
        for section in sections:
            for release in self.earlier:
                if section in release.manifest.series_names:
                    found[section] = release
                if section in found or (release.manifest.restated and not release.restated_periods):
                    break
        return found

    def check(self, config: Config, restate: str | None, periods: str | None = None) -> None:
        """Refuse what the revision policy cannot express."""
        if periods is not None and not restate:
            raise FreeholdError("--periods chooses the final figures to correct. Give --restate REASON with it.")
        if restate and self.later:
            raise FreeholdError(
                f"{self.month} cannot be restated, since {self.later.month} is published. Restate that month."
            )
        if restate and periods is None:
            return
        before = self.predecessors(config.index)
        for section, release in before.items():
            if change := next(_changes_that_need_restating(release, section, config), None):
                raise FreeholdError(
                    f"{change.name} was {change.old!r} in release {release.id} and is now {change.new!r}, which "
                    "would change all final figures. Change it back, or run with --restate REASON alone."
                )
        if periods is not None:
            chosen, rows = touched_periods(periods, config.frequencies), last_published("indices", before)
            final = rows["period"][is_final(rows)]
            if not final.isin(chosen).any():
                span = f"They run from {final.min()} to {final.max()}." if len(final) else "There are none yet."
                raise FreeholdError(
                    f"--periods {periods} holds no final figure. {span} Provisional ones are revised by any run."
                )


def _changes_that_need_restating(release: Release, series: str, new: Config) -> Iterator[Change]:
    old = release.manifest.config
    for change in changes_between(old, new):
        if change.effect is not Effect.FIGURES_RESTATED:
            continue
        if change.path[0] == "index" and change.path[1] != series:
            continue
        # To write down the base or the frequency that the figures have had all along is no change.
        if change.path == ("base",) and change.old is None and change.new == release.base(series):
            continue
        if change.path == ("index", series, "frequency"):
            old_frequency, new_frequency = (change.old or old.frequency, change.new or new.frequency)
            if old_frequency == new_frequency:
                continue
            change = replace(change, old=old_frequency, new=new_frequency)
        yield change


def previous_of(release: Release, section: str, today: Territory, changes: MethodChanges) -> Previous:
    territory = release.manifest.territory
    if territory is None:
        # Of a release by Freehold 0.1 we know the regions, but not the larger ones that they belonged to.
        regions = release.read("panel")["region"].unique()
        territory = {name: [name, *today[name][1:]] for name in regions if name in today}
    indices, unapplied = (last_published(table, {section: release}) for table in ("indices", "unapplied_revisions"))
    return Previous(
        release.id,
        release.manifest.settings,
        release.manifest.series[section],
        territory,
        indices,
        unapplied,
        changes,
    )


def last_published(table: str, predecessors: dict[str, Release]) -> pd.DataFrame:
    """A table's rows for each series, from that series' last release."""
    parts = []
    for release in dict.fromkeys(predecessors.values()):
        if table in release.tables:
            own = {section for section, last in predecessors.items() if last == release}
            files = release.files(table)
            if TABLES[table].partition == "series":
                files = {
                    path: file for path, file in files.items() if section_of(parquet.partition_value(path, file)) in own
                }
            rows = release.read_files(table, files)
            parts.append(
                rows[rows["series"].isin([name for name in rows["series"].unique() if section_of(name) in own])]
            )
    return pd.concat(parts, ignore_index=True) if parts else parquet.read_table(TABLES[table], {})
