"""A simulated Dutch-style housing market whose true indices are known.

A property is worth its land plus its depreciating structure:

    land      = land price(region, t) × lot area^0.6
    structure = building cost(t) × floor area^0.9 × quality × exp(−0.006 age)

Sales are drawn from a fixed stock, so properties resell. Larger homes sell more in summer and ever more
over the years, which misleads a mean or a median. `Conditions` make the market harder still.
"""

from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from freehold import periods
from freehold.calls import public
from freehold.errors import FreeholdError
from freehold.sales.selection import WHOLE_MARKET
from freehold.simulation.conditions import Conditions, Regional, with_estates
from freehold.simulation.register import Register

HOUSES = ("tussenwoning", "hoekwoning", "twee-onder-een-kap", "vrijstaand")
APARTMENT, LOT = "appartement", "bouwgrond"
_TYPE_SHARES = (0.36, 0.15, 0.17, 0.15, 0.15, 0.02)
_FLOOR_AREA = (112, 118, 135, 170, 80, 0)
_LOT_AREA = (135, 190, 290, 620, 0, 420)
# The construction periods and their shares in Table 1 of Friedrich et al. (2023).
_BUILT = (1890, 1945, 1960, 1971, 1981, 1991, 2001, 2021)
_BUILT_SHARES = (0.26, 0.06, 0.10, 0.13, 0.12, 0.14, 0.19)
_DEPRECIATION = 0.006
_STOCK_PER_SALE = 1.2


@dataclass(frozen=True)
class SimulatedMarket:
    sales: pd.DataFrame
    """Clean simulated sales under Freehold's column names, with `true_land` and `true_structure`."""
    truth: pd.DataFrame
    """By region and period: the true `property`, `land` and `structure` indices of houses, first month 100.

    `by_value` is the first of them with homes and regions weighted by their value, and not by their number.
    """
    cycle: pd.Series
    """The business cycle behind land prices, by period."""
    falls: list[tuple[str, str]] = field(default_factory=list)
    """The region and month of each sudden fall."""
    conditions: Conditions = field(default_factory=Conditions)
    """The options that it was made with."""
    seed: int = 0
    """Its seed."""

    @cached_property
    def register(self) -> Register:
        """The same sales as they are delivered, month by month."""
        return Register.of(self.sales, self.conditions, np.random.default_rng([self.seed, 4]))


