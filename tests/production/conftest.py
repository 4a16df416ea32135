import pytest

from freehold import simulate_market
from freehold.simulation.conditions import HARD
from tests.production.office import Office

# A small market has room for only mild conditions besides the faults.
CONDITIONS = HARD | {"estate_share": 0, "falls": 0, "late_months": 3}


@pytest.fixture(scope="session")
def _released(tmp_path_factory):
    market = simulate_market(5, regions=4, first="2019-01", last="2021-12", volume=60, **CONDITIONS)
    office = Office.opened(tmp_path_factory.mktemp("office"), market, "2020-09")
    office.release()
    office.receive("2020-10")
    return office


@pytest.fixture
def office(_released, tmp_path):
    """It has released September 2020, and October's delivery is in."""
    return _released.copied(tmp_path)
