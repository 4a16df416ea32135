"""What real markets have and a kind simulation lacks. Each condition is off by default, and has a known truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from freehold.settings import Settings

_CYCLE_MONTHS = 96
_HOMES_IN_AN_ESTATE = 12
_ESTATE_SD = 0.06


class Conditions(Settings):
    """The options of `simulate_market`. docs/simulation.md describes each."""

    late_share: float = Field(0, ge=0, le=1)
    late_premium: float = Field(0.05, gt=-1, le=10)
    late_months: int = Field(8, ge=1, le=600)
    corrected_share: float = Field(0, ge=0, le=1)
    partial_share: float = Field(0, ge=0, le=1)
    regional_cycle: float = Field(0, ge=0, le=1)
    shares_follow_prices: float = Field(0, ge=-5, le=5)
    seasonal_shares: float = Field(0, ge=0, le=2)
    regional_slopes: float = Field(0, ge=0, le=1)
    regional_noise: float = Field(0, ge=0, le=1)
    estate_share: float = Field(0, ge=0, le=0.9)
    falls: int = Field(0, ge=0, le=1000)
    fall_size: float = Field(0.2, ge=0, lt=1)
    continuous_ageing: bool = False


HARD: dict[str, Any] = {
    "late_share": 0.2,
    "corrected_share": 0.02,
    "regional_cycle": 0.15,
    "shares_follow_prices": 2,
    "seasonal_shares": 0.2,
    "regional_slopes": 0.1,
    "regional_noise": 0.3,
    "estate_share": 0.1,
    "falls": 1,
    "continuous_ageing": True,
}
"""The proving ground: everything that a sound register has. A partial delivery is a fault, so it is not here."""


@dataclass(frozen=True)
class Regional:
    """How regions differ. `level` and `activity` are factors, as regions × months."""

    level: np.ndarray
    activity: np.ndarray
    slope: np.ndarray
    noise: np.ndarray
    falls: list[tuple[int, int]]
    """The region and month of each sudden fall."""

    @classmethod
    def drawn(cls, conditions: Conditions, random: np.random.Generator, regions: int, months: np.ndarray) -> "Regional":
        capital = np.arange(regions)[:, None] % 3 == 0
        level = capital * conditions.regional_cycle * np.sin(2 * np.pi * (months - months[0]) / _CYCLE_MONTHS)
        falls = [
            (int(random.integers(regions)), int(random.integers(len(months) // 3, len(months))))
            for _ in range(conditions.falls)
        ]
        for region, month in falls:
            level[region, month:] += np.log1p(-conditions.fall_size)
        season = np.where(capital, 1, -1) * conditions.seasonal_shares * np.sin(2 * np.pi * months / 12)
        return cls(
            np.exp(level),
            np.exp(conditions.shares_follow_prices * level + season),
            random.normal(0, conditions.regional_slopes, regions),
            np.exp(random.normal(0, conditions.regional_noise, regions)),
            falls,
        )


def with_estates(
    counts: np.ndarray, expected: np.ndarray, share: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add estates, whose homes sell in one month and share a part of their price.

    Returns each cell's sales, and for the sales in the order of their cells the estate (or -1) and its price factor.
    """
    estates = random.poisson(expected * share / (1 - share) / _HOMES_IN_AN_ESTATE).ravel()
    total = counts.ravel() + _HOMES_IN_AN_ESTATE * estates
    cell = np.repeat(np.arange(len(total)), total)
    within = (np.arange(len(cell)) - (np.cumsum(total) - total)[cell]) // _HOMES_IN_AN_ESTATE
    estate = np.where(within < estates[cell], (np.cumsum(estates) - estates)[cell] + within, -1)
    factors = np.append(np.exp(random.normal(0, _ESTATE_SD, estates.sum())), 1)
    return total.reshape(counts.shape), estate, factors[estate]
