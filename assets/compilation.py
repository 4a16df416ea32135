"""From today's estimates to the published indices: spliced onto final figures, deflated, and summarised."""

import pandas as pd

from assets.indices import base_period
from assets.macro import macro_values
from assets.sales import calendar
from assets.stage import Outcome, Stage, stage_name
from expectations.indices import compilation
from expectations.land import LandSplit
from freehold import revisions
from freehold.config import Config
from freehold.errors import concerning
from freehold.indices import derived
from freehold.indices.real import DEFLATOR, deflate
from freehold.selection import WHOLE_MARKET, market_rows
from storage.build import Build
from storage.history import last_published
from storage.store import Release

# Eurostat calls a change of method significant if it moves any annual rate by more than this many points.
_SIGNIFICANT = 0.1


def _estimates(build: Build, series: str) -> pd.DataFrame:
    """A split that failed its check and is published all the same says so on every row."""
    stage = stage_name("index", series)
    table = build.read(stage, "estimates")
    if any(check["name"] == LandSplit.name and check["outcome"] == "warn" for check in build.record(stage)["checks"]):
        table["note"] = (table["note"] + f"; flagged: failed the {LandSplit.name} check").str.removeprefix("; ")
    return table


def _compile(build: Build) -> Outcome:
    config, span, history = build.config, calendar(build), build.history
    history.check(config, restating=bool(build.request.restate))
    before = history.predecessors(config.index)
    binding = {} if build.request.restate else before
    published, open_periods = last_published("indices", binding), config.revisions.open_periods(span)

    estimates = pd.concat([_estimates(build, series) for series in config.index], ignore_index=True)
    spliced = revisions.splice(estimates, published, open_periods)
    table = spliced.indices
    if DEFLATOR in config.macro:
        base = [span.labels[i] for i in span.span(base_period(build))]
        with concerning(f"macro.{DEFLATOR}"):
            real = deflate(table, pd.Series(macro_values(build, DEFLATOR), span.labels), base)
        table = pd.concat([table, revisions.splice(real, published, open_periods).indices], ignore_index=True)
    if history.later and "indices" in history.later.tables:
        table = revisions.yield_to(table, history.later.read("indices"))

    tables = {
        "indices": table.assign(release=build.month),
        "growth": derived.growth_rates(table),
        "index_means": derived.period_means(table),
        "unapplied_revisions": spliced.unapplied,
        "revision_triangle": revisions.extend_triangle(last_published("revision_triangle", before), table, build.month),
    }
    if aggregates := [name for name, method in config.index.items() if method.aggregate]:
        new = pd.concat([build.read(stage_name("index", name), "stratum_contributions") for name in aggregates])
        tables["contributions"] = revisions.keep_final_contributions(
            new, last_published("contributions", binding), published
        )
    if seasonal := [name for name, method in config.index.items() if method.seasonal]:
        tables["seasonally_adjusted"] = pd.concat([_adjusted(table, name) for name in seasonal])
    statuses = {str(status): int(count) for status, count in table["status"].value_counts().items()}
    facts = {"statuses": statuses, "builds_on": {name: release.id for name, release in binding.items()}}
    notes = _changes_of_method(config, binding, estimates, published)
    return Outcome(_summary(table, spliced.unapplied), tables, {"published": published}, facts, notes)


def _adjusted(table: pd.DataFrame, series: str) -> pd.DataFrame:
    with concerning(f"index.{series}"):
        return derived.seasonally_adjusted(market_rows(table, series).set_index("period")["value"]).assign(
            series=series
        )


def _summary(table: pd.DataFrame, unapplied: pd.DataFrame) -> str:
    summary = f"{table['value'].count():,} figures, {revisions.is_final(table).sum():,} of them final"
    gaps = unapplied["difference"][unapplied["region"] == WHOLE_MARKET].abs()
    if gaps.empty:
        return summary
    return f"{summary}; not applied: revisions of up to {gaps.max():.2f} points to the market's final figures"


def _changes_of_method(
    config: Config, before: dict[str, Release], estimates: pd.DataFrame, published: pd.DataFrame
) -> list[str]:
    notes, now = [], config.recorded()
    for series, release in before.items():
        then = release.manifest["settings"]
        changed = [key for key, value in then["index"][series].items() if now["index"][series].get(key) != value]
        changed += [section for section in ("cleaning", "regions") if now[section] != then[section]]
        if changed:
            new, old = (
                derived.growth_rates(market_rows(t, series)).set_index("period")["on_year"]
                for t in (estimates, published)
            )
            gap = max([0, *(new - old).abs().dropna()])
            notes.append(
                f"the settings of {series} have changed since {release.id} ({', '.join(changed)}). Its final figures "
                f"stand, and only later movements use the new settings. Annual rates would move by up to {gap:.2f} "
                f"points, which is {'' if gap > _SIGNIFICANT else 'not '}significant. To apply them throughout, run "
                "with --restate REASON."
            )
    return notes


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
