"""The [long_run] section, and all the tables that it makes from a country panel."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from freehold.calls import public
from freehold.charts.kinds import Figure
from freehold.charts.long_run import long_run_charts
from freehold.effects import Effect
from freehold.errors import FreeholdError, listing, suggestion
from freehold.long_run import decomposition, prices
from freehold.long_run.countries import FIGURES
from freehold.long_run.shifts import CountryBreaks, break_tables
from freehold.sales.selection import WHOLE_MARKET, is_category
from freehold.settings import Names, Settings, as_list
from freehold.sources.frames import Frame, as_frame
from freehold.sources.raw import FileFormat
from freehold.tables import TABLES
from freehold.tables.given import require_numbers
from freehold.tables.showing import Part, Shown, noted

Share = Annotated[float, Field(gt=0, le=1)]


class LongRunSettings(Settings, effect=Effect.FIGURES_REVISED):
    files: Names = ()
    columns: dict[str, str] = {}
    country: str | None = None
    format: FileFormat = FileFormat()
    base: int = 1990
    alpha: Annotated[tuple[Share, ...], BeforeValidator(as_list), Field(min_length=1)] = (0.5,)
    spans: tuple[tuple[int, int], ...] | None = None
    exclude: Names | None = None
    mean: Literal["chained", "paper"] | None = None
    samples: dict[str, Names] = {}
    breaks: CountryBreaks = CountryBreaks()


@dataclass(frozen=True, repr=False)
class LongRun(Shown):
    tables: dict[str, pd.DataFrame]
    """By name, as the data dictionary describes them."""
    notes: list[str]
    """What to know before trusting it."""

    def _shown(self) -> tuple[str, list[tuple[str, Part]]]:
        sizes = pd.Series({name: len(table) for name, table in self.tables.items()})
        return "Long-run prices", [("Rows in `tables`", sizes), *noted(self.notes)]

    def plot(self, subject: str = "prices", country: str | None = None) -> Figure:
        """The mean `prices`, or another subject such as `land` or `costs`, for a country or for their mean."""
        charts = long_run_charts(self.tables)
        if subject not in charts:
            raise FreeholdError(f"the data give no chart of '{subject}'. {suggestion(subject, charts)}")
        chart = charts[subject]
        if chart.selector:
            choices = chart.data[chart.selector]
            if (choice := country or choices.iloc[0]) not in choices.to_numpy():
                raise FreeholdError(f"there is no such chart for '{choice}'. {suggestion(choice, choices.unique())}")
            chart = replace(chart, title=f"{chart.title}: {choice}", data=chart.data[choices == choice])
        return chart.drawn()


@public
def long_run_prices(panel: Frame, **options: Any) -> LongRun:
    """Real house, cost and land prices over the long run, and land's part in their growth (Knoll et al. 2017).

    - `panel`: from `read_country_panel`, or a table like it with the columns `country` and `year`.
    - `base`: the year that is 100 (1990).
    - `alpha`: land's shares of the value of housing ([0.5]).
    - `spans`: the years over which growth is shared out, as in [[1950, 2012]].
    - `exclude`, `mean`: the countries to leave out of the mean, and whether it is "chained" or as in the "paper".
    - `samples`: lists of countries by name, for means over a fixed sample.
    - `breaks`: the options of `structural_breaks`. {"max_breaks": 0} skips them.
    """
    table = as_frame(panel, "panel")
    table = table.set_index(["country", "year"]) if {"country", "year"} <= set(table) else table
    if list(table.index.names) != ["country", "year"]:
        raise FreeholdError("the panel must be indexed by country and year. Read it with read_country_panel.")
    if table.empty or table.index.has_duplicates or is_category(table.index.to_frame()["year"]):
        raise FreeholdError("`panel` needs one row for each country and year, with years such as 1990.")
    # As in a file, a series may be absent.
    figures = table.reindex(columns=FIGURES)
    require_numbers(figures, "panel")
    return run_study(figures, LongRunSettings.checked(options))


def run_study(panel: pd.DataFrame, settings: LongRunSettings) -> LongRun:
    notes: list[str] = list(panel.attrs.get("notes", ()))
    if WHOLE_MARKET in panel.index.unique("country"):
        raise FreeholdError(f"a country is called {WHOLE_MARKET}, as the mean of countries is. Rename or remove it.")
    house, cost = (_real_index(panel, name, settings.base, notes) for name in ("house_price", "construction_cost"))
    if house.isna().all(axis=None):
        raise FreeholdError(
            f"no country has a house price and a CPI in the base year {settings.base}. Change `base`, or map "
            "house_price and cpi under `columns`."
        )
    smooth, remarks = prices.smoothly_deflated(panel)
    notes += remarks
    smooth = prices.rebased(smooth, settings.base)
    if lost := [name for name in house if house[name].count() > 0 == smooth[name].count()]:
        notes.append(f"{listing(lost)}: smoothed inflation needs a calm CPI for the five years before the base year.")
    indices = {
        "house_price": house,
        "construction_cost": cost,
        "farmland_price": _real_index(panel, "farmland_price", settings.base, notes),
        "house_price_smooth_inflation": smooth,
        **{area: prices.wide(panel, area) for area in ("urban", "rural")},
    }
    tables = {
        "country_prices": _long(indices, "variable", "country"),
        "mean_prices": _averages(panel, indices, settings, notes),
        "country_summary": prices.summary_statistics(panel),
        **_decomposed(panel, house, cost, settings, notes),
        **break_tables(house, settings.breaks, notes),
    }
    return LongRun({name: table.reindex(columns=TABLES[name].names) for name, table in tables.items()}, notes)


def _real_index(panel: pd.DataFrame, column: str, base: int, notes: list[str]) -> pd.DataFrame:
    index = prices.rebased(prices.real(panel, column), base)
    if lost := [
        name for name, values in prices.wide(panel, column).items() if values.count() > 0 == index[name].count()
    ]:
        notes.append(f"{listing(lost)}: no real {column} in the base year {base}, so it enters only chained means.")
    return index


def _long(tables: dict[str, pd.DataFrame], outer: str, inner: str) -> pd.DataFrame:
    stacked = {name: table.rename_axis(columns=inner).unstack() for name, table in tables.items()}
    return pd.concat(stacked, names=[outer]).dropna().rename("value").reset_index()


def _averages(
    panel: pd.DataFrame, indices: dict[str, pd.DataFrame], settings: LongRunSettings, notes: list[str]
) -> pd.DataFrame:
    house = indices["house_price"]
    averages = {name: pd.DataFrame({"mean": t.mean(axis=1), "median": t.median(axis=1)}) for name, t in indices.items()}
    for name in ("house_price", "construction_cost", "farmland_price"):
        if (table := prices.real(panel, name)).notna().any(axis=None):
            averages[name]["chained mean"] = decomposition.pooled(table, table, settings.base, chained=True)[0]
    weights, remarks = prices.mean_weights(panel, settings.base)
    notes += remarks
    for name, table in weights.items():
        averages["house_price"][f"weighted by {name}"] = prices.weighted_mean(house, table)
    for name, countries in settings.samples.items():
        for country in set(countries) - set(house):
            raise FreeholdError(f"samples.{name}: there is no country '{country}'. {suggestion(country, house)}")
        averages["house_price"][f"sample {name}"] = house[list(countries)].mean(axis=1, skipna=False)
    # Like against like: house prices in just the countries and years that have farmland prices.
    averages["house_price"]["mean where farmland is known"] = house.where(indices["farmland_price"].notna()).mean(
        axis=1
    )
    return _long(averages, "variable", "average")


def _decomposed(
    panel: pd.DataFrame, house: pd.DataFrame, cost: pd.DataFrame, settings: LongRunSettings, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """The mean of the decomposition's own sample stands beside the countries as one more."""
    every_house, every_cost, observed = (
        prices.real(panel, n) for n in ("house_price", "construction_cost", "land_price")
    )
    replicates, excluded = decomposition.is_the_papers(every_cost), settings.exclude
    if excluded is None:
        excluded = decomposition.PAPER_EXCLUDES if replicates else ()
    elif strays := [name for name in excluded if name not in house]:
        notes.append(f"`exclude` names {listing(strays)}, which the files lack. {suggestion(strays[0], house)}")
    chained = settings.mean == "chained" if settings.mean else not replicates
    if replicates and (settings.exclude is None or settings.mean is None):
        leaves = f"leaves out {listing(excluded) or 'no country'}"
        takes = "is chained" if chained else "averages prices and costs each over the countries that have them"
        notes.append(f"these are the paper's data, so {WHOLE_MARKET} {leaves} and {takes}. See `exclude` and `mean`.")
    pool = [name for name in house if name not in excluded and (every_house[name] * every_cost[name]).notna().any()]
    means = decomposition.pooled(every_house[pool], every_cost[pool], settings.base, chained=chained)
    house, cost = house.assign(**{WHOLE_MARKET: means[0]}), cost.assign(**{WHOLE_MARKET: means[1]})
    land, cut = decomposition.land_prices(house, cost, observed, settings.alpha, settings.base)
    shares, flat = decomposition.contributions(house, cost, settings.alpha, settings.spans or [(1950, 9999)])
    notes += cut + flat
    return {"land_prices": land, "land_contributions": shares}
