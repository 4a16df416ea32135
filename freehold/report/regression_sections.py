"""The report's section on the regressions: how their shadow prices and their fit move."""

from collections.abc import Iterator

import pandas as pd

from freehold.charts.kinds import Chart, lines
from freehold.compilation.summary import over_time, with_levels
from freehold.indices.registry import METHODS
from freehold.report.contents import Edition, Listing, Section, shown
from freehold.tables.showing import number

_MOST_CHARTS, _MOST_ROWS = 7, 400
_FIT = {
    "r2_within": ("Fit", "R² within each period"),
    "residual_sd": ("Residuals", "Their standard deviation, in logs"),
}


def regressions(edition: Edition) -> Iterator[Section]:
    """Of the first series that has any, and of its largest segment."""
    if not edition.has("regression_fit"):
        return
    fits, coefficients = edition.read("regression_fit"), edition.read("regression_coefficients")
    series = next(name for name in edition.series if (fits["series"] == name).any())
    segment = fits[fits["series"] == series].nlargest(1, "sales")["segment"].iloc[0]
    fit, rows = (own[(own["series"] == series) & (own["segment"] == segment)] for own in (fits, coefficients))
    rows, charts = with_levels(rows), []
    for name, (title, unit) in _FIT.items():
        data = fit.loc[~fit["main"], ["last_period", name, "sales"]].rename(columns={"last_period": "period"})
        charts += [Chart(title, unit, data, lines(data, "period", name) | {"height": 170})] * bool(data[name].count())
    method = METHODS[edition.manifest.settings["index"][series]["method"]]
    lead = (
        f"A shadow price is what a characteristic adds to a home's price. These are from the series {series} "
        f"({method.title}{f', segment {segment}' * bool(segment)}). Each point stands at the end of the sales that it "
        "was estimated on."
    )
    main = rows[rows["main"]][:_MOST_ROWS]
    listings = [Listing("The coefficients", _table(main), folded=True)] if len(main) else []
    listings.append(Listing("The fit of each series", _fits(fits[fits["main"]]), folded=True))
    yield Section("Shadow prices and fit", lead, small_charts=[*charts, *_paths(rows)], listings=listings)


def _paths(rows: pd.DataFrame) -> list[Chart]:
    """The numbers come first. A category's path holds only the estimates against its latest reference."""
    paths, charts = over_time(rows).dropna(subset="std_error"), []
    paths = paths[paths["reference"] == paths.groupby("term")["reference"].transform("last")]
    paths = paths[paths["term"].duplicated(keep=False)]
    terms = paths.sort_values("level", key=lambda levels: levels != "", kind="stable")["term"].unique()
    for term in terms[:_MOST_CHARTS]:
        own = paths[paths["term"] == term]
        data = own[["last_period", "estimate", "lower", "upper"]].rename(columns={"last_period": "period"})
        against = f" against {reference}" if (reference := own["reference"].iloc[0]) else ""
        view = lines(data, "period", "estimate", bands=[("lower", "upper")]) | {"height": 170}
        charts.append(Chart(term, f"The coefficient{against}, with its 95% interval", data, view))
    return charts


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    figures = {"Estimate": "estimate", "Standard error": "std_error"}
    numbers = {title: rows[name].map(number).str.replace("-", "−") for title, name in figures.items()}
    return pd.DataFrame({"Term": rows["term"], **numbers, "Against": rows["reference"]})


def _fits(fits: pd.DataFrame) -> pd.DataFrame:
    titles = {"r2": "R²", "r2_within": "Within periods", "residual_sd": "Residual SD"}
    titles |= {"skewness": "Skewness", "kurtosis": "Kurtosis"}
    return pd.DataFrame(
        {"Series": (fits["series"] + " " + fits["segment"]).str.strip(), "Observations": shown(fits["sales"], ",")}
        | {title: shown(fits[name], "z.3f") for name, title in titles.items()}
    )
