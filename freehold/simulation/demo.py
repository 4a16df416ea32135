"""The demo project: simulated raw files, a config for them, and the true indices to compare with."""

import json
from importlib.resources import files
from pathlib import Path

import pandas as pd

from freehold.errors import FreeholdError
from freehold.sales.selection import WHOLE_MARKET, market_rows
from freehold.simulation.boundaries import simulate_boundaries
from freehold.simulation.countries import simulate_countries
from freehold.simulation.deliveries import delivery_path, write_deliveries
from freehold.simulation.macro import write_macro
from freehold.simulation.market import SimulatedMarket, simulate_market
from freehold.tables.indices import section_of

TRUTH = "simulated-true-indices.csv"


def demo_config() -> str:
    return files("freehold.simulation").joinpath("demo.toml").read_text(encoding="utf-8")


def write_demo(folder: Path, seed: int = 0, market: SimulatedMarket | None = None) -> Path:
    """Write the project and return the path of its config."""
    config = folder / "freehold.toml"
    if config.exists() and config.read_bytes().splitlines() != demo_config().encode().splitlines():
        raise FreeholdError(
            f"{config} exists and is not the demo's own config, so it is left alone. "
            "Run it with `freehold run`, or give the demo a new folder."
        )
    market = market or simulate_market(seed, continuous_ageing=True)
    to_write = {delivery_path(folder / "deliveries", year) for year in market.sales["date"].dt.year.unique()}
    if set(folder.glob("deliveries/*.csv")) - to_write:
        raise FreeholdError(f"{folder / 'deliveries'} holds files that are not the demo's. Give it a new folder.")
    write_deliveries(market.sales, folder / "deliveries", seed)
    write_macro(market, folder / "macro", seed)
    simulate_countries(seed).to_csv(folder / "simulated-countries.csv", index=False)
    regions = list(market.sales["region"].cat.categories)
    (folder / "simulated-boundaries.geojson").write_text(json.dumps(simulate_boundaries(regions)))
    market.truth.round(4).to_csv(folder / TRUTH)
    config.write_text(demo_config(), encoding="utf-8")
    return config


def distance_from_truth(indices: pd.DataFrame, folder: Path) -> pd.Series:
    """Each series' mean absolute distance from the true whole-market index, both with 2015 = 100.

    The headline weighs homes by their value, and is held against the truth that does.
    """
    truth = pd.read_csv(folder / TRUTH, index_col=["region", "period"]).loc[WHOLE_MARKET]
    truth = 100 * truth / truth["2015-01":"2015-12"].mean()
    rows = market_rows(indices)
    rows = rows[rows["series"] == rows["series"].map(section_of)]
    true = (
        rows["period"].map(truth["by_value"]).where(rows["series"] == "headline", rows["period"].map(truth["property"]))
    )
    return (rows["value"] - true).abs().groupby(rows["series"], sort=False).mean()
