"""Keeping what was withdrawn or rejected from coming back without approval."""

from collections.abc import Iterator

import numpy as np

from freehold.compilation.revisions import KEY
from freehold.config import Config
from freehold.effects import ON_RESULTS, Effect, is_written
from freehold.errors import FreeholdError
from freehold.sales.selection import WHOLE_MARKET
from freehold.store.catalog import Release
from freehold.store.manifest import Manifest
from storage import drafts
from storage.build import Build
from storage.drafts import Rejection
from storage.identity import (
    ACCOUNTS_OF_ROWS,
    changed_settings,
    effect_of_input,
    have_same_tables,
    is_of_macro,
)
from storage.manifest import Candidate

_NEAR = 0.005
"""Built on another release, the same sales give final figures that differ by their revisions."""
_CHOICE_OF_FILES = {("sales", "files"), ("sales", "keep_archived"), ("archive", "keep"), ("archive", "drop")}
"""These settings mend nothing in themselves. What counts is the files that come of them."""
_PANEL = ("panel", "panel_attributes")
_CURE = "Correct the delivery or the config. If it was right after all, run with --draft and approve that."


def refuse_repeat(build: Build, candidate: Candidate) -> None:
    """Refuse a build that mends nothing of a withdrawn edition or a rejected draft of its month."""
    standing = [release for release in build.state.standing if release.month == build.month]
    if standing and _has_same_figures(standing[-1], candidate):
        # These figures are public already, so nothing comes back.
        return
    for release in build.state.releases:
        is_withdrawn = release not in build.state.standing
        if release.month == build.month and is_withdrawn and _repeats_edition(release, candidate, build.config):
            raise FreeholdError(f"this would repeat {release.id}, which was {release.withdrawal}.", cure=_CURE)
    for rejection in drafts.rejections(build.store):
        if _repeats_draft(rejection, candidate.manifest, build):
            raise FreeholdError(
                f"this would publish the draft {rejection['release']}, which {rejection['by']} rejected: "
                f"{rejection['reason']}.",
                cure=_CURE,
            )


def warn_of_withdrawn_figures(build: Build, candidate: Candidate) -> Iterator[str]:
    """A warning for each withdrawn edition whose deliveries and figures are still here.

    Only the first release after a withdrawal warns.
    """
    state = build.state
    present = {snapshot.sha256 for snapshot in candidate.manifest.inputs}
    journal_at_last_release = state.before(state.standing[-1]).journal if state.standing else []
    for release in state.releases:
        is_newly_withdrawn = release not in state.standing and release.withdrawal not in journal_at_last_release
        if is_newly_withdrawn and release.month <= build.month:
            deliveries = {snapshot.sha256 for snapshot in release.manifest.deliveries}
            if deliveries <= present and _has_near_figures(release, candidate):
                yield (
                    f"{release.id} was withdrawn, but its deliveries are read again unchanged, and give much the same "
                    "figures. Check that its cause has been mended."
                )


def _repeats_edition(release: Release, candidate: Candidate, config: Config) -> bool:
    """The first of these rules that applies decides.

    1. A change of presentation may be the mend.
    2. The same figures are a repeat.
    3. A change of the config or a side table that bears on the results may be the mend.
    4. What is left is a repeat if the sales are the same.
    """
    old, new = release.manifest, candidate.manifest
    effects = _effects_of_users_changes(old, new, config)
    # The fault may have been in a title or a map, and then the figures rightly stay the same.
    if Effect.PRESENTATION in effects:
        return False
    if _has_same_figures(release, candidate):
        return True
    if effects & ON_RESULTS:
        return False

    if old.software == new.software:
        return _have_same_sales_files(old, new) and _has_near_figures(release, candidate)
    # Whether an upgrade has mended the fault is for a person to say, however far it moves the figures.
    return _have_same_sales_files(old, new) or have_same_tables(release, candidate, _PANEL)


def _has_same_figures(release: Release, candidate: Candidate) -> bool:
    old, new = release.manifest, candidate.manifest
    has_same_sections = set(old.stages) == set(new.stages) and set(old.tables) == set(new.tables)
    return has_same_sections and have_same_tables(release, candidate, set(new.tables) - set(ACCOUNTS_OF_ROWS))


