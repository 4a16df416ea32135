"""The report's sections on the regions."""

from collections.abc import Iterator

import pandas as pd

from freehold import periods
from freehold.charts.kinds import Chart, bars, change_map, choropleth
from freehold.charts.plots import index_chart
from freehold.compilation.derived import frequency_of
from freehold.disclosure import summaries
from freehold.errors import counted
from freehold.report.contents import Edition, Listing, Section, shown
from freehold.report.figures import figure_table, interval, is_told_from_none, with_growth
from freehold.sales.selection import WHOLE_MARKET

# This keeps the page under 10 MB.
_MOST_REGIONAL_FIGURES = 160_000
_RANKED = 8


def regions(edition: Edition) -> Iterator[Section]:
    rows = edition.indices[(edition.indices["region"] != WHOLE_MARKET) & edition.indices["value"].notna()]
    series = next((name for name in edition.series if (rows["series"] == name).any()), None)
    if series is None:
        return
    rows = edition.indices
    rows = rows[(rows["series"] == series) & (rows["component"] == "property") & (rows["region"] != WHOLE_MARKET)]
    recent = rows[rows["period"].isin(sorted(rows["period"].unique())[-13:])]
    unit = f"Index, {edition.manifest.series[series].base} = 100"
    latest = with_growth(recent).query("period == period.max() and status != 'discontinued'")
    if latest.empty:
        return
    measure, ends_of, words = "on_year", ("on_year_lower", "on_year_upper"), "Change on a year earlier, per cent"
    if latest["on_year"].isna().all():
        measure, ends_of, words = "value", ("lower", "upper"), unit
    latest = latest.sort_values(measure, ascending=False)
    ranked = latest.dropna(subset=measure)[["region", measure, *ends_of, "status"]]
    ends = ranked if len(ranked) <= 2 * _RANKED else pd.concat([ranked.head(_RANKED), ranked.tail(_RANKED)])

    lead = (
        f"The series {series} covers {counted(len(latest), 'region')}. A modelled figure borrows strength from the "
        f"larger region, because its own sales are too few.{_certainty(latest.dropna(subset='on_year'))}"
    )
    sales = rows.dropna(subset="value").groupby("region")["sales"].sum()
    largest = sales.nlargest(_MOST_REGIONAL_FIGURES // rows["period"].nunique())
    if len(largest) < len(sales):
        lead += f" The chart offers the {len(largest):,} largest; the indices table has them all."
    charts = [index_chart("Prices by region", unit, rows[rows["region"].isin(largest.index)], "region")]
    if len(mapped := latest[latest["region"].isin(edition.boundaries)].dropna(subset=measure)):
        charts.insert(0, _change_map(edition, mapped, measure, words))
    if len(ends):
        title = f"Highest and lowest regions, {latest['period'].iloc[0]}"
        charts.append(
            Chart(title, f"{words}; each line is a 95% interval", ends, bars(ends, "region", measure, ends_of))
        )
    table = figure_table(latest, "region", frequency_of(rows))
    if len(edition.names):
        table = table.assign(Region=edition.named(latest["region"]))
        table.insert(1, "Code", latest["region"])
    yield Section("Regions", lead, small_charts=charts, listings=[Listing("All regions, ranked", table, folded=True)])


def _change_map(edition: Edition, latest: pd.DataFrame, measure: str, words: str) -> Chart:
    is_change, period = measure == "on_year", latest["period"].iloc[0]
    prefix, form, unit = ("on_year_", "+z.1f", "% on the year") if is_change else ("", ".1f", "")
    figure = shown(latest[measure], form) + f"{unit} (" + interval(latest, prefix, form) + "), "
    data = latest[["region", measure]].assign(figure=figure + latest["status"].str.replace("_", ", "))
    view = change_map(data, measure, edition.boundaries, 0 if is_change else 100)
    title = f"{'Annual change' if is_change else 'The index'} by region, {period}"
    return Chart(title, f"{words}; grey: no figure. Click a region for its prices", data, view, picks=True)


def price_levels(edition: Edition) -> Iterator[Section]:
    if maps := list(_maps(edition)):
        yield Section("Prices as paid", "Without any adjustment for the kind of homes that sell.", small_charts=maps)


def _certainty(ranked: pd.DataFrame) -> str:
    """What the intervals leave of the annual changes and their ranking."""
    if ranked.empty:
        return ""
    unsure = int((~is_told_from_none(ranked, "on_year")).sum())
    words = f" In {unsure:,} of {len(ranked):,}, the change on the year cannot be told from none." if unsure else ""
    if len(ranked) > 1 and ranked["on_year_lower"].max() <= ranked["on_year_upper"].min():
        return f"{words} All the regions' intervals overlap, so their ranking may be chance."
    return f"{words} Regions whose intervals overlap may well rank the other way round."


def _maps(edition: Edition) -> Iterator[Chart]:
    if not edition.boundaries:
        return
    cells = edition.panel
    year = sorted(cells["period"].unique())[-periods.per_year(edition.manifest.settings["frequency"]) :]
    editions = [summaries.sums_by_region(panel, year) for panel in (*edition.earlier_panels, cells)]
    found = summaries.moments(summaries.as_shown(editions, edition.disclosure), edition.disclosure)
    found = found[found.index.isin(list(edition.boundaries))]
    rounded = ", rounded" if edition.disclosure.round_summaries else ""
    unit = f"In the sales' currency{rounded}, {year[0]} to {year[-1]}; grey: too few sales, or a dominant one"
    for title, name in {"Mean price": "mean", "Standard deviation of prices": "sd"}.items() if len(found) else ():
        data = found[["sales"]].assign(value=found[name].round()).reset_index()
        yield Chart(title, unit, data, choropleth(data, "value", edition.boundaries))
