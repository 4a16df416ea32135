import os
from pathlib import Path

import pytest
from hypothesis import settings

import freehold
from freehold.simulation.market import HOUSES
from tests.support import ROOT, Project, small_sales

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("FREEHOLD_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        reason = "the shared real data is not beside the project, and FREEHOLD_SHARED does not point to it"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return folder


@pytest.fixture
def project(tmp_path):
    """A simulated market of two years in one delivery, with a hedonic index."""
    made = Project(tmp_path)
    made.deliver("sales.csv", small_sales())
    made.configure()
    return made


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    """The same after one run. Tests must not change it."""
    made = Project(tmp_path_factory.mktemp("published"))
    sales = small_sales()
    sales["region"] = sales["region"].replace({"east": "=1+1", "west": "../<b>007"})
    sales.loc[4, "price"] = 0
    made.deliver("sales.csv", sales.assign(owner="A. Private-Name"))
    made.configure()
    made.run()
    return made


def _example_sales(name, files):
    config = freehold.load_config(ROOT / "examples" / name / "freehold.toml")
    return freehold.clean_sales(freehold.read_sales(files, config.sales.columns)).kept


@pytest.fixture(scope="session")
def seattle(shared):
    return _example_sales("seattle", shared / "data/sales/seattle/sales.csv")


@pytest.fixture(scope="session")
def singapore(shared):
    return _example_sales("singapore", shared / "data/sales/singapore/*")


@pytest.fixture(scope="session")
def market():
    return freehold.simulate_market(1, regions=12, first="2011-01", last="2016-12")


@pytest.fixture(scope="session")
def houses(market):
    return market.sales[market.sales["dwelling_type"].isin(HOUSES)]