def _repeats_draft(rejection: Rejection, new: Manifest, build: Build) -> bool:
    """By the rules for an edition. A rejected draft's tables are gone, so only their hashes can be compared."""
    if rejection["release"].rpartition(".")[0] != new.month:
        return False
    old = drafts.rejected_manifest(build.store, rejection)
    if old is None:
        return _may_repeat_forgotten_draft(rejection, build)

    effects = _effects_of_users_changes(old, new, build.config)
    if Effect.PRESENTATION in effects:
        return False
    if _hashes_of_figures(old) == _hashes_of_figures(new):
        return True
    is_upgraded = old.software != new.software
    has_same_panel = "panel" in new.tables and all(old.tables.get(name) == new.tables[name] for name in _PANEL)
    return is_upgraded and not effects & ON_RESULTS and (_have_same_sales_files(old, new) or has_same_panel)


def _may_repeat_forgotten_draft(rejection: Rejection, build: Build) -> bool:
    """Format 3 kept only a hash of a rejected draft, which no later version can match.

    The build may repeat that draft if nothing has been published since, and the store has all of its files already.
    """
    if not rejection.get("content_sha256"):
        return False
    if any(release.published > rejection["at"] for release in build.state.releases):
        return False
    files = [snapshot for snapshot in build.snapshots if snapshot.section not in build.config.remote_sources]
    return all(build.store.snapshot(snapshot.sha256).exists() for snapshot in files)


def _effects_of_users_changes(old: Manifest, new: Manifest, config: Config) -> set[Effect]:
    """The effects of all that the user has changed, apart from the files of sales."""
    is_upgraded = old.software != new.software
    changes = [change for change in changed_settings(old, new) if change.path[:2] not in _CHOICE_OF_FILES]
    if is_upgraded:
        # A setting that the config does not mention may have a new default, which is no change of the user's.
        # One that is None has been taken out by the user.
        changes = [change for change in changes if change.new is None or is_written(config, change.path)]
    effects = {change.effect for change in changes}

    if old.simulated != new.simulated or old.series_names[:1] != new.series_names[:1]:
        effects.add(Effect.PRESENTATION)
    if (old.restated, old.restated_periods) != (new.restated, new.restated_periods):
        effects.add(Effect.FIGURES_RESTATED)

    # A new download has other bytes, even if its observations are the same.
    has_same_macro_table = old.tables.get("macro") == new.tables.get("macro")
    old_hashes, new_hashes = ({(s.section, s.sha256) for s in manifest.inputs} for manifest in (old, new))
    for snapshot in [*old.inputs, *new.inputs]:
        if snapshot.is_of_sales or (snapshot.section, snapshot.sha256) in old_hashes & new_hashes:
            continue
        is_download = snapshot.section in config.remote_sources
        if is_of_macro(snapshot) and (has_same_macro_table or (is_download and is_upgraded)):
            continue
        effects.add(effect_of_input(snapshot, config if snapshot in new.inputs else old.config))
    return effects


def _have_same_sales_files(old: Manifest, new: Manifest) -> bool:
    """Whether the same bytes are read in the same order. A new name for a file mends nothing."""
    old_files, new_files = ([snapshot.sha256 for snapshot in manifest.sales_files] for manifest in (old, new))
    return old_files == new_files


def _hashes_of_figures(manifest: Manifest) -> dict[str, object]:
    return {name: table.files for name, table in manifest.tables.items() if name not in ACCOUNTS_OF_ROWS}


def _has_near_figures(release: Release, candidate: Candidate) -> bool:
    """Whether all figures for the whole market are within half a percent of the release's."""
    if "indices" not in candidate.manifest.tables or "indices" not in release.tables:
        return False
    both = release.read("indices").merge(candidate.read("indices"), on=list(KEY), suffixes=("_old", "_new"))
    market = both[both["region"] == WHOLE_MARKET]
    return bool(np.abs(market["value_old"] / market["value_new"] - 1).max() < _NEAR)
