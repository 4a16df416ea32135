"""The kinds of chart, as Vega-Lite specifications with their data."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

Spec = dict[str, Any]
Figure = Any
"""An Altair chart. It shows itself in a notebook, and `save` writes it as SVG, PNG or HTML."""
# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes differ too.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222", "#999999"]
_DASHES = [[1, 0], [6, 2], [2, 2], [8, 2, 2, 2], [4, 4]]
_STYLE = {
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "axis": {"gridColor": "#e8ebee", "domainColor": "#9aa4ad", "tickColor": "#9aa4ad", "labelFontSize": 11},
    "axisX": {"grid": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6},
    "legend": {"orient": "bottom", "title": None, "labelFontSize": 12, "labelLimit": 240},
    "title": {"anchor": "start", "fontSize": 15},
}
_PERIOD_START = (
    "utc(toNumber(slice(datum.period, 0, 4)), length(datum.period) < 5 ? 0 : test(/[QH]/, datum.period) ? "
    "(test(/Q/, datum.period) ? 3 : 6) * (slice(datum.period, 6) - 1) : slice(datum.period, 5) - 1, 1)"
)


@dataclass(frozen=True)
class Chart:
    title: str
    unit: str
    data: pd.DataFrame
    view: Spec
    selector: str | None = None
    """A column whose values the reader chooses from, one at a time."""
    picks: bool = False
    """Whether a click on a region chooses it in the selector of its section."""

    @property
    def spec(self) -> Spec:
        return {"height": 280, **self.view, "config": _STYLE}

    def drawn(self) -> Figure:
        return stacked([self])


def stacked(charts: Sequence[Chart]) -> Figure:
    import altair

    views = [
        {
            "width": 640,
            "height": 280 if len(charts) == 1 else 160,
            **chart.view,
            "title": {"text": chart.title, "subtitle": chart.unit},
            "data": {"values": json.loads(chart.data.to_json(orient="records", date_format="iso"))},
        }
        for chart in charts
    ]
    return altair.Chart.from_dict({**(views[0] if len(views) == 1 else {"vconcat": views}), "config": _STYLE})


def _tooltips(data: pd.DataFrame) -> list[Spec]:
    return [
        {"field": name, "title": name.replace("_", " ").capitalize()}
        | ({"type": "quantitative", "format": ",.5~r"} if data[name].dtype.kind == "f" else {"type": "nominal"})
        for name in data
    ]


def lines(
    data: pd.DataFrame,
    x: str,
    y: str,
    *,
    by: str | None = None,
    bands: Sequence[tuple[str, str]] = (),
    rules: str | None = None,
    level: float | None = None,
    log: bool = False,
    percent: bool = False,
) -> Spec:
    """Lines that break at gaps. `bands` are drawn widest first, `rules` marks rows and `level` a value."""
    labels = data[x].dropna().astype(str)
    dated = x == "period" and labels.str.fullmatch(r"\d{4}(-\d\d|-[QH]\d)?").all() and data[x].dtype.kind == "O"
    across: Spec = {"field": x, "type": "quantitative", "scale": {"zero": False, "nice": False}}
    across["axis"] = {"format": ".6~r", "tickCount": 6, "title": None if x in ("year", "period") else x.capitalize()}
    if dated:
        short = labels.str[:4].nunique() < 6 and labels.str.len().max() > 4
        within = "%Y-Q%q" if labels.str.contains("Q").any() else "%Y-%m"
        axis = {"format": within if short else "%Y", "tickCount": 5, "title": None, "labelOverlap": True}
        across = {"field": "_start", "type": "temporal", "scale": {"type": "utc"}, "axis": axis}
    elif data[x].dtype.kind not in "iuf":
        across = {"field": x, "type": "ordinal", "sort": None, "axis": {"labelOverlap": True, "title": None}}
    scale = {"type": "log", "nice": False} if log else {"zero": False}
    up: Spec = {
        "type": "quantitative",
        "title": None,
        "scale": scale,
        "axis": {"format": ".0%" if percent else ",.6~r"},
    }
    if log:
        up["axis"]["values"] = [step * 10**power for power in range(-1, 6) for step in (1, 1.5, 2, 3, 5, 7)]
    colour: Spec = {"color": {"value": COLOURS[0]}}
    dash: Spec = {}
    if by:
        names = list(dict.fromkeys(data[by]))
        columns = 1 if max((len(str(name)) for name in names), default=0) > 18 else 2 if len(names) > 3 else 3
        legend = {"columns": columns, "symbolType": "stroke", "symbolOpacity": 1, "symbolSize": 500}
        field = {"field": by, "type": "nominal", "legend": legend}
        colour = {"color": field | {"scale": {"domain": names, "range": COLOURS}}}
        dash = {"strokeDash": field | {"scale": {"domain": names, "range": _DASHES}}}
    here = {"x": across, "y": up | {"field": y}}
    quiet = {"color": {"value": "#555555" if by else COLOURS[0]}}
    layers: list[Spec] = [
        {
            "mark": {"type": "area", "opacity": 0.18},
            "encoding": {"x": across, "y": up | {"field": low}, "y2": {"field": high}, **quiet},
        }
        for low, high in bands
    ]
    guide = {"type": "rule", "color": "#555555", "strokeDash": [3, 3]}
    if rules:
        layers.append({"transform": [{"filter": f"datum.{rules}"}], "mark": guide, "encoding": {"x": across}})
    if level is not None:
        once = [{"aggregate": [{"op": "count", "as": "_rows"}]}]
        layers.append({"transform": once, "mark": guide, "encoding": {"y": {"datum": level, "type": "quantitative"}}})
    layers.append({"mark": {"type": "line", "strokeWidth": 1.8}, "encoding": here | colour | dash})
    points = {"type": "circle", "size": 90 if len(data) > 24 else 25, "opacity": 0 if len(data) > 24 else 1}
    layers.append({"mark": points, "encoding": here | quiet | {"tooltip": _tooltips(data)}})
    start = {"transform": [{"calculate": _PERIOD_START, "as": "_start"}]} if dated else {}
    return {**start, "layer": layers}


def cloud(data: pd.DataFrame, x: str, y: str, line: str) -> Spec:
    """A dot for each row, and a line through the column `line`."""
    view = lines(data, x, line)
    stroke, dots = view["layer"]
    dots["mark"] = {"type": "circle", "size": 12, "opacity": 0.3}
    dots["encoding"]["y"] = dots["encoding"]["y"] | {"field": y}
    stroke["encoding"]["color"] = {"value": COLOURS[1]}
    return view | {"layer": [dots, stroke]}


def bars(data: pd.DataFrame, name: str, value: str, interval: tuple[str, str] | None = None) -> Spec:
    """Horizontal bars, in the order of the rows. A line through each spans the columns of its `interval`."""
    down = {"field": name, "type": "nominal", "sort": None, "title": None, "axis": {"labelLimit": 150}}
    across = {"field": value, "type": "quantitative", "title": None, "axis": {"tickCount": 4, "grid": True}}
    bar = {
        "mark": {"type": "bar", "color": COLOURS[0]},
        "encoding": {"y": down, "x": across, "tooltip": _tooltips(data)},
    }
    if interval is None:
        return {"height": 30 + 22 * len(data), **bar}
    span = {"y": down, "x": across | {"field": interval[0]}, "x2": {"field": interval[1]}}
    line = {"mark": {"type": "rule", "color": "#222222", "strokeWidth": 1.5}, "encoding": span}
    return {"height": 30 + 22 * len(data), "layer": [bar | {"mark": {"type": "bar", "color": COLOURS[5]}}, line]}


def choropleth(data: pd.DataFrame, value: str, shapes: Mapping[str, Any]) -> Spec:
    """Regions coloured by a value, on a grey ground of all the shapes."""
    features = [{"type": "Feature", "region": name, "geometry": shape} for name, shape in shapes.items()]
    source = {"values": features}
    join = {"lookup": "region", "from": {"data": source, "key": "region"}, "as": "_shape"}
    colour = {"field": value, "type": "quantitative", "scale": {"scheme": "viridis"}, "legend": {"format": "~s"}}
    edge = {"type": "geoshape", "stroke": "white", "strokeWidth": 0.4}
    return {
        "height": 380,
        "projection": {"type": "identity", "reflectY": True},
        "layer": [
            {"data": source, "mark": edge | {"fill": "#e3e6e9"}},
            {
                "transform": [join, {"filter": "datum._shape"}],
                "mark": edge,
                "encoding": {
                    "shape": {"field": "_shape", "type": "geojson"},
                    "color": colour,
                    "tooltip": _tooltips(data),
                },
            },
        ],
    }


def change_map(data: pd.DataFrame, value: str, shapes: Mapping[str, Any], middle: float) -> Spec:
    """Blue above the `middle` and orange below it. The region in the parameter `picked` is outlined."""
    view = choropleth(data[["region", value]], value, shapes)
    ground, coloured = view["layer"]
    low, high = min(data[value].min(), middle), max(data[value].max(), middle)
    reach = max(middle - low, high - middle, 1e-9)
    # Equal distances from the middle are equally dark, and the legend has only the side that is used.
    stops = {-1: "#b34700", -0.4: "#f4b183", 0: "#fffbf0", 0.4: "#8fc6ea", 1: "#005a96"}
    used = [step for step in stops if (step >= 0 or low < middle) and (step <= 0 or high > middle or low == middle)]
    scale = {"domain": [middle + reach * s for s in used], "range": [stops[s] for s in used], "interpolate": "rgb"}
    legend = {"format": "+.3~r" if middle == 0 else ".4~r", "tickCount": 5}
    coloured["encoding"]["color"] |= {"scale": scale, "legend": legend}
    coloured["encoding"]["tooltip"] = _tooltips(data[["region", "figure"]])
    coloured["mark"] = coloured["mark"] | {"cursor": "pointer", "stroke": "#8794a0"}
    ground["mark"] = ground["mark"] | {"fill": "#c9cdd1"}
    outline = {
        "data": ground["data"],
        "transform": [{"filter": "datum.region === picked"}],
        "mark": {"type": "geoshape", "filled": False, "stroke": "#111111", "strokeJoin": "round", "strokeWidth": 2},
    }
    return view | {
        "params": [{"name": "picked", "value": None}],
        "layer": [ground, coloured, outline],
    }


def grid(data: pd.DataFrame, value: str) -> Spec:
    """Cells from `x_from` to `x_to` and `y_from` to `y_to`, coloured by a value."""
    scale = {"type": "log"} if (data[value] > 0).all() else {}
    encoding: Spec = {
        "color": {"field": value, "type": "quantitative", "scale": {"scheme": "viridis", **scale}},
        "tooltip": _tooltips(data[[value, "sales"]]),
    }
    for axis in "xy":
        encoding[axis] = {"field": f"{axis}_from", "type": "quantitative", "scale": {"zero": False, "nice": False}}
        encoding[axis] |= {"axis": {"title": None, "grid": False, "tickCount": 4}}
        encoding[f"{axis}2"] = {"field": f"{axis}_to"}
    return {"height": 380, "mark": "rect", "encoding": encoding}