@public
def simulate_market(
    seed: int = 0,
    *,
    regions: int = 60,
    first: str = "2006-01",
    last: str = "2020-12",
    volume: float = 30,
    **options: Any,
) -> SimulatedMarket:
    """Simulate sales. `volume` is a typical region's sales in a month; a sixth of the regions are thin.

    The other options make it harder: `late_share`, `late_premium`, `late_months`, `corrected_share` and `partial_share`
    for the deliveries, and `regional_cycle`, `shares_follow_prices`, `seasonal_shares`, `regional_slopes`,
    `regional_noise`, `estate_share`, `falls`, `fall_size` and `continuous_ageing` for the market.
    """
    conditions = Conditions.checked(options)
    for argument, value in {"seed": seed, "regions": regions, "volume": volume}.items():
        if isinstance(value, Real) and not 0 <= float(value) < np.inf:
            raise FreeholdError(f"`{argument}` must be finite and not negative, but it is {value}.")
    # The conditions draw from streams of their own, so that a seed's market is the same without them.
    random = np.random.default_rng(seed)
    of_regions, of_sales = np.random.default_rng(seed).spawn(2)
    months = np.arange(periods.parse_month(first), periods.parse_month(last) + 1)
    progress = np.linspace(0, 1, len(months))
    names = np.array([f"GM{9001 + i}" for i in range(regions)])
    size = volume * (0.9 + random.gamma(1.0, 0.3, regions))
    size[regions - regions // 6 :] *= 0.08

    years = (months - months[0]) / 12
    cycle = 0.3 * np.cos(2 * np.pi * (years - 1) / 13.5) + np.cumsum(random.normal(0, 0.004, len(months)))
    local = np.cumsum(random.normal(0, 0.004, (regions, len(months))), axis=1)
    location = random.normal(0, 0.35, (regions, 1))
    land_price = 4300 * np.exp(location + cycle - cycle[0] + 0.025 * years + local)
    cost = 2050 * np.exp(0.018 * years + 0.05 * (cycle - cycle[0]))
    regional = Regional.drawn(conditions, of_regions, regions, months)
    land_price *= regional.level
    cost = cost * regional.level

    season = 1 + 0.12 * np.sin(2 * np.pi * (months - 2) / 12)
    expected = np.outer(size, season * (1 + 0.3 * cycle)) * regional.activity
    counts, estate, estate_factor = with_estates(random.poisson(expected), expected, conditions.estate_share, of_sales)
    stock_sizes = np.ceil(_STOCK_PER_SALE * size * len(months)).astype(int) + 20
    stock = _stock(random, np.repeat(np.arange(regions), stock_sizes), months[-1] // 12)
    region, month = (np.repeat(axis.ravel(), counts.ravel()) for axis in np.indices(counts.shape))
    taste = 1.6 * (progress - 0.5) + 0.4 * np.sin(2 * np.pi * (months - 3) / 12)
    chosen = _choose(random, stock, stock_sizes, region, months[month] // 12, taste[month])

    sales = stock.iloc[chosen].reset_index(drop=True)
    now = (months[month] + 0.5) / 12 if conditions.continuous_ageing else months[month] // 12
    age = np.maximum(now - sales["year_built"], 0)
    late = of_sales.random(len(sales)) < conditions.late_share
    own_slope = (sales["floor_area"].replace(0, 125) / 125) ** regional.slope[region]
    sales["hidden"] *= (1 + conditions.late_premium * late) * estate_factor * own_slope
    land = land_price[region, month] * sales["land_units"]
    structure = cost[region, month] * sales["structure_units"] * np.exp(-_DEPRECIATION * age.fillna(0))
    value = (land + structure) * sales["hidden"]
    start = (months[month] - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]")
    # The official valuation of every property, as of the first month.
    land_then, cost_then = ((prices[:, :1] / prices)[region, month] for prices in (land_price, cost))
    appraisal = (land * land_then + structure * cost_then) * (sales["hidden"] * sales["appraisal_error"])
    sales = sales.assign(
        date=(start + random.integers(0, 28, len(sales))).astype("datetime64[ms]"),
        price=(value * np.exp(random.normal(0, 0.06, len(sales)) * regional.noise[region])).round(-2),
        region=pd.Categorical.from_codes(region, names),
        property_id=chosen + 1,
        age=age,
        appraisal=appraisal.round(-3),
        true_land=land * sales["hidden"],
        true_structure=structure * sales["hidden"],
        **({"true_late": late} if conditions.late_share else {}),
        **({"true_estate": pd.Series(estate).where(estate >= 0)} if conditions.estate_share else {}),
    )
    sales = sales.drop(columns=["land_units", "structure_units", "hidden", "appraisal_error"])
    sales = sales.sort_values("date", kind="stable", ignore_index=True)
    labels = periods.labels(months)
    truth = _true_indices(stock, land_price, cost, expected, [WHOLE_MARKET, *names], labels, months.mean() / 12)
    falls = [(str(names[where]), labels[when]) for where, when in regional.falls]
    sales = sales.assign(sale_id=sales.index + 1)
    return SimulatedMarket(sales, truth, pd.Series(cycle, labels), falls, conditions, seed)


def _stock(random: np.random.Generator, region: np.ndarray, last_year: int) -> pd.DataFrame:
    size = len(region)
    kind = random.choice(len(_TYPE_SHARES), size, p=_TYPE_SHARES)
    built_on = np.array(_FLOOR_AREA)[kind] > 0
    scale = random.normal(0, 1, size)
    floor_area = np.round(np.array(_FLOOR_AREA)[kind] * np.exp(0.24 * scale))
    lot_area = np.round(np.array(_LOT_AREA)[kind] * np.exp(0.15 * scale + random.normal(0, 0.35, size)))
    era = random.choice(len(_BUILT_SHARES), size, p=_BUILT_SHARES)
    year_built = np.minimum(random.integers(np.array(_BUILT)[era], np.array(_BUILT)[era + 1]), last_year)
    rooms = np.clip(np.round(floor_area / 27 + random.normal(0, 0.7, size)), 1, 25)
    floors = np.where(lot_area > 0, np.clip(np.round(random.normal(2.8, 0.55, size)), 1, 9), 1)
    parking, garden = random.random(size) < 0.38, (random.random(size) < 0.97) & (lot_area > 0)
    upkeep = np.clip(np.round(random.normal(7, 1, size)), 1, 9)
    quality = np.exp(0.07 * parking + 0.03 * garden + 0.06 * (upkeep - 7) + 0.015 * rooms - 0.02 * floors)
    described = {"rooms": rooms, "floors": floors, "parking": parking, "garden": garden, "upkeep": upkeep}
    return pd.DataFrame(
        {
            "region": region,
            "dwelling_type": pd.Categorical.from_codes(kind, [*HOUSES, APARTMENT, LOT]),
            "floor_area": floor_area,
            "lot_area": lot_area,
            "year_built": np.where(built_on, year_built, np.nan),
            **{name: np.where(built_on, values, np.nan) for name, values in described.items()},
            # An apartment has no lot of its own, but a share in the ground under the block.
            "land_units": np.where(lot_area > 0, lot_area, 0.7 * floor_area) ** 0.6,
            "structure_units": floor_area**0.9 * quality,
            "hidden": np.exp(random.normal(0, 0.08, size)),
            "appraisal_error": np.exp(random.normal(0, 0.04, size)),
        }
    )


def _choose(
    random: np.random.Generator,
    stock: pd.DataFrame,
    stock_sizes: np.ndarray,
    region: np.ndarray,
    year: np.ndarray,
    taste: np.ndarray,
) -> np.ndarray:
    """For each sale a property that has been built, tilted to large homes where `taste` is positive."""
    offsets, built = np.cumsum(stock_sizes) - stock_sizes, stock["year_built"].fillna(0).to_numpy()
    largeness = np.log(stock["floor_area"].replace(0, 125).to_numpy() / 125)
    chosen, open_sales = np.zeros(len(region), int), np.arange(len(region))
    while len(open_sales):
        draw = offsets[region[open_sales]] + random.integers(0, stock_sizes[region[open_sales]])
        appeal = 1 / (1 + np.exp(-2.5 * taste[open_sales] * largeness[draw]))
        taken = (built[draw] <= year[open_sales]) & (random.random(len(draw)) < appeal)
        chosen[open_sales[taken]] = draw[taken]
        open_sales = open_sales[~taken]
    return chosen


def _true_indices(
    stock: pd.DataFrame,
    land_price: np.ndarray,
    cost: np.ndarray,
    expected: np.ndarray,
    regions: list[str],
    labels: list[str],
    middle_year: float,
) -> pd.DataFrame:
    """Geometric means over a fixed basket of houses that do not age.

    The market is a chained Törnqvist mean of its regions, weighted by their `expected` sales.
    """
    shares = expected / expected.sum(axis=0)
    basket = stock[stock["dwelling_type"].isin(HOUSES)].groupby("region").head(200)
    wear = np.exp(-_DEPRECIATION * np.maximum(middle_year - basket["year_built"], 0))
    land = basket["land_units"].to_numpy()[:, None] * land_price[basket["region"]]
    structure = (basket["structure_units"] * wear).to_numpy()[:, None] * cost[basket["region"]]
    truth = {}
    for component, values in {"property": land + structure, "land": land, "structure": structure}.items():
        local = pd.DataFrame(np.log(values / values[:, :1])).groupby(basket["region"].to_numpy()).mean()
        changes = ((shares[:, 1:] + shares[:, :-1]) / 2 * np.diff(local)).sum(axis=0)
        truth[component] = 100 * np.exp(np.vstack([np.append(0, changes.cumsum()), local])).ravel()
    worth = pd.DataFrame(land + structure).groupby(basket["region"].to_numpy()).mean().to_numpy()
    shares, local = expected * worth / (expected * worth).sum(axis=0), np.log(worth / worth[:, :1])
    changes = ((shares[:, 1:] + shares[:, :-1]) / 2 * np.diff(local)).sum(axis=0)
    truth["by_value"] = 100 * np.exp(np.vstack([np.append(0, changes.cumsum()), local])).ravel()
    return pd.DataFrame(truth, pd.MultiIndex.from_product([regions, labels], names=["region", "period"]))
