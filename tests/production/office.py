"""An office that receives a simulated market month by month, for tests and benchmarks."""

import shutil

import numpy as np
import pandas as pd

from freehold import FreeholdError, periods
from freehold.simulation.market import HOUSES
from pipeline.months import release_month
from tests.support import Project, series

COLUMNS = ["sale_id", "date", "price", "region", "dwelling_type", "floor_area", "lot_area", "year_built", "upkeep"]
FORMULA = "log(floor_area) + log(lot_area) + age + upkeep + dwelling_type + C(region)"
CONFIG = f"""\
name = "simulated-office"
[sales]
files = ["deliveries/*.csv"]
columns = {{ {", ".join(f'{name} = "{name}"' for name in COLUMNS)} }}
[cleaning]
keep = {{ dwelling_type = {list(HOUSES)} }}
[macro.cpi]
files = "cpi.csv"
[index.headline]
formula = "{FORMULA}"
"""


class Office(Project):
    @classmethod
    def opened(cls, folder, market, month, top="", sections=""):
        """With the deliveries up to a month, and no release yet."""
        office = cls(folder)
        folder.mkdir(exist_ok=True)
        office.market = market
        office.path.write_text(top + CONFIG + sections)
        months = market.cycle.index
        cpi = 120 * np.exp(np.random.default_rng(0).normal(0.002, 0.003, len(months)).cumsum())
        pd.DataFrame({"date": months + "-01", "value": cpi.round(2)}).to_csv(folder / "cpi.csv", index=False)
        for earlier in months[months <= month]:
            office.receive(earlier)
        return office

    def copied(self, folder):
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        office = Office(folder)
        office.market, office.month = self.market, self.month
        return office

    def receive(self, month, whole=True):
        self.month = month
        self.deliver(f"{month}.csv", self.market.register.delivery(month, whole=whole)[COLUMNS])

    def ago(self, months):
        return periods.label(periods.parse_month(self.month) - months)

    def file(self, months_ago=0):
        return self.folder / "deliveries" / f"{self.ago(months_ago)}.csv"

    def rewrite(self, change, months_ago=0):
        change(pd.read_csv(self.file(months_ago))).to_csv(self.file(months_ago), index=False)

    def edit(self, old, new):
        assert old in self.path.read_text()
        self.path.write_text(self.path.read_text().replace(old, new))

    def release(self, **options):
        """Choose the month as `freehold run` does, and take it through the stages."""
        return self.build(release_month(self.config), **options)

    def refused(self):
        """Why there is no release, or None if there is one."""
        try:
            self.release()
        except FreeholdError as error:
            return str(error)
        return None

    def errors(self, release, base):
        """The headline's final figures over the truth, in logs."""
        rows, truth = series(release.read("indices")), self.market.truth.loc["ALL", "property"]
        truth = 100 * truth / truth[truth.index.str.startswith(base)].mean()
        return np.log(rows["value"][rows["status"] == "final"] / truth).dropna()
