import numpy as np
import pandas as pd

FORMULA = "log(floor_area) + log(lot_area) + kind + region"
TRUE = {"log(floor_area)": 0.8, "log(lot_area)": 0.1, "kind[house]": 0.1, "region[363]": 0.3, "region[599]": 0.1}


def market(size=2000, months=30, seed=0):
    """Simulated homes that sell twice on average, at prices that rise 1% a month. Regions have integer codes."""
    random = np.random.default_rng(seed)
    count = size // 2
    homes = pd.DataFrame(
        {
            "property_id": range(count),
            "region": random.choice([14, 363, 599], count),
            "kind": random.choice(["flat", "house"], count),
            "floor_area": random.integers(50, 200, count),
            "lot_area": random.integers(100, 600, count),
            "year_built": random.integers(1920, 2010, count),
        }
    )
    sales, month = homes.iloc[random.integers(0, count, size)].reset_index(drop=True), random.integers(0, months, size)
    logs = 0.8 * np.log(sales["floor_area"]) + 0.1 * np.log(sales["lot_area"]) + 0.1 * (sales["kind"] == "house")
    logs += sales["region"].map({14: 0, 363: 0.3, 599: 0.1}) + 0.01 * month + random.normal(8, 0.05, size)
    days = (np.datetime64("2018-01") + month).astype("datetime64[D]") + random.integers(0, 28, size)
    return sales.assign(date=pd.to_datetime(days), price=np.exp(logs).round())
