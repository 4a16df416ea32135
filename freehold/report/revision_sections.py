"""The report's section on the headline's revisions."""

from collections.abc import Iterator

import pandas as pd

from freehold.charts.kinds import Chart, lines
from freehold.compilation.derived import frequency_of
from freehold.compilation.vintages import on_base
from freehold.errors import counted, listing
from freehold.report.contents import Edition, Listing, Section, shown
from freehold.sales.selection import WHOLE_MARKET, market_rows
from freehold.tables.link_record import NEW_TERRITORY

_RELEASES, _PERIODS, _PERIODS_REVISED = 5, 12, 24


def revisions(edition: Edition) -> Iterator[Section]:
    rows = market_rows(edition.market, edition.series[0])
    vintages = _vintages(edition, rows)
    if vintages["release"].nunique() < 2:
        return
    recent = sorted(vintages["period"].unique())
    shown_releases = vintages["release"].unique()[: -_RELEASES - 1 : -1]
    data = pd.concat([vintages[vintages["release"] == name] for name in shown_releases])
    data = data[data["period"].isin(recent[-_PERIODS:])]
    view = lines(data, "period", "value", by="release") | {"height": 200}
    charts = [Chart("The index as each release gave it", edition.index_unit, data, view)]

    ends = vintages.groupby("period")["value"].agg(["first", "last", "size"]).query("size > 1")[-_PERIODS_REVISED:]
    changes = (ends["last"] - ends["first"]).round(9).rename("revision").reset_index()
    view = lines(changes, "period", "revision", level=0) | {"height": 200}
    charts.append(Chart("Revisions", "Today's figure less the earliest release's, in index points", changes, view))
    lead = "Late and corrected sales revise provisional figures. Only a restatement changes a final one."
    if len(moved := changes["revision"][changes["revision"] != 0]):
        size = moved.abs().mean()
        lead += f" Of the last {len(changes)} periods, {len(moved)} now differ, by {size:.2f} points on average."
    yield Section("Revisions", lead, small_charts=charts, listings=since_the_last(edition, rows)[1])


def _vintages(edition: Edition, rows: pd.DataFrame) -> pd.DataFrame:
    """The headline by release, oldest first and on today's base. An earlier edition of this month counts as one."""
    month, columns = edition.manifest.month, ["release", "period", "value"]
    triangle = edition.read("revision_triangle")
    triangle = triangle[(triangle["series"] == edition.series[0]) & (triangle["component"] == "property")]
    parts = [triangle[(triangle["release"] < month) & ~triangle["release"].isin(edition.withdrawn_months)]]
    if edition.before and edition.before.month == month and (earlier := _comparable(edition, rows)) is not None:
        parts.append(earlier.assign(release=edition.before.release))
    parts.append(rows.assign(release=edition.manifest.id))
    return pd.concat([part[columns] for part in parts]).dropna().sort_values("release", kind="stable", key=_month)


def _month(releases: pd.Series) -> pd.Series:
    return releases.str[:7]


def _comparable(edition: Edition, rows: pd.DataFrame) -> pd.DataFrame | None:
    """The figures of the release before, on today's base, unless they have another frequency."""
    assert edition.before is not None
    earlier, base = market_rows(edition.before.figures), edition.before.base
    if frequency_of(earlier) != frequency_of(rows):
        return None
    return earlier if base == edition.record.base else on_base(earlier, earlier, rows, edition.record.base)


def since_the_last(edition: Edition, rows: pd.DataFrame) -> tuple[str, list[Listing]]:
    if edition.before is None:
        return "This is the first release of this series, so nothing was revised.", []
    name, base = edition.before.release, edition.before.base
    earlier, manifest, context = _comparable(edition, rows), edition.manifest, ""
    if reason := manifest.restated:
        which = f" of {manifest.restated_periods.replace(':', ' to ')}" if manifest.restated_periods else ""
        context = f" Final figures{which} were restated: {reason}"
    if earlier is None:
        frequency = frequency_of(edition.before.figures)
        return f"Release {name} was by {frequency}, so its figures cannot be compared.{context}", []
    if base != edition.record.base:
        context = f" The base has changed from {base} to {edition.record.base}, which is no revision.{context}"
    for link in edition.record.links:
        is_of_market = link["reasons"] != [NEW_TERRITORY] or WHOLE_MARKET in link["regions"]
        if link["after"] == name and link["series"] == edition.series[0] and is_of_market:
            context = f" From {link['period']} it is linked over a change of {listing(link['reasons'])}.{context}"
    both = rows.merge(earlier[["period", "value"]], on="period", suffixes=("", "_old"))
    moved = both[(both["value"] / both["value_old"] - 1).abs() > 1e-9][::-1]
    if moved.empty:
        return f"No headline figure was revised since release {name}.{context}", []
    change = moved["value"] - moved["value_old"]
    table = {
        "Period": moved["period"],
        "Before": shown(moved["value_old"], ".2f"),
        "Now": shown(moved["value"], ".2f"),
        "Revision": shown(change, "+z.2f"),
    }
    words = (
        f"Since release {name}, {counted(len(moved), 'figure')} changed, by at most {change.abs().max():.2f} points."
    )
    return words + context, [Listing("What was revised", pd.DataFrame(table), folded=True)]
