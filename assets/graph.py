"""The whole graph for one config, from snapshots to the release."""

import dagster as dg
import pandas as pd

from assets import compilation, disclosure, indices, long_run, macro, names, sales, time_varying, wealth
from assets.naming import Naming
from assets.project import Project
from assets.stage import Outcome, Stage, code_version, prepare_build, refusals
from assets.suites import with_suites
from expectations.compilation import SECTIONS
from freehold import periods
from freehold.config import Config
from freehold.errors import counted
from storage import troubles
from storage.build import Build
from storage.deliveries import open_accounts
from storage.downloads import refresh
from storage.drafts import Draft
from storage.known_store import adopt_store, warn_of_lost_history
from storage.publish import publish


def _take_snapshots(build: Build) -> Outcome:
    notes = refresh(build.config) if build.request.fetch else []
    running = periods.parse_month(build.month) >= periods.current_month()
    inputs, state = build.intake.take_snapshots(), build.store.whole_state()
    build.begin(inputs, len(state.releases), running, len(state.journal))
    for account in open_accounts(build.config, state):
        notes += account.warn_of_left_out(inputs)
    notes += warn_of_lost_history(build.config)
    size = sum(snapshot.size for snapshot in build.snapshots)
    facts = {"files": len(build.snapshots), "bytes": size, "running": running}
    sections = [
        (name, last.id, build.request.restates_all)
        for last in build.history.earlier[:1]
        for name in last.manifest.series_names
    ]
    evidence = {"sections": pd.DataFrame(sections, columns=["series", "release", "restated"])}
    summary = f"{counted(len(build.snapshots), 'file')}, {size / 1e6:,.1f} MB"
    return Outcome(summary, evidence=evidence, facts=facts, notes=notes)


def stages(config: Config) -> list[Stage]:
    """Every stage before publication, each after those it needs."""
    description = "Every input file, kept under its SHA-256."
    snapshots = Stage("snapshots", "sources", description, (), _take_snapshots, (SECTIONS,))
    subjects = (sales, names, macro, disclosure, indices, compilation, time_varying, long_run, wealth)
    return with_suites([snapshots, *(stage for subject in subjects for stage in subject.stages(config))], config)


def required_checks(config: Config) -> dict[str, list[str]]:
    return {stage.name: [check.name for check in stage.checks] for stage in stages(config)}


def all_assets(config: Config, partitions: dg.PartitionsDefinition, naming: Naming) -> list[dg.AssetsDefinition]:
    before, resource = stages(config), naming.name("project")
    needed = {name for stage in before for name in stage.needs}

    @dg.asset(
        key=naming.key("release"),
        group_name=naming.name("publication"),
        description="An immutable release or a draft, made only if every check is on record and none blocks.",
        deps=[naming.key(stage.name) for stage in before if stage.name not in needed],
        partitions_def=partitions,
        code_version=code_version(),
        required_resource_keys={resource},
    )
    def release(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        project: Project = getattr(context.resources, resource)
        with refusals(project, context):
            build = prepare_build(project, context, [stage.name for stage in before], before)
            published, is_new = publish(build, required_checks(build.config), context.run.run_id)
            adopt_store(build.config)
            troubles.clear(build.config)
            build.tidy()
        return dg.MaterializeResult(
            metadata={
                "release": published.id,
                "new_edition": is_new,
                "draft": isinstance(published, Draft),
                "folder": dg.MetadataValue.path(published.folder),
                "tables": ", ".join(published.tables),
            },
            data_version=dg.DataVersion(published.manifest_sha256),
        )

    return [*(stage.asset(config, partitions, naming, before) for stage in before), release]
