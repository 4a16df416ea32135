"""The [long_run] section, and all the tables that it makes from a country panel."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from freehold.breaks.model import BreakSettings, structural_breaks
from freehold.charts.kinds import Figure
from freehold.charts.plots import country_chart
from freehold.errors import FreeholdError, concerning, listing, suggestion
from freehold.long_run import prices
from freehold.long_run.land import impute_land, land_contribution
from freehold.sales.selection import WHOLE_MARKET
from freehold.settings import Names, Settings, as_list
from freehold.sources.raw import FileFormat
from freehold.tables import TABLES

Share = Annotated[float, Field(gt=0, le=1)]


class CountryBreaks(BreakSettings):
    """The defaults are those of the paper's Table 3."""

    max_breaks: int = Field(3, ge=0)
    trim: float = Field(0.1, gt=0, le=0.5)
    errors: Literal["classical", "white", "hac"] = "white"


class LongRunSettings(Settings):
    files: Names = ()
    columns: dict[str, str] = {}
    country: str | None = None
    format: FileFormat = FileFormat()
    base: int = 1990
    alpha: Annotated[tuple[Share, ...], BeforeValidator(as_list), Field(min_length=1)] = (0.5,)
    spans: tuple[tuple[int, int], ...] | None = None
    exclude: Names = ("DEU", "FIN", "JPN")
    samples: dict[str, Names] = {}
    breaks: CountryBreaks = CountryBreaks()


@dataclass(frozen=True)
class LongRun:
    tables: dict[str, pd.DataFrame]
    notes: list[str]

    def plot(self) -> Figure:
        return country_chart(self.tables["mean_prices"]).drawn()


def long_run_prices(panel: pd.DataFrame, **options: Any) -> LongRun:
    """The paper's analysis of a panel from `read_country_panel`, with the options of the [long_run] section."""
    if list(panel.index.names) != ["country", "year"]:
        raise FreeholdError("the panel must be indexed by country and year. Read it with read_country_panel.")
    return run_study(panel, LongRunSettings.checked(options))


def run_study(panel: pd.DataFrame, settings: LongRunSettings) -> LongRun:
    notes: list[str] = []
    house, cost = (_real_index(panel, name, settings.base, notes) for name in ("house_price", "construction_cost"))
    if house.isna().all(axis=None):
        raise FreeholdError(
            f"no country has a house price and a CPI in the base year {settings.base}. Change `base`, or map "
            "house_price and cpi under `columns`."
        )
    indices = {
        "house_price": house,
        "construction_cost": cost,
        "farmland_price": _real_index(panel, "farmland_price", settings.base, notes),
        "house_price_smooth_inflation": prices.rebased(prices.smoothly_deflated(panel), settings.base),
        **{area: prices.wide(panel, area) for area in ("urban", "rural")},
    }
    # The decomposition's own sample: its mean stands beside the countries as one more column.
    pool = [name for name in house if name not in settings.exclude and cost[name].notna().any()]
    with_mean = [table.assign(**{WHOLE_MARKET: table[pool].mean(axis=1)}) for table in (house, cost)]
    tables = {
        "country_prices": _long(indices, "variable", "country"),
        "mean_prices": _averages(panel, indices, settings, notes),
        "country_summary": prices.summary_statistics(panel),
        "land_prices": _land_prices(with_mean[0], with_mean[1], prices.real(panel, "land_price"), settings),
        "land_contributions": _contributions(with_mean[0], with_mean[1], settings, notes),
        **_breaks(house, settings.breaks),
    }
    return LongRun({name: table.reindex(columns=TABLES[name].names) for name, table in tables.items()}, notes)


def _real_index(panel: pd.DataFrame, column: str, base: int, notes: list[str]) -> pd.DataFrame:
    index = prices.rebased(prices.real(panel, column), base)
    if lost := [
        name for name, values in prices.wide(panel, column).items() if values.count() > 0 == index[name].count()
    ]:
        notes.append(f"{listing(lost)}: no real {column} in the base year {base}, so it is left out.")
    return index


def _long(tables: dict[str, pd.DataFrame], outer: str, inner: str) -> pd.DataFrame:
    stacked = {name: table.rename_axis(columns=inner).unstack() for name, table in tables.items()}
    return pd.concat(stacked, names=[outer]).dropna().rename("value").reset_index()


def _averages(
    panel: pd.DataFrame, indices: dict[str, pd.DataFrame], settings: LongRunSettings, notes: list[str]
) -> pd.DataFrame:
    house = indices["house_price"]
    averages = {name: pd.DataFrame({"mean": t.mean(axis=1), "median": t.median(axis=1)}) for name, t in indices.items()}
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


def _land_prices(
    house: pd.DataFrame, cost: pd.DataFrame, observed: pd.DataFrame, settings: LongRunSettings
) -> pd.DataFrame:
    tables = []
    for country in house:
        for alpha in settings.alpha:
            land = {
                kind: impute_land(house[country], cost[country], alpha, kind) for kind in ("cobb_douglas", "leontief")
            }
            land["observed"] = observed.get(country, house[country] * np.nan)
            for kind in ("leontief", "observed"):
                # On the imputed price's level in the base year, or else in the nearest year that has both.
                ratio = (land["cobb_douglas"] / land[kind]).dropna()
                land[kind] = land[kind] * (
                    ratio.iloc[np.argmin(abs(ratio.index - settings.base))] if len(ratio) else np.nan
                )
            table = pd.DataFrame({"house": house[country], "cost": cost[country], **land})
            tables.append(table.dropna(subset=list(land), how="all").reset_index().assign(country=country, alpha=alpha))
    return pd.concat(tables)


def _contributions(
    house: pd.DataFrame, cost: pd.DataFrame, settings: LongRunSettings, notes: list[str]
) -> pd.DataFrame:
    rows = []
    for country in house:
        years = (house[country] * cost[country]).dropna().index
        for start, end in settings.spans or [(1950, 9999)]:
            inside = years[(years >= start) & (years <= end)]
            if len(inside) > 1 and house[country][inside[0]] != house[country][inside[-1]]:
                span = int(inside[0]), int(inside[-1])
                rows += [
                    (country, *span, a, land_contribution(house[country], cost[country], *span, a))
                    for a in settings.alpha
                ]
    if not rows:
        notes.append("no country has house prices and construction costs in the span, so land is not imputed there.")
    return pd.DataFrame(rows, columns=["country", "start", "end", "alpha", "share"]).drop_duplicates()


def _breaks(house: pd.DataFrame, settings: CountryBreaks) -> dict[str, pd.DataFrame]:
    """Shifts in the mean of the log real index, allowing at most 1, 2, ... breaks."""
    dates, tests = [], []
    for country in house.dropna(axis=1, how="all") if settings.max_breaks else ():
        with concerning(f"breaks in {country} (max_breaks = 0 under [long_run.breaks] skips them)"):
            found = structural_breaks(np.log(house[country]), **settings.model_dump())
            for most in range(1, settings.max_breaks + 1):
                count = (
                    min(found.count, most)
                    if settings.choose == "sequential"
                    else found.fits[settings.choose][: most + 1].idxmin()
                )
                shifts = np.diff(found.regimes(count)["estimate"])
                dates.append(found.dates(count).assign(country=country, max_breaks=most, shift=shifts))
            tests.append(found.tests.assign(country=country))
    return {
        "breaks": pd.concat([d for d in dates if len(d)] or [pd.DataFrame()]).rename(columns={"date": "year"}),
        "break_tests": pd.concat(tests or [pd.DataFrame()]),
    }
