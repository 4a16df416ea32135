"""A simulated country panel: flat real land prices until a known year, and then a boom."""

import numpy as np
import pandas as pd


def simulate_countries(seed: int = 0, countries: int = 6) -> pd.DataFrame:
    """The codes XAA, XAB, ... are reserved by ISO for private use. Land's true share is a half."""
    random, years, tables = np.random.default_rng([seed, 2]), np.arange(1900, 2021), []

    def walk(drift: float, size: float) -> np.ndarray:
        return np.exp(np.cumsum(random.normal(drift, size, len(years))))

    for i in range(countries):
        land = walk(0, 0.04) * np.exp(0.035 * np.maximum(years - random.integers(1950, 1975), 0))
        cost, cpi, people, income = (
            walk(0.004, 0.015),
            walk(0.03, 0.03),
            (i + 2) * walk(0.008, 0.002),
            walk(0.018, 0.02),
        )
        table = pd.DataFrame(
            {
                "iso": f"XA{chr(65 + i)}",
                "year": years,
                "house_price": np.where((years > 1939) & (years < 1946), np.nan, cpi * np.sqrt(land * cost)),
                "construction_cost": cpi * cost,
                "land_price": np.where(years >= 1960, cpi * land * walk(0, 0.01), np.nan),
                "cpi": cpi,
                "population": people,
                "real_gdp_per_head": income,
            }
        )
        tables.append(table)
    return pd.concat(tables).round(5)
