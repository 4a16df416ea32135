"""The report's section on land and structure."""

from collections.abc import Iterator

import pandas as pd

from freehold.charts.kinds import Chart, lines
from freehold.charts.land import land_charts, market_charts
from freehold.charts.plots import comparison_chart, index_chart
from freehold.report.contents import Edition, Listing, Section, shown
from freehold.sales.selection import WHOLE_MARKET
from freehold.store.manifest import stage_name

_MOST_REGIONAL_FIGURES = 40_000
_TABLES = ("land_shares", "land_market", "land_unit_prices", "land_map", "shadow_prices", "land_estimates")


def land(edition: Edition) -> Iterator[Section]:
    tables = {name: edition.read(name) for name in _TABLES if edition.has(name)}
    charts: list[Chart] = []
    listings, lead = [], "A property is its land and its structure, whose prices move apart."
    for series in tables["land_shares"]["series"].unique() if tables else ():
        own = {name: table[table["series"] == series] for name, table in tables.items()}
        rows = edition.indices[edition.indices["series"] == series]
        lead += _cautions(series, rows, own["land_shares"]) + edition.doubts(stage_name("index", series))
        charts += _charts(edition, series, rows, own)
        if len(estimates := own.get("land_estimates", pd.DataFrame())):
            figures = estimates.set_index("period").drop(columns="series").apply(shown, form=".3g").reset_index()
            listings.append(Listing(f"The estimates of {series}", figures, folded=True))
    if edition.has("index_land"):
        data = edition.read("index_land").melt("period", ["house", "cost", "land"], "price")
        view = lines(data, "period", "value", by="price")
        charts.append(Chart("Land, as building costs imply it", "Index, first period = 100", data, view))
        lead += edition.doubts("implied_land")
    if charts:
        yield Section("Land and structure", lead, small_charts=charts, listings=listings)


def _cautions(series: str, rows: pd.DataFrame, shares: pd.DataFrame) -> str:
    failed = (rows["failed_checks"] != "").any()
    words = f" The split of {series} failed its check, and is not to be trusted." if failed else ""
    if (loose := shares["unanchored"]).any():
        words += (
            f" The split of {series} has no anchor{'' if loose.all() else ' in some years'}: without a cost index or "
            "vacant lots, neither land's share nor the land and structure indices are identified. Only their sum is."
        )
    return words


def _charts(edition: Edition, series: str, rows: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> Iterator[Chart]:
    market, shares = rows[rows["region"] == WHOLE_MARKET], tables["land_shares"][["period", "share", "lower", "upper"]]
    yield comparison_chart(f"Land against structure: {series}", edition.index_unit, market, "component")
    view = lines(shares, "period", "share", bands=[("lower", "upper")], percent=True)
    yield Chart(f"Land's share of value: {series}", "Share of property value, with its range", shares, view)
    of_land = rows[rows["component"] == "land"]
    largest = of_land.groupby("region")["sales"].sum().nlargest(_MOST_REGIONAL_FIGURES // len(shares)).index
    selector = "region" if len(largest) > 1 else None
    yield index_chart(f"Land prices: {series}", edition.index_unit, of_land[of_land["region"].isin(largest)], selector)
    if "land_market" in tables:
        median = tables["land_market"][["period", "median_index"]].set_axis(["period", "value"], axis=1)
        both = pd.concat([market[market["component"] == "property"], median.assign(component="median price")])
        data = both[["component", "period", "value"]]
        yield Chart(
            f"Beside the median: {series}", edition.index_unit, data, lines(data, "period", "value", by="component")
        )
        yield from market_charts(tables["land_market"])
    yield from land_charts(tables, edition.boundaries)
