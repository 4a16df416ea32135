"""How format-3.tar.xz was made: run this with a checkout of commit d3771a8 first on PYTHONPATH.

The sales are simulated. The store holds these editions:

- 2020-09.1.
- 2020-10.1, in which the region east merges into north.
- 2020-11.1, which is withdrawn. It was the first to read a file of corrections.
- A draft of 2020-11.2 from the same files, which waits for approval.

The reports lack the chart library, to keep the file small.
"""

import os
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
[index.median]
method = "median"
"""


def configure(project, sections):
    project.configure(sections)
    project.path.write_text(project.path.read_text().replace("[sales]", "[sales]\nkeep_archived = true"))


if __name__ == "__main__":
    storage.report.chart_library = lambda: ""
    with tempfile.TemporaryDirectory() as name:
        os.environ["XDG_CACHE_HOME"] = name
        project, sales = Project(Path(name)), small_sales()
        months = pd.date_range("2019-01", periods=24, freq="MS")
        cpi = pd.DataFrame({"date": months, "value": [round(100 * 1.002**i, 2) for i in range(24)]})
        cpi.to_csv(project.folder / "cpi.csv", index=False)
        (project.folder / "mergers.csv").write_text("old,new\neast,north\n")

        is_wrong = (sales["date"].dt.strftime("%Y-%m") == "2020-10") & (sales.index % 2 == 0)
        project.deliver("1-sales.csv", sales.assign(price=sales["price"].mask(is_wrong, 1.03 * sales["price"])))
        configure(project, SECTIONS)
        project.build("2020-09")
        configure(project, SECTIONS + '[regions]\nmergers = "mergers.csv"\n')
        project.build("2020-10")
        project.deliver("2-corrections.csv", sales[is_wrong])
        project.build("2020-11")
        project.succeed("withdraw", "2020-11.1", "--reason", "Published a day early", "--by", "Price statistics")
        project.build("2020-11", draft=True, by="Production")
        with tarfile.open(sys.argv[1], "w:xz") as archive:
            for part in ("freehold.toml", "cpi.csv", "mergers.csv", "deliveries", "store"):
                archive.add(project.folder / part, part)
