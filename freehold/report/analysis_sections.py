"""The report's sections on long-run prices and housing wealth."""

from collections.abc import Iterator

import pandas as pd

from freehold.charts.kinds import Chart, lines
from freehold.charts.long_run import long_run_charts
from freehold.charts.wealth import beside_data, scenario_chart, transition_chart
from freehold.report.contents import Edition, Listing, Section, shown
from freehold.wealth.evidence import COUNTRY_CODES, GROWTH

_OTHERS = (
    "land_wealth_to_income", "structure_wealth_to_income", "wealth_to_income", "land_share", "land", "structures",
    "residential_investment", "saving_rate", "interest_rate", "population",
)  # fmt: skip
_AS_FACTS = {"house_price": "real_housing_price", "construction_cost": "real_structure_price"}


def sections(edition: Edition) -> Iterator[Section]:
    for table, section in {"country_prices": _long_run, "wealth_paths": _wealth}.items():
        if edition.has(table):
            yield section(edition)


def _long_run(edition: Edition) -> Section:
    prices = edition.read("country_prices")
    prices = prices[prices["variable"] == prices["variable"].iloc[0]]
    years = pd.MultiIndex.from_product(
        [prices["country"].unique(), range(prices["year"].min(), prices["year"].max() + 1)]
    )
    data = prices.set_index(["country", "year"])[["value"]].reindex(years).rename_axis(["country", "year"])
    breaks = edition.read("breaks")
    breaks = breaks[breaks["max_breaks"] == edition.manifest.settings["long_run"]["breaks"]["max_breaks"]]
    data = data.assign(new_regime=data.index.isin(breaks.set_index(["country", "year"]).index)).reset_index()
    view = lines(data, "year", "value", rules="new_regime", log=True)
    unit = "Index, base year = 100; log scale; each dashed line starts a new regime"
    tables = {
        name: edition.read(name) for name in ("mean_prices", "country_prices", "land_prices") if edition.has(name)
    }
    means, *others = long_run_charts(tables).values()
    charts = [means, Chart("Real house prices and their breaks", unit, data, view, "country")]
    if edition.has("common_breaks"):
        common = edition.read("common_breaks").query("max_breaks == max_breaks.max()")
        breaks = pd.concat([common.assign(country="All together"), breaks])
    dates = {
        "Country": breaks["country"],
        "New regime": breaks["year"],
        "Interval": breaks["lower"].astype(str) + " to " + breaks["upper"].astype(str),
        "Shift in log price": shown(breaks["shift"], "+.2f"),
    }
    listings = [Listing("Break dates", pd.DataFrame(dates), folded=True)] if len(breaks) else []
    if edition.has("land_contributions"):
        shares = edition.read("land_contributions")
        points = {name: shown(shares[name], "+.2f") for name in ("growth", "from_land", "from_cost") if name in shares}
        shares = _headed(shares.assign(share=shown(shares["share"], ".0%"), **points))
        listings.append(Listing("Land's share of price growth", shares, folded=True))
    lead = "Real prices over the long run, and shifts in their level, after Knoll et al. (2017)."
    return Section(
        "Long-run prices", lead + edition.doubts("long_run"), charts=charts, small_charts=others, listings=listings
    )


def _wealth(edition: Edition) -> Section:
    charts, everything = [], edition.read("wealth_paths")
    baselines = everything[everything["scenario"] == "baseline"]
    for name, rows in everything.groupby("calibration", sort=False):
        paths = rows[rows["scenario"] == "baseline"].pivot(index="year", columns="variable", values="value")
        charts += [
            transition_chart(paths, f"Prices in the model: {name}"),
            *beside_data(paths, _data_for(edition, name), f": {name}"),
        ]
    wealth = everything[everything["variable"] == "housing_wealth_to_income"]
    main = scenario_chart("Housing wealth in the model", "Ratio to income", wealth, "calibration")
    data = baselines[baselines["variable"].isin(_OTHERS)][["variable", "calibration", "year", "value"]]
    view = lines(data, "year", "value", by="calibration")
    charts.append(Chart("Other variables in the model", "Each calibration's baseline", data, view, "variable"))

    moments = edition.read("wealth_moments")
    moments = moments.assign(**{name: shown(moments[name], ".3f") for name in ("model", "target")})
    moments = moments.assign(year=shown(moments["year"], ".0f")) if "year" in moments else moments
    listings = [Listing("The model's moments", _headed(moments), folded=True)]
    if edition.has("wealth_growth"):
        growth = edition.read("wealth_growth")
        growth = growth[growth["variable"].isin([*GROWTH.index, "housing_wealth", *_OTHERS[:2]])]
        table = growth.pivot(index=["calibration", "variable"], columns="scenario", values="growth_factor")
        table = table[growth["scenario"].unique()].copy()
        table.insert(0, "the paper's data", growth.groupby(["calibration", "variable"])["data"].first())
        listings.append(Listing("Growth factors", _headed(table.apply(shown, form=".2f").reset_index()), folded=True))
    lead = "The growth model of Grossmann et al. (2021), in which land is scarce. A path is data only if so named."
    return Section(
        "Housing wealth", lead + edition.doubts("wealth"), charts=[main], small_charts=charts, listings=listings
    )


def _data_for(edition: Edition, calibration: str) -> pd.DataFrame:
    """The stylised facts of its unit or, failing those, its country's long-run prices in the same form."""
    settings = edition.manifest.settings["wealth"]
    unit = settings["own"].get(calibration, {}).get("unit")
    names = [unit, COUNTRY_CODES.get(unit or calibration)]
    if edition.has("stylised_facts"):
        facts = edition.read("stylised_facts")
        # DE is also Delaware, so a calibration's name counts only in a file of nothing but calibrations.
        if facts["unit"].isin([*COUNTRY_CODES, *settings["own"]]).all():
            names.append(calibration)
        if own := [name for name in names if (facts["unit"] == name).any()]:
            return facts[facts["unit"] == own[0]]
    if not edition.has("country_prices"):
        return pd.DataFrame({"variable": [], "period": pd.array([], "str"), "value": []})
    prices = edition.read("country_prices")
    prices = prices[prices["country"].isin(names) & prices["variable"].isin(_AS_FACTS)]
    return prices.assign(variable=prices["variable"].map(_AS_FACTS), period=prices["year"].astype("str"))


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("_", " ").capitalize())
