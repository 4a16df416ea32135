"""How freehold-0.1.tar.xz was made: run this with a checkout of commit b86e2b3 first on PYTHONPATH.

The sales are simulated. June 2019 went final 6% too high, and that version carried the error on into every later
figure. The series `thin` has blanks that it called final. The reports lack the chart library, to keep the file small.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

import storage.report
from tests.support import Project, small_sales

SECTIONS = """
[macro.cpi]
files = "cpi.csv"
[index.headline]
formula = "log(floor_area) + kind + C(region)"
[index.strata]
method = "time_dummy"
formula = "log(floor_area)"
aggregate = { segments = ["kind"] }
"""

if __name__ == "__main__":
    storage.report.chart_library = lambda: ""
    with tempfile.TemporaryDirectory() as name:
        project, sales = Project(Path(name)), small_sales()
        sales = sales.drop(sales.index[(sales["region"] == "east") & (sales["date"] < "2019-02")][1:])
        months = pd.date_range("2019-01", periods=24, freq="MS")
        cpi = pd.DataFrame({"date": months, "value": [round(100 * 1.002**i, 2) for i in range(24)]})
        cpi.to_csv(project.folder / "cpi.csv", index=False)
        project.configure(SECTIONS)
        june = sales["date"].dt.strftime("%Y-%m") == "2019-06"
        project.deliver("sales.csv", sales.assign(price=sales["price"].mask(june, 1.06 * sales["price"])))
        project.build("2019-09")
        project.deliver("sales.csv", sales)
        project.configure(SECTIONS + '[index.thin]\nmethod = "median"\nborrow = false\n')
        project.build("2020-10")
        with tarfile.open(sys.argv[1], "w:xz") as archive:
            for part in ("freehold.toml", "cpi.csv", "deliveries", "store"):
                archive.add(project.folder / part, part)
