"""A simulated register whose true price level is known for every row that it has delivered."""

import numpy as np
import pandas as pd

from freehold import periods

FIRST_MONTH = periods.parse_month("2018-01")
GROWTH = 0.002
"""A month, in logs."""
REGIONS = ("north", "east", "south", "west")
COLUMNS = ["id", "date", "price", "region", "floor_area", "kind", "status"]
# The same mix of homes is sold in every month, so that a mean or a median tracks the truth too.
_HOMES = pd.MultiIndex.from_product(
    [REGIONS, ["terraced", "detached"], range(90, 114, 3)], names=["region", "kind", "floor_area"]
).to_frame(index=False)


def write_delivery(rows, path):
    rows.reindex(columns=COLUMNS).to_csv(path, index=False)


class Register:
    def __init__(self, folder, seed):
        self.folder, self.random = folder, np.random.default_rng(seed)
        self.delivered = {}
        """The rows of each delivery, with their `month` and their true log price `level`."""
        (folder / "deliveries").mkdir(parents=True)

    def sales(self, months, tag="", error=0.0):
        """One sale of every home in each month. `error` is in the logs of their prices."""
        rows = pd.concat([_HOMES.assign(month=month) for month in months], ignore_index=True)
        rows["level"] = GROWTH * (rows["month"] - FIRST_MONTH) + error
        quality = 0.8 * np.log(rows["floor_area"]) + 0.05 * (rows["kind"] == "detached")
        quality += 0.02 * rows["region"].map(REGIONS.index)
        noise = self.random.normal(0, 0.015, len(rows))
        first_days = pd.to_datetime(rows["month"].map(periods.label))
        home = pd.Series(rows.index % len(_HOMES))
        return rows.assign(
            id=tag + rows["month"].astype(str) + "-" + home.astype(str),
            date=first_days + pd.to_timedelta((11 * home + rows["month"]) % 28, "D"),
            price=np.exp(8.5 + rows["level"] + quality + noise).round(),
            status="A",
        )

    def deliver(self, rows, name=None):
        name = name or f"deliveries/{len(self.delivered):03}.csv"
        self.delivered[name] = rows
        write_delivery(rows, self.folder / name)
        return name

    def live_sales(self, names):
        """The last word on each sale in these deliveries, unless that is a deletion."""
        rows = pd.concat([self.delivered[name] for name in names]).drop_duplicates("id", keep="last")
        return rows[rows["status"] == "A"]

    def true_index(self, names, period, base):
        """What a perfect method would make of these deliveries."""
        sales = self.live_sales(names)
        now, then = (sales["level"][sales["month"].isin(periods.months_of(each))].mean() for each in (period, base))
        return 100 * np.exp(now - then)
