"""The charts of a split into land and structure, after Rambaldi et al. (2016)."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from freehold.charts.kinds import Chart, bars, choropleth, grid, lines

_MOST_BARS, _MOST_TERMS = 30, 4


def land_charts(tables: Mapping[str, pd.DataFrame], shapes: Mapping[str, Any] | None = None) -> list[Chart]:
    charts = []
    if len(prices := tables.get("land_unit_prices", pd.DataFrame())):
        charts.append(_by_region(prices[prices["year"] == prices["year"].max()], shapes or {}))
    if len(cells := tables.get("land_map", pd.DataFrame())):
        data = cells[["x_from", "x_to", "y_from", "y_to", "price", "sales"]]
        charts.append(Chart("The price of land by place, last three years", _unit(cells), data, grid(data, "price")))
    if "shadow_prices" in tables:
        paths = tables["shadow_prices"]
        for component, rows in paths.groupby("component"):
            for term in rows["term"].unique()[:_MOST_TERMS]:
                data = rows[rows["term"] == term][["period", "estimate", "lower", "upper"]]
                view = lines(data, "period", "estimate", bands=[("lower", "upper")]) | {"height": 170}
                charts.append(
                    Chart(f"Shadow price of {term}", f"Of the {component}, with its 95% interval", data, view)
                )
    return charts


def _by_region(prices: pd.DataFrame, shapes: Mapping[str, Any]) -> Chart:
    title, data = f"The price of land, {prices['year'].iloc[0]}", prices[["region", "price", "sales"]]
    if len(mapped := data[data["region"].isin(shapes)]):
        return Chart(title, _unit(prices), mapped, choropleth(mapped, "price", shapes))
    top = data.nlargest(_MOST_BARS, "price")
    title += f": the {len(top)} dearest regions" if len(top) < len(data) else ""
    return Chart(title, _unit(prices), top, bars(top, "region", "price"))


def _unit(prices: pd.DataFrame) -> str:
    caution = "; not identified, for want of an anchor" if prices["unanchored"].any() else ""
    return f"Median value of a unit of lot area, in the sales' currency{caution}"


def market_charts(market: pd.DataFrame) -> list[Chart]:
    """The paper's Figures 1 and 2."""
    kinds = ["houses", "vacant_lots"] if market["vacant_lots"].any() else ["houses"]
    counts = market.melt("period", kinds, "kind", "count").replace({"kind": {"vacant_lots": "vacant lots"}})
    lots = market[["period", "median_vacant_price"]]
    return [
        Chart("Sales behind the split", "Number", counts, lines(counts, "period", "count", by="kind", level=0)),
        Chart("Vacant lots", "Median price, from ten sales", lots, lines(lots, "period", "median_vacant_price")),
    ]
