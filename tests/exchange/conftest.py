import json

import pytest

from freehold.simulation.boundaries import simulate_boundaries
from tests.support import Project, small_sales

REGIONS = {"north": "GM0363", "east": "Den Haag", "west": "=1+1"}
SECTIONS = """\
[index.headline]
method = "time_dummy"
formula = "{formula}"
aggregate = {{ segments = ["kind"] }}
[index.thin]
method = "median"
borrow = false
[macro.cpi]
files = "cpi.csv"
[regions]
names = "names.csv"
[report]
boundaries = "map.json"
[checks]
missing_regions = "warn"
final_revision = "warn"
[sdmx.eurostat]
structure = "ESTAT:PRC_HPI_Q(1.0)"
frequency = "quarter"
base = 2019
decimals = 2
attributes.OBS_FLAG = {{ of = "marks" }}
[sdmx.eurostat.dimensions]
freq = "Q"
purchase = {{ of = "series", codes = {{ headline = "TOTAL", "headline.semi detached" = "DW_EXST" }} }}
unit = {{ of = "measure", codes = {{ index = "I19_Q", on_period = "RCH_Q", on_year = "RCH_A" }} }}
geo = {{ of = "region", codes = {{ ALL = "NL" }} }}
"""


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    """Two releases with awkward labels. The second has a new formula, a new region, and one sale in another."""
    project, sales = Project(tmp_path_factory.mktemp("exchange")), small_sales(months=26, per_month=90)
    sales = sales.replace({"region": REGIONS, "kind": {"terraced": "semi detached"}})
    sales = sales.drop(sales.index[(sales["region"] == "=1+1") & (sales["date"] >= "2021-02")][1:])
    sales.loc[(sales["date"] >= "2021") & (sales.index % 9 == 0) & (sales["region"] != "=1+1"), "region"] = "Den_Haag"
    months = sales["date"].dt.strftime("%Y-%m-01").unique()
    (project.folder / "cpi.csv").write_text(
        "date,value\n" + "".join(f"{m},{100 + i / 5}\n" for i, m in enumerate(months))
    )
    (project.folder / "names.csv").write_text("region;name\n363;Amsterdam & <b>\nALL;Nederland\nDen_Haag;Nan\n")
    (project.folder / "map.json").write_text(json.dumps(simulate_boundaries(list(REGIONS.values()))))
    project.deliver("2020.csv", sales[sales["date"] < "2021"])
    project.configure(SECTIONS.format(formula="C(region)"))
    project.build("2020-12")
    project.deliver("2021.csv", sales[sales["date"] >= "2021"])
    project.configure(SECTIONS.format(formula="log(floor_area) + C(region)"))
    project.build("2021-02")
    return project
