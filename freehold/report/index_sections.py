"""The report's sections on the published indices."""

from collections.abc import Iterator

import pandas as pd

from freehold import periods
from freehold.charts.kinds import COLOURS, Chart, lines
from freehold.charts.plots import comparison_chart, index_chart
from freehold.compilation.derived import frequency_of
from freehold.compilation.real import REAL_SUFFIX
from freehold.errors import counted
from freehold.indices.registry import METHODS
from freehold.report.contents import Edition, KeyFigure, Listing, Section, shown
from freehold.report.figures import figure_table, is_told_from_none, with_growth
from freehold.report.land_sections import land
from freehold.report.region_sections import price_levels, regions
from freehold.report.regression_sections import regressions
from freehold.report.revision_sections import revisions, since_the_last
from freehold.sales.selection import WHOLE_MARKET, market_rows
from freehold.tables.checks import OF_QUALITY


def bulletin(edition: Edition) -> Iterator[Section]:
    for section in (_headline, regions, _volume, revisions) if edition.has("indices") else ():
        yield from section(edition)


def further(edition: Edition) -> Iterator[Section]:
    for section in (_methods, regressions, land) if edition.has("indices") else ():
        yield from section(edition)
    yield from price_levels(edition)


def _headline(edition: Edition) -> Iterator[Section]:
    series = edition.series[0]
    rows = with_growth(market_rows(edition.market, series))
    known, frequency = rows.dropna(subset="value"), frequency_of(rows)
    if known.empty:
        yield Section("Headline", f"The series {series} has no figure that may be published.")
        return
    table = figure_table(known.tail(1), "period", frequency).iloc[0]
    last = known.iloc[-1]
    figures = [KeyFigure(f"Index, {last['period']}", table["Index"], f"95% interval {table['95% interval']}")]
    for span, name in {frequency: "on_period", "year": "on_year"}.items():
        change, detail = table[f"% on the {span}"], ""
        if pd.notna(last[f"{name}_lower"]):
            detail = f"95% interval {table[f'Its interval, {span}']}"
            detail += "" if is_told_from_none(known, name).iloc[-1] else "; cannot be told from none"
        figures.append(KeyFigure(f"On the {span} before", change if change == "–" else f"{change}%", detail))
    if pd.notna(last["typical_price"]):
        figures.append(KeyFigure("Typical price", table["Typical price"], "in the sales' currency"))
    figures.append(KeyFigure("Status", table["Status"].capitalize(), last["note"] or f"from {table['Sales']} sales"))

    when = pd.Period(last["period"]).strftime("%B %Y") if frequency == "month" else last["period"]
    lead = f"The index stood at {last['value']:.1f} in {when}."
    if pd.notna(change := last["on_year"]):
        side = "higher" if change >= 0 else "lower"
        lead = f"Prices in {when} were {abs(change):.1f}% {side} than a year earlier."
        if pd.notna(last["on_year_lower"]) and not is_told_from_none(known, "on_year").iloc[-1]:
            lead += " That change cannot be told from none."
    if last["period"] != rows["period"].iloc[-1]:
        lead += f" There is no figure for {rows['period'].iloc[-1]}."
    revised = since_the_last(edition, rows)[0]
    charts = [index_chart(f"House prices: {series}", edition.index_unit, rows)]
    if rows["on_year"].notna().any():
        growth = rows.loc[rows["on_year"].first_valid_index() :, ["period", "on_year"]]
        view = lines(growth, "period", "on_year", level=0) | {"height": 170}
        charts.append(Chart("Change on a year earlier", "Per cent", growth, view))
    listings = [Listing("The latest periods", figure_table(rows.tail(13)[::-1], "period", frequency), folded=True)]
    yield Section("Headline", f"{lead} {revised}{_caution(edition)}", figures, charts, listings=listings)


def _caution(edition: Edition) -> str:
    weak = edition.manifest.stage_of_series(edition.series[0]).findings_of(OF_QUALITY)
    return f" Read it with caution, since its adjustment for quality is weak: {'; '.join(weak)}." if weak else ""


def _volume(edition: Edition) -> Iterator[Section]:
    counts = edition.panel.loc[edition.panel["region"] == WHOLE_MARKET, ["period", "sales"]]
    period, sales = counts.iloc[-1]
    year, lead = periods.per_year(frequency_of(counts)), f"{counted(sales, 'sale')} in {period} passed cleaning"
    is_whole = periods.months_of(period)[-1] <= periods.parse_month(edition.manifest.month)
    if not is_whole or edition.manifest.month_was_running:
        lead += ", and that period is not over"
    elif len(counts) > year and (before := counts["sales"].iloc[-1 - year]):
        lead += f", against {before:,} a year earlier"
    lead += ". Late registrations can still add to the latest periods."
    view = lines(counts, "period", "sales", level=0) | {"height": 170}
    yield Section("Sales", lead, charts=[Chart("Sales volumes", "Number of sales", counts, view)])


def _methods(edition: Edition) -> Iterator[Section]:
    rows = market_rows(edition.market)
    first, settings = edition.series[0], edition.manifest.settings
    groups = {
        "The series side by side": edition.series,
        "Before and after inflation": [first, first + REAL_SUFFIX],
        **{
            f"Segments of {name}": [
                part for part in rows["series"].unique() if part.startswith(f"{name}.") and REAL_SUFFIX not in part
            ]
            for name in edition.series
        },
    }
    charts = []
    for title, names in groups.items():
        chosen = [rows[rows["series"] == name] for name in names[: len(COLOURS)]]
        if sum(len(part) > 0 for part in chosen) > 1:
            charts.append(comparison_chart(title, edition.index_unit, pd.concat(chosen), "series"))
    if not charts and not edition.has("evaluation"):
        return
    latest = with_growth(rows[rows["series"].isin(edition.series)]).groupby("series", sort=False).tail(1)
    is_mixed = latest["period"].nunique() > 1
    table = figure_table(latest, "series", "period" if is_mixed else frequency_of(latest))
    if is_mixed:
        table.insert(1, "Period", latest["period"])
    table.insert(1, "Method", [METHODS[settings["index"][name]["method"]].title for name in latest["series"]])
    listings = [
        Listing("Each series' last figure" if is_mixed else f"Each series in {latest['period'].iloc[0]}", table)
    ]
    if edition.has("evaluation"):
        scores = edition.read("evaluation").pivot(index="measure", columns="series", values="value")
        listings.append(Listing("Evaluation", scores.apply(shown, form=",.5g").reset_index(), folded=True))
    lead = "Methods differ in how they allow for the changing mix of homes that sell. A mean or median ignores it."
    yield Section("Methods", lead, charts=charts, listings=listings)
