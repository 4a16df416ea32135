"""A series' latest published figure for the whole market, as a run and the list of releases show it."""

from dataclasses import dataclass

import pandas as pd

from freehold import periods
from freehold.sales.selection import market_rows
from freehold.store.catalog import Release


@dataclass(frozen=True)
class LatestFigure:
    """The last period that has a figure, which need not be the release's last period."""

    period: str
    value: float
    on_year: float | None
    """The change on a year earlier, in per cent."""
    incomplete: bool

    def __str__(self) -> str:
        figure = f"{self.value:.1f} in {self.period}"
        return f"{figure} (incomplete)" if self.incomplete else figure


def find_latest_figure(rows: pd.DataFrame) -> LatestFigure | None:
    """From one series' rows of the table `indices`. None if the whole market has no figure at all."""
    figures = market_rows(rows).dropna(subset="value").set_index("period")
    if figures.empty:
        return None
    period = figures.index.max()
    value = float(figures.loc[period, "value"])
    number, frequency = periods.parse(period)
    a_year_earlier = figures["value"].get(periods.label(number - periods.per_year(frequency), frequency))
    on_year = None if a_year_earlier is None else 100 * (value / a_year_earlier - 1)
    return LatestFigure(period, value, on_year, bool(figures.loc[period, "incomplete"]))


def read_latest_figure(release: Release, series: str) -> LatestFigure | None:
    """The same from a release. The list of releases asks it of each one at every publication, so it reads little."""
    return find_latest_figure(release.read("indices", series, ["region", "component", "period", "value", "incomplete"]))
