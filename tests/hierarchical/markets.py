"""Simulated regional markets that each hold one difficulty, and the measures of them, for tests and a benchmark."""

import numpy as np
import pandas as pd

from freehold import price_index

FORMULA = "log(floor_area) + C(region)"


def simulated(seed, expected, level=0.0, slope=0.8, size=0.0, noise=0.12):
    """Sales from January 2000 in regions A, B and so on. Every argument may be an array of regions × months."""
    random = np.random.default_rng([seed, 14])
    counts = random.poisson(expected)
    region, month = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    level, slope, size, noise = (
        np.broadcast_to(own, counts.shape)[region, month] for own in (level, slope, size, noise)
    )
    largeness = random.normal(size, 0.3)
    return pd.DataFrame(
        {
            "date": pd.to_datetime((np.datetime64("2000-01") + month).astype("datetime64[D]") + 9),
            "price": np.exp(random.normal(12 + level + slope * largeness, noise)),
            "region": np.array([chr(65 + i) for i in range(len(counts))])[region],
            "floor_area": 100 * np.exp(largeness),
            "month": month,
        }
    )


def estimated(sales, method="hierarchical", **options):
    return price_index(sales, method, **{"formula": FORMULA, "base": "2000"} | options)


def as_index(levels):
    return 100 * np.exp(levels) / np.exp(levels[..., :12]).mean(axis=-1, keepdims=True)


def covers(rows, truth):
    return (rows["lower"] <= truth) & (truth <= rows["upper"])


def fall_shown(seed, sales_a_month, method="hierarchical", regions=20):
    """How much of a fall of 20% in one region shows in each of its first three months, in per cent."""
    expected = np.full((regions, 51), 40.0)
    level = np.random.default_rng(seed).normal(0, 0.002, expected.shape).cumsum(axis=1)
    expected[0], without = sales_a_month, as_index(level[0])
    level[0, 48:] += np.log(0.8)
    return 100 * (1 - estimated(simulated(seed, expected, level, noise=0.1), method).values("A") / without)[48:]


def own_slope(seed, method="hierarchical"):
    """The last year of a region whose prices stand still, whose homes grow, and where size costs more."""
    slope, size = np.array([1.1, *[0.6] * 9])[:, None], np.outer(np.arange(10) == 0, np.linspace(0, 0.2, 120))
    return estimated(simulated(seed, np.full(size.shape, 100), 0, slope, size), method).values("A")[-12:].mean()


def with_estates(seed, months_on_sale, method="hierarchical"):
    """The last year of a region that has gained 30%, with streets in the formula. 0 means that they always sell."""
    level = np.outer(np.arange(6) == 0, np.interp(np.arange(72), [24, 60], [0, np.log(1.3)]))
    sales, random = simulated(seed, np.full(level.shape, 60), level), np.random.default_rng(seed)
    number = random.integers(0, months_on_sale or 60, len(sales)) + (sales["month"] if months_on_sale else 0)
    sales["street"] = sales["region"] + pd.Series(number).astype(str)
    sales["price"] *= np.exp(random.normal(0, 0.08, 999)[pd.factorize(sales["street"])[0]])
    index = estimated(sales, method, formula="log(floor_area) + street")
    return index.rows("A")[["value", "lower", "upper"]][-12:].mean()


def after_cycles(seed, method="hierarchical", cycles=3, **options):
    """The year after whole cycles of a capital's prices, with which its sales rise and fall. The truth is 100."""
    cycle = 0.15 * np.sin(2 * np.pi * np.arange(96 * cycles + 12) / 96)
    expected = 600 * np.array([0.4 + 0.6 * cycle, 0.6 - 0.6 * cycle])
    return estimated(simulated(seed, expected, np.outer([1, 0], cycle)), method, **options).values()[-12:].mean()


def against_value(seed, method="hierarchical"):
    """The last year over its true value, where a fifth of the sales are three times as dear and gain faster."""
    level, expected = (
        np.outer([0.005, 1 / 1200], np.arange(120)) + np.log([[3], [1]]),
        np.outer([200, 800], np.ones(120)),
    )
    truth = as_index(np.log((expected * np.exp(level)).sum(axis=0)))
    return estimated(simulated(seed, expected, level), method).values()[-12:].mean() / truth[-12:].mean()
