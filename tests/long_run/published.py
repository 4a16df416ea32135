"""Our results lined up with the published tables of Knoll, Schularick and Steger (2017)."""

import numpy as np
import pandas as pd

from freehold import land_contribution, read_country_panel, structural_breaks
from freehold.long_run.prices import real

ERAS = {
    "Full Sample": "full sample",
    "Pre-World War II": "before World War II",
    "Post-World War II": "after World War II",
}
VARIABLES = {"hpnom": "house_price", "cpi": "cpi", "rgdppc": "real_gdp_per_head"}


def workbook_share(shared):
    headers = {
        "year": "",
        "real_house_price": "House Price Index (mean, 11 countries, real, 1990=100)",
        "real_construction_cost": "Construction costs (mean, 11 countries, real, 1990=100)",
    }
    path = shared / "data/long_run/KSS_NPLH_Decomposition.xls"
    mean = read_country_panel(path, columns=headers, country="ALL", format={"sheet": "1_Figure 7 (panel b)"}).loc["ALL"]
    return land_contribution(mean["real_house_price"], mean["real_construction_cost"], 1950, 2012)


def table_3(shared, panel):
    """Our dates at the published number of breaks, and by how many years the worst is off."""
    logs, rows = np.log(real(panel, "house_price")), []
    for country, cells in pd.read_csv(shared / "reference/kss/table3_breaks.csv", index_col=0, dtype=str).iterrows():
        dates = structural_breaks(logs[country], trim=0.1, max_breaks=3).fits["dates"]
        for most in (1, 2, 3):
            theirs = [int(year) for year in cells[f"k{most}"].split(";")]
            rows.append(
                (country, most, theirs, dates[len(theirs)], np.abs(np.subtract(theirs, dates[len(theirs)])).max())
            )
    return pd.DataFrame(rows, columns=["country", "max_breaks", "published", "ours", "off"])


def table_4(shared, summary):
    codes = pd.read_stata(shared / "data/long_run/NPLH.dta").groupby("country")["iso"].first().to_dict()
    codes |= {"All Countries": "ALL", "United States": "USA", "United Kingdom": "GBR"}
    ours, rows = summary.set_index(["country", "era", "variable"]), []
    for row in pd.read_csv(shared / "reference/kss/table4_summary.csv").itertuples():
        for short, variable in VARIABLES.items():
            key = codes[row.country.removeprefix("The ")], ERAS[row.period], variable
            for suffix, statistic in {"n": "years", "mean": "mean", "sd": "sd"}.items():
                rows.append((*key, statistic, getattr(row, f"dlog_{short}_{suffix}"), ours[statistic].get(key, 0)))
    return pd.DataFrame(rows, columns=["country", "era", "variable", "statistic", "published", "ours"]).dropna()
