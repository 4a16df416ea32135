"""The whole graph for one config, from snapshots to the release."""

import dagster as dg
import pandas as pd

from assets import compilation, indices, long_run, macro, sales, time_varying, wealth
from assets.project import Project
from assets.stage import Outcome, Stage, refusals
from expectations.compilation import SECTIONS
from freehold import periods
from freehold.config import Config
from freehold.errors import counted
from storage.build import Build
from storage.downloads import fetch
from storage.publish import publish


def _take_snapshots(build: Build) -> Outcome:
    if build.request.fetch:
        fetch(build.config)
    running = periods.parse_month(build.month) >= periods.current_month()
    build.begin(build.intake.take_snapshots(), len(build.store.all_releases()), running)
    size = sum(snapshot.size for snapshot in build.snapshots)
    facts = {"files": len(build.snapshots), "bytes": size, "running": running}
    sections = [
        (name, last.id, build.request.restates_all)
        for last in build.history.earlier[:1]
        for name in last.manifest["settings"]["index"]
    ]
    evidence = {"sections": pd.DataFrame(sections, columns=["series", "release", "restated"])}
    return Outcome(f"{counted(len(build.snapshots), 'file')}, {size / 1e6:,.1f} MB", evidence=evidence, facts=facts)


def stages(config: Config) -> list[Stage]:
    """Every stage before publication, each after those it needs."""
    description = "Every input file, kept under its SHA-256."
    snapshots = Stage("snapshots", "sources", description, (), _take_snapshots, (SECTIONS,))
    return [
        snapshots,
        *(
            stage
            for subject in (sales, macro, indices, compilation, time_varying, long_run, wealth)
            for stage in subject.stages(config)
        ),
    ]


def required_checks(config: Config) -> dict[str, list[str]]:
    return {stage.name: [check.name for check in stage.checks] for stage in stages(config)}


def all_assets(config: Config, partitions: dg.PartitionsDefinition) -> list[dg.AssetsDefinition]:
    before = stages(config)
    needed = {name for stage in before for name in stage.needs}

    @dg.asset(
        group_name="publication",
        description="An immutable release in the store, made only if every check is on record and none blocks.",
        deps=[stage.name for stage in before if stage.name not in needed],
        partitions_def=partitions,
    )
    def release(context: dg.AssetExecutionContext, project: Project) -> dg.MaterializeResult:
        with refusals():
            build = project.build(context)
            published, is_new = publish(build, required_checks(build.config), context.run.run_id)
            build.tidy()
        return dg.MaterializeResult(
            metadata={
                "release": published.id,
                "new_edition": is_new,
                "folder": dg.MetadataValue.path(published.folder),
                "tables": ", ".join(published.tables),
            },
            data_version=dg.DataVersion(published.manifest_sha256),
        )

    return [*(stage.asset(partitions) for stage in before), release]
