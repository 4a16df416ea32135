"""From a published figure to what is behind it, and from a sale to the figures it entered."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from assets.surroundings import region_parents
from freehold import periods
from freehold.compilation.context import frequency_in
from freehold.compilation.links import Factors
from freehold.compilation.parts import parts_of
from freehold.compilation.real import DEFLATOR, REAL_SUFFIX
from freehold.compilation.revisions import KEY, LINE, is_final, touched_periods
from freehold.errors import FreeholdError, counted, listing, suggestion
from freehold.estimation.method import Market, Surroundings
from freehold.sales.selection import WHOLE_MARKET, matches, regions_of, within
from freehold.store.catalog import Release
from freehold.store.manifest import StageRecord, stage_name
from freehold.tables.indices import section_of
from pipeline.audit.replay import replaying, rows_with_verdicts
from storage.build import Build


@dataclass(frozen=True)
class Trace:
    lines: list[str]
    rows: pd.DataFrame
    """The sales that it is about. They are restricted."""


def find_figure(release: Release, series: str | None, component: str, region: str, period: str | None) -> pd.Series:
    rows = release.read("indices")
    with_period = rows["series"][rows["period"] == period]
    wanted = [series or (with_period if len(with_period) else rows["series"]).iloc[0], component, region, period]
    for name, given in zip(KEY, wanted, strict=True):
        value = given or rows[name].max()
        chosen = matches(rows[name], [value])
        if not chosen.any():
            raise FreeholdError(
                f"release {release.id} has no {name} '{value}'. {suggestion(value, rows[name].unique())}"
            )
        rows = rows[chosen]
    return rows.iloc[0]


def origin(release: Release, figure: pd.Series) -> Release:
    """The release that computed a figure: for a final one, the release that fixed it."""
    while builds_on := release.manifest.builds_on.get(section_of(figure["series"])):
        settings = release.manifest.settings
        frequencies = {frequency_in(settings, name) for name in settings["index"]}
        if (chosen := release.restated_periods) and figure["period"] in touched_periods(chosen, frequencies):
            break
        earlier = release.store.release(builds_on)
        rows = earlier.read("indices", series=figure["series"])
        if not is_final(rows[(rows[KEY] == figure[KEY]).all(axis=1)]).any():
            break
        release = earlier
    return release


def trace_figure(release: Release, figure: pd.Series, work: Path) -> Trace:
    source, section = origin(release, figure), section_of(figure["series"])
    manifest, stage = source.manifest, stage_name("index", section)
    with replaying(source, work) as build:
        market = _used_by(section, source, build, rows_with_verdicts(source, build))
        method, position = build.config.index[section], {label: i for i, label in enumerate(market.calendar.labels)}
        chosen = market.period == position.get(figure["period"], -1)
        if figure["region"] != WHOLE_MARKET:
            chosen &= np.append(market.members(figure["region"]), False)[market.regions.codes]
        chosen &= parts_of(market, method).get(figure["series"].removesuffix(REAL_SUFFIX).partition(".")[2], False)
        rows = _public_names(market.sales[chosen])

    value = (
        "no value"
        if pd.isna(figure["value"])
        else f"{figure['value']:.4f} ({figure['lower']:.2f} to {figure['upper']:.2f})"
    )
    lines = [f"{' '.join(figure[KEY])}: {value}, {figure['status']}, in release {release.id}"]
    lines += [f"Note: {figure['note']}"] if figure["note"] else []
    verb = "Fixed" if figure["status"].startswith("final") else "Computed"
    lines.append(f"{verb} in release {source.id}, published {source.published}")
    lines += [f"  {action}" for action in (manifest.built, *source.entries) if action]
    chosen_only = f" (only {source.restated_periods})" if source.restated_periods else ""
    lines += [f"Restated{chosen_only}: {manifest.restated}"] if manifest.restated else []
    lines += _links(source, figure)
    lines += [
        f"Manifest {source.manifest_sha256}",
        "Software: " + listing((f"{k} {v[:12]}" for k, v in manifest.software.items()), 20),
    ]
    lines += [f"\nMethod: {method.title}", *_settings(manifest.settings["index"][section])]
    shaping = {
        name: manifest.settings["sales"].get(name) or None for name in ("derive", "join", "deleted", "cumulative")
    }
    lines += ["\nShaping", *_settings(shaping)] if any(shaping.values()) else []
    lines += ["\nCleaning", *_settings(manifest.settings["cleaning"] | {"base": manifest.settings["base"]})]
    upstream = [*_upstream(manifest.stages, stage), "indices"]
    if figure["series"].endswith(REAL_SUFFIX):
        upstream.insert(-1, stage_name("macro", DEFLATOR))
    lines += ["\nChecks", *_checks(source, list(dict.fromkeys(upstream)))]
    lines.append(f"\nSales: {len(rows):,} in this period and region, of {len(market.sales):,} that the method used")
    counts = rows["file"].value_counts()
    for entry in manifest.inputs:
        macro = entry.section.split(".")
        if (
            macro[0] in ("sales", "regions")
            or entry.section == f"index.{section}"
            or (macro[0] == "macro" and stage_name(*macro[:2]) in upstream)
        ):
            here = rows["line"][rows["file"] == entry.name]
            where = f"; {counted(counts[entry.name], 'row')}, lines {listing(here, 5)}" if len(here) else ""
            lines.append(f"  {entry.name} (sha256 {entry.sha256}){where}")
    return Trace(lines, rows)


def _links(release: Release, figure: pd.Series) -> Iterator[str]:
    section = section_of(figure["series"])
    record, builds_on = release.manifest.series[section], release.manifest.builds_on.get(section)
    if record.estimator is None and builds_on:
        yield f"Spliced onto the final figures of release {builds_on}"
    series, component, region = figure[LINE]
    for name in dict.fromkeys([series.removesuffix(REAL_SUFFIX), series]) if record.links else ():
        yield f"Link factor of {name}: {Factors(record.factors).of(name, component, region):.6f}"
    for link in record.links:
        yield f"  {link['series']} was linked after release {link['after']}, for a change of {listing(link['reasons'])}"


def trace_sale(release: Release, sale: str, work: Path) -> Trace:
    """`sale` is a sale_id, or a file and line as FILE:LINE."""
    with replaying(release, work) as build:
        rows = rows_with_verdicts(release, build)
        file, _, line = sale.rpartition(":")
        names = [name for name in rows["_file"].unique() if file in (name, Path(name).name)]
        chosen = rows["_file"].isin(names) & (rows["_line"] == (int(line) if line.isdigit() else 0))
        chosen |= rows["sale_id"] == sale if "sale_id" in rows else False
        if not chosen.any():
            raise FreeholdError(f"release {release.id} read no sale '{sale}'. Give a sale_id, or FILE:LINE.")
        lines = []
        for position, row in rows[chosen].iterrows():
            place = f"{row['_file']}, line {row['_line']}"
            if pd.notna(row["_rule"]):
                lines.append(
                    f"{place}: set aside in release {release.id} by the rule {row['_rule']} {row['_detail']}".rstrip()
                )
            else:
                lines += [
                    f"{place}: kept in release {release.id}",
                    *_entered(release, build, rows, position, work),
                ]
            lines += _shaped(build, position, row)
    return Trace(lines, _public_names(rows[chosen]))


def _shaped(build: Build, position: int, row: pd.Series) -> Iterator[str]:
    for title, (file, line) in build.rows.origins(position, row["date"]).items():
        yield f"  {title}: joined to {file}, line {line}" if file else f"  {title}: no row matches"
    yield from (f"  derived: {name} = {text}" for name, text in build.rows.vocabulary.source.derive.items())


def _entered(release: Release, build: Build, rows: pd.DataFrame, position: int, work: Path) -> Iterator[str]:
    sale = rows.loc[[position]]
    for section, method in build.config.index.items():
        market = _used_by(section, release, build, rows)
        if sale.index[0] not in market.sales.index:
            covered = within(sale, method.keep)[0]
            yield f"  {section}: {'left out, see the exclusions table' if covered else 'outside its `keep`'}"
            continue
        row = market.sales.index.get_indexer(sale.index)
        names = {f"{section}.{part}".rstrip(".") for part, own in parts_of(market, method).items() if own[row[0]]}
        market = market.take(row)
        regions = market.lineage(market.regions[0]) if pd.notna(market.regions[0]) else [WHOLE_MARKET]
        figures = release.read("indices")
        figures = figures[figures["series"].str.removesuffix(REAL_SUFFIX).isin(names) & figures["region"].isin(regions)]
        known: dict[Release, bool] = {release: True}
        for _, figure in figures[figures["period"] == market.calendar.labels[market.period[0]]].iterrows():
            source = origin(release, figure)
            if source not in known:
                known[source] = _had(source, sale, work)
            verdict = "entered" if known[source] else f"came too late: release {source.id} had fixed"
            yield f"  {verdict} {' '.join(figure[KEY])}: {figure['value']:.2f}, {figure['status']}"
    yield "  Through a method's coefficients a sale also bears on other periods' figures that were not yet final."


def _had(release: Release, sale: pd.DataFrame, work: Path) -> bool:
    """Whether an earlier release kept this same sale."""
    with replaying(release, work) as build:
        rows = rows_with_verdicts(release, build)
    same = rows["_rule"].isna()
    for name in {"sale_id", "property_id", "date", "price", "floor_area"} & set(rows) & set(sale.dropna(axis=1)):
        same &= rows[name] == sale[name].iloc[0]
    return bool(same.any())


def _used_by(section: str, release: Release, build: Build, rows: pd.DataFrame) -> Market:
    """The sales behind a series, by the release's own record of what was set aside and left out."""
    kept = rows[rows["_rule"].isna()].drop(columns=["_rule", "_detail"])
    excluded = pd.MultiIndex.from_frame(release.read("exclusions", series=section)[["file", "line"]])
    used = kept[
        within(kept, build.config.index[section].keep)
        & ~pd.MultiIndex.from_frame(kept[["_file", "_line"]]).isin(excluded)
    ]
    span = periods.Calendar.covering(kept["date"], build.config.frequency, periods.parse_month(build.month))
    span = build.config.index[section].calendar_like(span)
    return Market(
        used,
        span,
        span.positions(used["date"]),
        np.zeros(1, int),
        Surroundings(parents=region_parents(build, regions_of(kept).categories)),
    )


def _public_names(rows: pd.DataFrame) -> pd.DataFrame:
    own = {f"_{name}": name for name in ("file", "line", "rule", "detail")}
    return rows.rename(columns={name: f"mapped_{name}" for name in own.values()} | own)


def _settings(settings: dict[str, object]) -> list[str]:
    return [
        f"  {key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in settings.items()
        if value not in (None, {}, [])
    ]


def _upstream(stages: dict[str, StageRecord], name: str) -> list[str]:
    return [*(earlier for need in stages[name].needs for earlier in _upstream(stages, need)), name]


def _checks(release: Release, stages: list[str]) -> Iterator[str]:
    for name in stages:
        stage = release.manifest.stages[name]
        if passed := [check.name for check in stage.checks if check.outcome == "pass"]:
            yield f"  {name}: passed {listing(passed, 20)}"
        yield from (f"  {name}: warning {c.name}: {c.message}" for c in stage.checks if c.outcome != "pass")
        yield from (f"  {name}: note: {note}" for note in stage.notes)
