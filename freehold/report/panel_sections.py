"""The report's sections on the time-varying model, with the figures of Friedrich et al. (2023)."""

from collections.abc import Iterator

import pandas as pd

from freehold.charts.kinds import Chart, bars, choropleth, cloud, lines
from freehold.charts.plots import coefficient_charts, fit_chart
from freehold.disclosure import summaries
from freehold.report.contents import Edition, Listing, Section
from freehold.time_varying.data import TREND
from freehold.time_varying.regional import FEWEST_SALES_SHOWN

_LARGEST_REGIONS = 3
_MOST_BARS = 30
_MOST_DOTS = 20_000


def sections(edition: Edition) -> Iterator[Section]:
    if edition.has("coefficients"):
        yield _paths(edition)
    if edition.has("model_panel"):
        yield _data(edition)


def _paths(edition: Edition) -> Section:
    settings, listings = edition.manifest.settings["time_varying"], []
    paths = edition.read("model_coefficients")
    if paths["model"].nunique() > 1:
        charts = coefficient_charts(paths.sort_values("model", key=lambda name: name != "full", kind="stable"), "model")
    else:
        charts = coefficient_charts(paths.drop(columns="model"))
    if edition.has("bandwidth_losses"):
        losses = edition.read("bandwidth_losses")
        unit = "Leave-one-region-out loss; the dashed line is the bandwidth used"
        view = lines(losses, "bandwidth", "loss", rules="chosen") | {"height": 170}
        charts.append(Chart("Choice of bandwidth", unit, losses, view))
    shares = edition.read("variation")
    view = lines(shares, "period", "macro_share", by="model", percent=True) | {"height": 200}
    unit = "Share of price change due to the trend and macro terms, averaged over each span"
    charts += [
        Chart("Variation decomposition", unit, shares[::-1], view, "span"),
        fit_chart(edition.read("fitted_paths")),
    ]
    if edition.has("trend_comparison"):
        both = (
            edition.read("trend_comparison")
            .set_index("period")
            .dropna()
            .rename(columns={"outside": settings["outside"]})
        )
        data = ((both - both.mean()) / both.std()).melt(var_name="series", ignore_index=False).reset_index()
        unit = f"Each in standard deviations from its mean; their correlation is {both.corr().iloc[0, 1]:.2f}"
        charts.append(
            Chart("The trend beside an outside index", unit, data, lines(data, "period", "value", by="series"))
        )
    if edition.has("findings"):
        findings = edition.read("findings")[["model", "term", "finding"]].rename(columns=str.capitalize)
        listings.append(Listing("What the bands show", findings, folded=True))
    lead = "What each attribute adds to the price, as it changes over time, after Friedrich et al. (2023)."
    if settings.get("centre"):
        lead += f" The terms are centred, so the {TREND} is that of a region whose terms stay at their means."
    else:
        lead += f" The terms are not centred, so the {TREND} depends on their units and is no price index."
    if settings["bands"] != "calibrated":
        lead += " These are the paper's bands, which are too narrow where errors are serially correlated."
    lead += edition.doubts("time_varying")
    return Section("Time-varying coefficients", lead, small_charts=charts, listings=listings)


def _data(edition: Edition) -> Section:
    cells, macro = edition.read("model_panel"), edition.manifest.settings["time_varying"]["macro"]
    large = cells[cells["sales"] >= FEWEST_SALES_SHOWN]
    prices = large[large["variable"] == "log price"]
    if edition.disclosure.round_summaries:
        prices = prices.assign(value=summaries.coarse(prices["value"], 1 / prices["sales"]))
    prices = prices[["region", "period", "value"]]
    largest = large.groupby("region")["sales"].sum().sort_values(ascending=False, kind="stable").index
    prices = prices[prices["region"].isin(largest[: _MOST_DOTS // cells["period"].nunique()])]
    mean = edition.read("fitted_paths").drop_duplicates("period").set_index("period")["observed"]
    prices = prices.assign(mean=prices["period"].map(mean))
    unit = "Log mean price against the presample; a dot for each region, and a line for their mean"
    charts = [Chart("Regional prices", unit, prices, cloud(prices, "period", "value", "mean")), *_prices_paid(edition)]

    own = large[large["region"].isin(largest[:_LARGEST_REGIONS]) & ~large["variable"].isin(["log price", *macro])]
    common = cells[cells["variable"].isin(macro)].drop_duplicates(["variable", "period"]).sort_values("period")
    for title, rows, by in (("Attributes in the largest regions", own, ["region"]), ("Macro terms", common, [])):
        data = rows[["variable", *by, "period", "value"]]
        view = lines(data, "period", "value", by="region" if by else None)
        charts.append(Chart(title, "As they enter the model, before centring", data, view, "variable"))
    lead = f"What the time-varying model was fitted to. Cells with under {FEWEST_SALES_SHOWN} sales are not drawn."
    return Section("The regional panel", lead, small_charts=charts)


def _prices_paid(edition: Edition) -> Iterator[Chart]:
    regions = edition.read("panel_regions").query("used")
    for column, title in {"mean_price": "Mean price", "sd_price": "Standard deviation of prices"}.items():
        data = pd.DataFrame({"region": regions["region"], "value": regions[column].round()}).dropna()
        unit = "In the sales' currency, over all the model's periods"
        if data["region"].isin(edition.boundaries).any():
            yield Chart(f"{title} in the panel", unit, data, choropleth(data, "value", edition.boundaries))
        else:
            top = data.nlargest(_MOST_BARS, "value")
            yield Chart(f"{title} in the panel", f"{unit}; the {len(top)} highest", top, bars(top, "region", "value"))
