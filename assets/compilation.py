"""From today's estimates to the published indices, under the revision policy, and what follows from them."""

from dataclasses import replace
from functools import partial

import pandas as pd

from assets import columns, disclosure, overlap
from assets.macro import macro_values
from assets.stage import Outcome, Stage
from assets.surroundings import base_period, region_parents
from expectations.compilation import compilation
from expectations.land import LandSplit
from freehold import periods
from freehold.compilation import revisions
from freehold.compilation.context import MethodChanges, Previous, Today
from freehold.compilation.real import DEFLATOR
from freehold.compilation.release import Fresh, Past, compile_release
from freehold.compilation.territory import Territory, territory_of
from freehold.config import Config
from freehold.method_changes import find_changes_of_method, find_changes_of_type, has_other_source
from freehold.store.catalog import Release
from freehold.store.latest import find_latest_figure
from freehold.store.manifest import stage_name
from storage.build import Build
from storage.history import last_published, previous_of


def _fresh(build: Build, series: str, today: Today) -> Fresh:
    stage, method = stage_name("index", series), build.config.index[series]
    failed = [c["name"] for c in build.record(stage)["checks"] if (c["name"], c["outcome"]) == (LandSplit.name, "warn")]
    contributions = build.read(stage, "stratum_contributions") if method.aggregate else None
    return Fresh(method, build.read(stage, "estimates"), contributions, failed, today)


def _today(build: Build, span: periods.Calendar, territory: Territory, binding: dict[str, Previous]) -> Today:
    config, cpi = build.config, None
    if DEFLATOR in config.macro:
        starts = [periods.months_of(last.indices["period"].min())[0] for last in binding.values()]
        whole = replace(span, first_month=min([span.first_month, *starts]))
        cpi = pd.Series(macro_values(build, DEFLATOR, whole), whole.labels)
    restated = revisions.touched_periods(build.request.periods, config.frequencies) if build.request.periods else []
    open_periods = config.revisions.open_periods(span, build.running)
    base = base_period(build, span)
    return Today(span, config.recorded(), base, territory, open_periods, restated, cpi, build.running)


def _method_changes(build: Build, series: str, last: Release) -> MethodChanges:
    old, new = last.manifest.config, build.config
    hashes_today = {snapshot.sha256 for snapshot in build.snapshots}
    retyped = find_changes_of_type(series, new, last.manifest.column_types, build.column_types)
    return MethodChanges(
        settings=find_changes_of_method(series, old, new) + [f"sales.types.{column}" for column in retyped],
        replaced_files=[snapshot.name for snapshot in last.manifest.sales_files if snapshot.sha256 not in hashes_today],
        link_on=new.revisions.link_on,
        has_other_deflator=has_other_source(DEFLATOR, old, new),
        new_method_on_old_sales=partial(overlap.estimate_new_method_on_old_sales, build, series, last),
        old_method_on_new_sales=partial(overlap.estimate_old_method_on_new_sales, build, series, last),
        old_method_on_old_sales=partial(overlap.estimate_old_method_on_old_sales, build, series, last),
    )


def _compile(build: Build) -> Outcome:
    config, history, request, regions = build.config, build.history, build.request, build.sales.regions
    history.check(config, request.restate, request.periods)
    territory = territory_of(list(regions), build.rows.mergers, region_parents(build, regions))
    releases = history.predecessors(config.index)
    before = {
        name: previous_of(release, name, territory, _method_changes(build, name, release))
        for name, release in releases.items()
    }
    later = history.later.read("indices") if history.later and "indices" in history.later.tables else None
    past = Past(
        before, lambda table, names: last_published(table, {n: releases[n] for n in names}), later, request.restates_all
    )
    binding = {} if request.restates_all else before
    today = {
        own: _today(build, replace(build.sales.calendar, frequency=own), territory, binding)
        for own in config.frequencies
    }
    fresh = {
        name: _fresh(build, name, today[method.frequency or config.frequency]) for name, method in config.index.items()
    }
    done = compile_release(fresh, past, build.month)
    summary = f"{_describe_headline(done.tables['indices'], next(iter(config.index)))}; {done.summary}"
    evidence = done.evidence | {"disclosures": disclosure.findings(build)}
    return Outcome(summary, done.tables, evidence, done.facts, done.notes)


def _describe_headline(indices: pd.DataFrame, series: str) -> str:
    figure = find_latest_figure(indices[indices["series"] == series])
    return f"{series} is {figure}" if figure else f"{series} has no figure"


def stages(config: Config) -> list[Stage]:
    if not config.index:
        return []
    series = [stage_name("index", name) for name in config.index]
    deflators = [stage_name("macro", DEFLATOR)] if DEFLATOR in config.macro else []
    optional = {
        "contributions": any(method.aggregate for method in config.index.values()),
        "seasonally_adjusted": any(method.seasonal for method in config.index.values()),
    }
    checks = compilation([name for name, wanted in optional.items() if wanted])
    origins = columns.of_indices(series, deflators)
    return [Stage("indices", "indices", "All series, as published.", (*series, *deflators), _compile, checks, origins)]
