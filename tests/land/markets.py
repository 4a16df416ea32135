"""A simulated market whose form differs from each of our models'."""

import numpy as np
import pandas as pd


def other_market(seed, per_month=200, months=96, vacant_share=0.0):
    """Land is a kinked line in the lot, wear is a straight line, and noise is partly additive."""
    random, time = np.random.default_rng(seed), np.arange(months) / 12
    land_index = np.exp(0.05 * time + 0.15 * np.sin(time) + np.cumsum(random.normal(0, 0.008, months)))
    cost_index = np.exp(0.025 * time + np.cumsum(random.normal(0, 0.002, months)))
    month = np.repeat(np.arange(months), per_month)
    size = len(month)
    region, vacant = random.integers(0, 12, size), random.random(size) < vacant_share
    floor_area = np.exp(random.normal(4.8, 0.28, size)).round()
    lot_area = (250 * (floor_area / 120) ** 0.5 * np.exp(random.normal(0, 0.45, size))).round()
    age, grade = random.integers(0, 90, size), random.integers(1, 6, size)
    location = np.exp(random.normal(0, 0.35, 12))[region]
    land = (
        land_index[month] * location * (30_000 + 330 * np.minimum(lot_area, 300) + 120 * np.maximum(lot_area - 300, 0))
    )
    structure = 1500 * cost_index[month] * floor_area * (1 + 0.1 * (grade - 3)) * (1 - 0.005 * age) * ~vacant
    sales = pd.DataFrame(
        {
            "date": pd.to_datetime((np.datetime64("2010-01") + month).astype("datetime64[D]")),
            "price": (land + structure) * np.exp(random.normal(0, 0.09, size)) + random.normal(0, 4000, size),
            "region": region,
            "lot_area": lot_area,
            "floor_area": floor_area * ~vacant,
            "age": np.where(vacant, np.nan, age),
            "grade": np.where(vacant, np.nan, grade),
        }
    )
    shares = pd.Series(land / (land + structure))[~vacant].groupby(month[~vacant]).median()
    labels = pd.period_range("2010-01", periods=months, freq="M").astype(str)
    truth = pd.DataFrame({"land": land_index, "structure": cost_index, "share": shares.to_numpy()}, labels)
    return sales, truth
