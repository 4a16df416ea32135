"""When a build is the same release as an earlier one.

A release's identity is its inputs, its settings and its tables. The software is no part of it. So an upgrade makes no
new edition if it only adds a setting, a column or a table, or rewords a note.
"""

from collections.abc import Collection, Iterable

import pandas as pd

from freehold import periods
from freehold.config import Config
from freehold.effects import Change, Effect, changes_between, effect_at
from freehold.store import parquet
from freehold.store.catalog import Release
from freehold.store.manifest import Manifest, Snapshot
from freehold.tables import TABLES
from freehold.tables.comparison import count_differences
from storage.manifest import Candidate

ACCOUNTS_OF_ROWS = ("deliveries", "quarantine")
"""These tables count the rows that were read, also those that no figure uses."""
# Another version of a numerical library may change the last digits.
_TOLERANCE = 1e-9


def is_same_release(release: Release, candidate: Candidate) -> bool:
    """Whether publishing the candidate would only repeat this release or draft."""
    old, new = release.manifest, candidate.manifest
    if (old.month, old.series_names, old.simulated) != (new.month, new.series_names, new.simulated):
        return False
    if changed_settings(old, new):
        return False
    # A macro series is judged by its table, since a new download of the same observations has other bytes.
    old_inputs, new_inputs = (_without_macro(manifest.inputs) for manifest in (old, new))
    if old_inputs == new_inputs:
        return have_same_tables(release, candidate, new.tables)
    tables_of_figures = set(new.tables) - set(ACCOUNTS_OF_ROWS)
    return _adds_only_later_months(release, candidate) and have_same_tables(release, candidate, tables_of_figures)


def changed_settings(old: Manifest, new: Manifest) -> list[Change]:
    """The settings that differ. One that Freehold has gained since has its default on both sides."""
    changes = changes_between(old.config_with_todays_defaults, new.config_with_todays_defaults)
    # `simulated` is compared as a field of the manifest, which also holds the value that was inherited.
    return [change for change in changes if change.path != ("simulated",)]


def have_same_tables(release: Release, candidate: Candidate, names: Collection[str]) -> bool:
    """Whether these tables agree, in the columns that both have. A table that one side lacks is passed over."""
    for name in (name for name in names if name in release.tables and name in candidate.manifest.tables):
        old, new = release.manifest.tables[name], candidate.manifest.tables[name]
        if old.files == new.files:
            continue
        if old.rows != new.rows:
            return False
        as_stored = parquet.read_table(TABLES[name], release.files(name))
        if count_differences(as_stored, candidate.read(name), _TOLERANCE):
            return False
    return True


def effect_of_input(snapshot: Snapshot, config: Config) -> Effect:
    """That of the section or setting which reads the file."""
    return effect_at(config, snapshot.section.split("."))


def is_of_macro(snapshot: Snapshot) -> bool:
    return snapshot.section.partition(".")[0] == "macro"


def _without_macro(inputs: Iterable[Snapshot]) -> list[Snapshot]:
    return [snapshot for snapshot in inputs if not is_of_macro(snapshot)]


def _adds_only_later_months(release: Release, candidate: Candidate) -> bool:
    """Whether the files of sales have only gained rows that are dated after the release's month."""
    old_inputs, new_inputs = (set(_without_macro(side.manifest.inputs)) for side in (release, candidate))
    if not all(snapshot.is_of_sales for snapshot in old_inputs ^ new_inputs):
        return False
    if not {snapshot.name for snapshot in old_inputs} <= {snapshot.name for snapshot in new_inputs}:
        return False
    if release.facts("clean_sales")["kept"] != candidate.manifest.stage("clean_sales").facts["kept"]:
        return False

    old_rows, new_rows = release.read("quarantine"), candidate.read("quarantine")
    next_month = pd.Timestamp(periods.label(periods.parse_month(release.month) + 1))
    old_later_rows, new_later_rows = (int((rows["date"] >= next_month).sum()) for rows in (old_rows, new_rows))
    if len(old_rows) - old_later_rows != len(new_rows) - new_later_rows:
        return False
    has_rewritten_file = not old_inputs <= new_inputs
    if has_rewritten_file:
        # Unless later rows explain its new bytes, something else has changed in it, which an edition must record.
        return new_later_rows != old_later_rows
    return True
