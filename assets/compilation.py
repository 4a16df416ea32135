"""From today's estimates to the published indices, under the revision policy, and what follows from them."""

from dataclasses import asdict, replace
from functools import partial

import pandas as pd

from assets.indices import base_period, region_parents
from assets.macro import macro_values
from assets.overlap import on_earlier_sales
from assets.sales import calendar
from assets.stage import Outcome, Stage, stage_name
from expectations.compilation import compilation
from expectations.land import LandSplit
from freehold import periods
from freehold.compilation import derived, revisions, vintages
from freehold.compilation.context import Previous, Today
from freehold.compilation.contributions import publish_contributions
from freehold.compilation.real import DEFLATOR
from freehold.compilation.series import Compiled, compile_series
from freehold.compilation.territory import Territory, territory_of
from freehold.config import Config
from freehold.errors import concerning
from freehold.sales.selection import WHOLE_MARKET, market_rows
from freehold.tables import TABLES
from storage import parquet
from storage.build import Build
from storage.history import last_published, previous_of


def _estimates(build: Build, series: str) -> pd.DataFrame:
    """With a note on a split that failed its check and is published all the same, and on a month that has not ended."""
    stage = stage_name("index", series)
    table = build.read(stage, "estimates")
    if any(check["name"] == LandSplit.name and check["outcome"] == "warn" for check in build.record(stage)["checks"]):
        table = revisions.noted(table, f"flagged: failed the {LandSplit.name} check")
    if build.running:
        note = pd.Series(f"incomplete: {build.month} had not ended", table.index)
        table = revisions.noted(table, note.where(table["period"] == table["period"].max(), ""))
    return table


def _territory(build: Build) -> Territory:
    regions = [name for name in build.read("panel", "panel")["region"].unique() if name != WHOLE_MARKET]
    return territory_of(regions, build.record("sales")["facts"]["mergers"], region_parents(build))


def _today(build: Build, territory: Territory, binding: dict[str, Previous]) -> Today:
    config, span, cpi = build.config, calendar(build), None
    if DEFLATOR in config.macro:
        starts = [periods.months_of(last.indices["period"].min())[0] for last in binding.values()]
        whole = replace(span, first_month=min([span.first_month, *starts]))
        cpi = pd.Series(macro_values(build, DEFLATOR, whole), whole.labels)
    restated = revisions.chosen_periods(build.request.periods, config.frequency) if build.request.periods else []
    open_periods = config.revisions.open_periods(span, build.running)
    return Today(span, config.recorded(), base_period(build), territory, open_periods, restated, cpi)


def _compile(build: Build) -> Outcome:
    config, history, request, territory = build.config, build.history, build.request, _territory(build)
    history.check(config, request.restate, request.periods)
    releases = history.predecessors(config.index)
    before = {
        name: previous_of(release, name, territory, partial(on_earlier_sales, build, name, release))
        for name, release in releases.items()
    }
    binding = {} if request.restates_all else before
    today = _today(build, territory, binding)
    compiled = {
        name: compile_series(name, method, _estimates(build, name), binding.get(name), today)
        for name, method in config.index.items()
    }
    table = pd.concat([series.indices for series in compiled.values()], ignore_index=True)
    if history.later and "indices" in history.later.tables:
        table = revisions.yield_to(table, history.later.read("indices"))
    published = _stacked("indices", [last.indices for last in binding.values()])

    triangles = [_triangle(build, name, before[name], compiled[name]) for name in before]
    tables = {
        "indices": table.assign(release=build.month),
        "growth": derived.growth_rates(table),
        "index_means": derived.period_means(table),
        "unapplied_revisions": pd.concat([series.unapplied for series in compiled.values()], ignore_index=True),
        "revision_triangle": vintages.extend_triangle(_stacked("revision_triangle", triangles), table, build.month),
    }
    if aggregates := [name for name, method in config.index.items() if method.aggregate]:
        fresh = pd.concat([build.read(stage_name("index", name), "stratum_contributions") for name in aggregates])
        old = last_published("contributions", {name: releases[name] for name in binding})
        tables["contributions"] = publish_contributions(fresh, old, published, tables["growth"], today.restated)
    if seasonal := [name for name, method in config.index.items() if method.seasonal]:
        tables["seasonally_adjusted"] = pd.concat([_adjusted(table, name) for name in seasonal])
    facts = {
        "statuses": {str(status): int(count) for status, count in table["status"].value_counts().items()},
        "builds_on": {name: last.release for name, last in binding.items()},
        "series": {name: asdict(series.record) for name, series in compiled.items()},
        "territory": territory,
    }
    evidence = {
        "published": published[~published["period"].isin(today.restated)],
        "held_back": _stacked("unapplied_revisions", [last.unapplied for last in binding.values()]),
        "bases": _bases(build, before, today),
        "linked": pd.DataFrame({"series": [name for name, series in compiled.items() if series.changes_rates]}),
    }
    notes = [note for series in compiled.values() for note in series.notes]
    return Outcome(_summary(table, tables["unapplied_revisions"]), tables, evidence, facts, notes)


def _stacked(table: str, parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True) if parts else parquet.read_table(TABLES[table], {})


def _triangle(build: Build, name: str, last: Previous, now: Compiled) -> pd.DataFrame:
    triangle = last_published("revision_triangle", build.history.predecessors([name]))
    if (last.record.base, last.settings["frequency"]) == (now.record.base, build.config.frequency):
        return triangle
    return vintages.rebased_triangle(triangle, last.indices, now.indices, now.record.base)


def _bases(build: Build, before: dict[str, Previous], today: Today) -> pd.DataFrame:
    """Each series' base `now`, what it `was`, and whether the user `asked` for a new one."""

    def asked(then: Previous) -> bool:
        starts = [side["cleaning"]["start"] for side in (then.settings, today.settings)]
        other = starts[0] != starts[1] or any(
            then.settings[key] != today.settings[key] for key in ("base", "frequency")
        )
        return bool(build.config.base or (build.request.restates_all and other))

    rows = [
        (name, today.base, *((before[name].record.estimated_on, asked(before[name])) if name in before else ("", True)))
        for name in build.config.index
    ]
    return pd.DataFrame(rows, columns=["series", "now", "was", "asked"])


def _adjusted(table: pd.DataFrame, series: str) -> pd.DataFrame:
    with concerning(f"index.{series}"):
        return derived.seasonally_adjusted(market_rows(table, series).set_index("period")["value"]).assign(
            series=series
        )


def _summary(table: pd.DataFrame, unapplied: pd.DataFrame) -> str:
    summary = f"{table['value'].count():,} figures, {revisions.is_final(table).sum():,} of them final"
    gap = (unapplied["linked"] - unapplied["published"])[unapplied["region"] == WHOLE_MARKET].abs().max()
    if not gap >= 0.005:
        return summary
    return f"{summary}; not applied: revisions of up to {gap:.2f} points to the market's final figures"


def stages(config: Config) -> list[Stage]:
    if not config.index:
        return []
    needs = [stage_name("index", name) for name in config.index]
    needs += [stage_name("macro", DEFLATOR)] if DEFLATOR in config.macro else []
    optional = {
        "contributions": any(method.aggregate for method in config.index.values()),
        "seasonally_adjusted": any(method.seasonal for method in config.index.values()),
    }
    checks = compilation([name for name, wanted in optional.items() if wanted])
    return [Stage("indices", "indices", "All series, as published.", tuple(needs), _compile, checks)]
