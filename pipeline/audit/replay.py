"""A published release's build, set up again in a scratch folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from assets.graph import stages
from freehold.errors import FreeholdError, listing
from freehold.sales.deeds import SUMMED, with_values
from freehold.store import parquet
from freehold.store.catalog import Release
from freehold.tables import TABLES
from freehold.tables.checks import DEFAULT_LIMITS
from freehold.tables.comparison import count_differences
from storage.build import Build, Request
from storage.disk import private_folder
from storage.intake import scratch_folder

# Other processors and library versions round differently, and iterative fits stop a step sooner or later.
TOLERANCE = 1e-6
_COMMITS = {"0.1.0": "b86e2b3"}


class Difference(str):
    """The verdict on a table that does not reproduce."""


@contextmanager
def replaying(release: Release, work: Path) -> Iterator[Build]:
    manifest, then = release.manifest, release.store.state().before(release)
    if not release.store.has("snapshots"):
        raise FreeholdError(
            f"this takes the sales, and {release.store.root} has only its public part. Ask for all of it."
        )
    with scratch_folder(private_folder(work)) as folder:
        config = release.config(folder)
        # A check that did not exist then has no say in whether the release reproduces.
        ran = {check.name for _, check in manifest.checks()}
        newer = {name: "warn" for name in DEFAULT_LIMITS if name not in ran}
        config = config.model_copy(update={"checks": config.checks.model_copy(update=newer)})
        build = Build(config, release.month, Request(restate=manifest.restated, periods=manifest.restated_periods))
        build.begin(manifest.inputs, len(then.releases), manifest.month_was_running, len(then.journal))
        yield build


def rows_with_verdicts(release: Release, build: Build) -> pd.DataFrame:
    """Every row that the release read, with the `rule` and `detail` that it recorded against it, if any."""
    if "quarantine" not in release.tables:
        raise FreeholdError(f"release {release.id} was built without sales. Choose another with --release.")
    rows = build.rows.whole(build.rows.columns).rename(columns={"source_file": "_file", "source_line": "_line"})
    if build.config.cleaning.bundles == "sum":
        rows = with_values(rows, build.sales.kept.whole(SUMMED))
    aside = release.read("quarantine").set_index(["file", "line"])[["rule", "detail"]].add_prefix("_")
    return rows.astype({"_file": "str"}).join(aside, on=["_file", "_line"])


def outdated(release: Release) -> str | None:
    """What to tell the user if this Freehold no longer estimates as the one that made the release."""
    methods = release.manifest.config.index
    changed = [
        name for name, method in methods.items() if release.manifest.series[name].estimator != method.estimator_version
    ]
    if not changed:
        return None
    made_by = release.manifest.software["freehold"]
    commit = f" (commit {_COMMITS[made_by]})" if made_by in _COMMITS else ""
    return (
        f"the estimator of {listing(changed)} has changed since Freehold {made_by} made this release. To rebuild it as "
        f"it was made, install Freehold {made_by}{commit} in an environment of its own. `freehold verify` shows with "
        "any version that the release is intact."
    )


def reproduce(release: Release, work: Path) -> dict[str, str]:
    """Rebuild a release, and give each table's verdict: 'identical', 'equal' within rounding, or a `Difference`."""
    with replaying(release, work) as build:
        build.write_record("snapshots", (), {}, (), {}, [])
        for stage in stages(build.config)[1:]:
            stage.run(build)
        verdicts = {}
        for name in release.tables:
            ours = {p: f for stage in release.manifest.tables[name].stages for p, f in build.files(stage, name).items()}
            # As it was stored, without the flags that the upgrade adds.
            theirs = parquet.read_table(TABLES[name], release.files(name))
            same_bytes = [file["sha256"] for file in ours.values()] == [
                f["sha256"] for f in release.files(name).values()
            ]
            verdicts[name] = "identical" if same_bytes else _compare(parquet.read_table(TABLES[name], ours), theirs)
        return verdicts


def _compare(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    if len(ours) != len(theirs):
        return Difference(f"differs: {len(ours):,} rows rebuilt, {len(theirs):,} published")
    for name, rows in count_differences(theirs, ours, TOLERANCE).items():
        return Difference(f"differs: {name} in {rows:,} rows")
    return "equal"
